use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, Zipf};

use super::*;

const PERIODS: u32 = 1500;

/// 81 institutions in 9 regions, with 200 requests in each one-second period.
fn small() -> Parameters {
    Parameters {
        degree: 3,
        height: 2,
        origin_hops: 5,
        objects: 20,
        rate: 200.0,
        update_period: Duration::from_secs(1),
        uncacheable: 0.0,
        object_size: 1,
        ..Parameters::default()
    }
}

/// Totals over all periods.
#[derive(Default)]
struct Tally {
    requests: f64,
    origin: f64,
    /// Links crossed just above levels 0 to 3.
    crossings: [f64; 4],
    visits: [f64; 3],
    copies: f64,
}

/// Levels up to the common ancestor of two nodes of one level.
fn climb(a: usize, b: usize) -> usize {
    if a == b { 0 } else { 1 + climb(a / 3, b / 3) }
}

/// Plays requests through the caches of `small`, which are emptied after each period. A request
/// tries the `ks[tier]` nearest caches of each tier.
fn simulate(ks: &[usize]) -> Tally {
    let mut random = ChaCha8Rng::seed_from_u64(5);
    let (count, ranks) = (Poisson::new(200.0).unwrap(), Zipf::new(20.0, 0.8).unwrap());
    let nearest = |caches: usize, own: usize| {
        let mut order: Vec<_> = (0..caches).collect();
        order.sort_by_key(|&other| climb(own, other));
        order
    };
    let orders =
        [81, 9, 1].map(|caches| Vec::from_iter((0..caches).map(|own| nearest(caches, own))));
    let mut tally = Tally::default();
    for _ in 0..PERIODS {
        let mut held = [[[false; 81]; 3]; 21];
        for _ in 0..random.sample(count) as u32 {
            let held = &mut held[random.sample(ranks) as usize];
            let (mut own, mut answered) = (random.random_range(0..81), None);
            for (tier, &k) in ks.iter().enumerate() {
                let holder = orders[tier][own][..k].iter().find(|&&other| held[tier][other]);
                answered = holder.map(|&other| (2 * tier, climb(own, other)));
                tally.visits[tier] += 1.0 + f64::from(holder.is_some_and(|&other| other != own));
                tally.copies += f64::from(!held[tier][own]);
                held[tier][own] = true;
                if answered.is_some() {
                    break;
                }
                own /= 9;
            }
            let (level, detour) = answered.unwrap_or((4, 0));
            for link in (0..level + detour).chain(level..level + detour) {
                tally.crossings[link] += 1.0;
            }
            tally.requests += 1.0;
            tally.origin += f64::from(answered.is_none());
        }
    }
    tally
}

#[test]
fn every_architecture_matches_a_simulation() {
    for (name, k, ks) in [
        ("hierarchical", 1, &[1, 1, 1][..]),
        ("distributed", 1, &[81]),
        ("hybrid", 3, &[3, 3, 1]),
        ("hybrid", 5, &[5, 5, 1]),
    ] {
        let solution = solve(&Parameters { cooperating: Some(k), ..small() }).unwrap();
        let all = &solution.catalogue.architectures;
        let (model, rate): (_, fn(&Link) -> f64) = match name {
            "hierarchical" => (&all.hierarchical, |link| link.rate.hierarchical),
            "distributed" => (&all.distributed, |link| link.rate.distributed),
            _ => (&all.hybrid, |link| link.rate.hybrid),
        };
        let (seen, time) = (simulate(ks), f64::from(PERIODS));
        let links = seen.crossings.iter().sum::<f64>() + 5.0 * seen.origin + seen.requests;
        let mut pairs = vec![
            ("connection", model.latency.connection_seconds, 0.06 * links / seen.requests),
            (
                "regional",
                model.regional_links,
                (seen.crossings[0] + seen.crossings[1]) / seen.requests,
            ),
            (
                "national",
                model.national_links,
                (seen.crossings[2] + seen.crossings[3]) / seen.requests,
            ),
            ("international", model.international_links, 5.0 * seen.origin / seen.requests),
            ("disk", model.total_disk_bytes, seen.copies / time),
            ("load", model.load.institutional, seen.visits[0] / 81.0 / time),
        ];
        pairs.extend(
            model.load.regional.map(|load| ("regional load", load, seen.visits[1] / 9.0 / time)),
        );
        pairs
            .extend(model.load.national.map(|load| ("national load", load, seen.visits[2] / time)));
        for (level, links) in [81.0, 27.0, 9.0, 3.0].into_iter().enumerate() {
            pairs.push((
                "link rate",
                rate(&solution.links[level + 1]),
                seen.crossings[level] / links / time,
            ));
        }
        for (what, model, simulated) in pairs {
            // The rarest event happens some 30,000 times, so this is over three standard errors.
            assert!(
                (simulated / model - 1.0).abs() < 0.02,
                "{what}, {name} {k}: {simulated} against {model}"
            );
        }
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 1e-9, "{found} against {expected}");
}

