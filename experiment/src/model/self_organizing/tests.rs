use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// Two neighbours, four caches two hops away, and room for the locations of just those six.
fn small() -> Parameters {
    Parameters {
        path_length: 4.0,
        cache_slots: vec![20],
        popular_objects: 300,
        popular_share: 1.0,
        locations_per_slot: 6.0,
        degree: 3.0,
        split: Split::Levels(2),
        detour: Detour::Mean,
        ..Parameters::default()
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-9, "{found} against {expected}");
}

#[test]
fn caches_of_different_sizes_give_the_hops_worked_by_hand() {
    let uneven = Parameters { cache_slots: vec![30, 60, 90], popular_share: 0.5, ..small() };
    let point = solve(&uneven).unwrap().objects_only;
    assert_close(point.popular_hops, 0.1 + 2.0 * 0.2 + 3.0 * 0.3 + 4.0 * 0.4);
    assert_close(point.round_trip_hops, 4.0 + 3.0);
    assert_close(point.hit_ratio, 0.3);
    assert_eq!(point.paper_round_trip_hops, None);
}

#[test]
fn caches_larger_than_the_catalogue_answer_at_the_first_node() {
    let huge = Parameters { cache_slots: vec![1_000_000], ..small() };
    let solution = solve(&huge).unwrap();
    assert_close(solution.best.popular_hops, 1.0);
    assert_eq!(solution.best.object_share, 1.0);
    assert!(solution.paper_best.is_none());
    assert_close(solve(&Parameters { client_cache: true, ..huge }).unwrap().best.popular_hops, 0.0);
}

#[test]
fn a_fractional_path_mixes_the_two_nearest_lengths() {
    let hops = |path_length| {
        solve(&Parameters { path_length, ..small() }).unwrap().lookaround.round_trip_hops
    };
    assert_close(hops(4.25), 0.75 * hops(4.0) + 0.25 * hops(5.0));
}

#[test]
fn halfway_detours_and_the_printed_formula_give_the_values_worked_by_hand() {
    // Ten objects and 80 locations at each node, so eight known caches and detours of log₂ 4.
    let halfway = Parameters {
        locations_per_slot: 8.0,
        split: Split::ObjectShare(0.5),
        detour: Detour::Halfway,
        ..small()
    };
    let point = solve(&halfway).unwrap().lookaround;
    assert_close(point.detour_hops.unwrap(), 2.0);
    assert_close(point.popular_hops, 4.0 * 0.1 + 0.3 * 6.0 + 3.0 * 80.0 / 300.0 * 2.0);
    let printed = 4.0 * 0.1 + 0.3 * 10.0 + 80.0 / 300.0 * 2.0;
    assert_close(point.paper_round_trip_hops.unwrap(), 2.0 * printed);
}

#[test]
fn the_best_split_is_where_the_derivative_vanishes() {
    let solution = solve(&Parameters { popular_objects: 80_000, ..Parameters::default() }).unwrap();
    // Up to a constant and a factor, c is 50 (1 − s) f(s) − gain · (s + 50 (1 − s)).
    let slope = |s: f64, gain: f64| {
        49.0 * gain - 50.0 * (25.0 * (1.0 - s) / s).log(2.71) - 50.0 / (s * 2.71f64.ln())
    };
    for (best, gain) in [(solution.best, 3.5), (solution.paper_best.unwrap(), 14.0)] {
        let share = best.object_share;
        assert!(slope(share - 0.001, gain) < 0.0 && slope(share + 0.001, gain) > 0.0, "{share}");
    }
}

/// Deals different objects to every cache, and walks requests past them. Returns the mean round
/// trip and the hit ratio.
fn simulate(parameters: &Parameters) -> (f64, f64) {
    const REQUESTS: u32 = 100_000;
    const NEIGHBOURS: [u32; 7] = [0, 1, 1, 2, 2, 2, 2];
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let mut objects: Vec<u64> = (0..parameters.popular_objects).collect();
    objects.shuffle(&mut random);
    let length = parameters.path_length as u32;
    let places = (u32::from(!parameters.client_cache)..length)
        .flat_map(|node| NEIGHBOURS.map(|detour| node + detour))
        .filter(|&hops| !parameters.short_detours || hops < length);
    let caches: Vec<_> = places.zip(objects.chunks(10)).collect();
    let (mut hops, mut hits) = (0, 0);
    for _ in 0..REQUESTS {
        let popular = random.random_bool(parameters.popular_share);
        let object = random.random_range(0..parameters.popular_objects);
        let holder = caches.iter().find(|(_, held)| popular && held.contains(&object));
        hops += 2 * holder.map_or(length, |(hops, _)| *hops);
        hits += u32::from(holder.is_some());
    }
    (f64::from(hops) / f64::from(REQUESTS), f64::from(hits) / f64::from(REQUESTS))
}

#[test]
fn caches_with_no_duplicates_match_a_simulation() {
    let base = Parameters { popular_share: 0.8, ..small() };
    for parameters in [
        base.clone(),
        Parameters { popular_objects: 95, ..base.clone() },
        Parameters { client_cache: true, short_detours: true, ..base },
    ] {
        let (model, (hops, hit_ratio)) =
            (solve(&parameters).unwrap().lookaround, simulate(&parameters));
        // Four standard errors.
        assert!((model.round_trip_hops - hops).abs() < 0.03, "{hops} against {model:?}");
        assert!((model.hit_ratio - hit_ratio).abs() < 0.006, "{hit_ratio} against {model:?}");
    }
}