#[test]
fn transmission_takes_the_time_of_the_highest_queue_crossed() {
    // One document, four institutions, and one request from each in a period.
    let tiny = Parameters {
        degree: 2,
        height: 1,
        objects: 1,
        rate: 4.0,
        institutional_capacity: 16,
        ..small()
    };
    let miss = |n: f64| (1.0 - (-n).exp()) / n;
    let queue = |service: f64, full: f64| service * (1.0 + full / (2.0 * (1.0 - full)));
    let service = 0.8 / (2.0 * miss(2.0));
    let expected = (1.0 - miss(1.0)) * queue(0.5, 0.5)
        + (miss(1.0) - miss(2.0)) * queue(service, service * miss(1.0))
        + (miss(2.0) - miss(4.0)) * queue(service, 0.8)
        + miss(4.0) * queue(0.95 / (4.0 * miss(4.0)), 0.95);
    let time = |document_size| {
        let solution = solve(&Parameters { document_size, ..tiny.clone() }).unwrap();
        solution.catalogue.architectures.hierarchical.latency.transmission_seconds.unwrap()
    };
    assert_close(time(None), expected);
    assert_close(time(Some(20)), 20.0 * expected);
}

#[test]
fn at_the_break_even_size_both_architectures_are_as_fast() {
    let size = solve(&Parameters::default()).unwrap().documents[2].break_even_bytes.unwrap();
    let sized = Parameters { document_size: Some(size as u64), ..Parameters::default() };
    let times = solve(&sized).unwrap().documents[2]
        .architectures
        .map(|each| each.latency.total_seconds.unwrap());
    assert!((times.hierarchical - times.distributed).abs() < 1e-6, "{times:?}");
}

#[test]
fn two_distant_institutions_share_only_through_the_root() {
    let apart = Parameters { heterogeneous: true, document_rates: vec![2.0], ..small() };
    let each = solve(&apart).unwrap().documents.remove(0).architectures;
    let (alone, both) = (1.0 - (-1f64).exp(), (1.0 - (-2f64).exp()) / 2.0);
    let time =
        |shared_links: f64| 0.06 * ((1.0 - alone) + (alone - both) * shared_links + both * 10.0);
    assert_close(each.hierarchical.latency.connection_seconds, time(5.0));
    assert_close(each.distributed.latency.connection_seconds, time(9.0));
    assert_close(each.hierarchical.total_disk_bytes, 4.0 * alone + 2.0 * both);
}

#[test]
fn the_best_k_for_connections_is_the_neighbours_nearer_than_the_parent() {
    // At an even height the last ring is exactly as far as the parent, and gains nothing.
    for (degree, height, best) in [(4, 3, 4), (3, 5, 9), (4, 4, 4), (5, 1, 1)] {
        let solution = solve(&Parameters { degree, height, ..Parameters::default() }).unwrap();
        assert_eq!(solution.best_cooperating.connection, best, "degree {degree}, height {height}");
    }
}

#[test]
fn disk_use_has_the_papers_two_limits() {
    let extremes = Parameters { document_rates: vec![1e-12, 1e3], ..Parameters::default() };
    let documents = solve(&extremes).unwrap().documents;
    for (document, expected) in documents.iter().zip([3.0, 1.0 + 65.0 / 4096.0]) {
        let disk = document.architectures.map(|each| each.total_disk_bytes);
        assert!((disk.hierarchical / disk.distributed - expected).abs() < 1e-6, "{disk:?}");
    }
}
