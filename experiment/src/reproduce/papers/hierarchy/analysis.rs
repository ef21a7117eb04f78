//! The paper's figures, against what its own formulas and parameters give.

use std::time::Duration;

use crate::model::hierarchy::{Architectures, Capacity, Parameters, Performance, Solution, solve};
use crate::reproduce::claim::{Claim, claim};
use crate::reproduce::papers::solved;
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated::{self, Above, Between};

const DAY: u64 = 86_400;
const GIB: f64 = (1_u64 << 30) as f64;

/// A document, by its requests a second from all institutions.
type Document = (&'static str, f64);

const RARE: Document = ("1 a year", 1.0 / (365 * DAY) as f64);
const DAILY: Document = ("1 a day", 1.0 / DAY as f64);
const HOURLY: Document = ("1 an hour", 1.0 / 3600.0);
const AVERAGE: Document = ("1 a minute", 1.0 / 60.0);
const BUSY: Document = ("1 a second", 1.0);
const POPULAR: Document = ("100 a second", 100.0);

type Compared = Architectures<Performance>;

pub(super) fn model(change: impl FnOnce(&mut Parameters)) -> Solution {
    let mut parameters = Parameters::default();
    change(&mut parameters);
    solved(solve(&parameters))
}

pub(super) fn uncongested(parameters: &mut Parameters) {
    parameters.national_capacity = Capacity::Utilisation(0.3);
}

fn document((_, rate): Document, change: impl FnOnce(&mut Parameters)) -> Compared {
    let mut solution = model(|it| {
        it.document_rates = vec![rate];
        change(it);
    });
    solution.documents.remove(0).architectures
}

fn plain(asked: Document) -> Compared {
    document(asked, |_| {})
}

fn hybrid(asked: Document, k: u64) -> Compared {
    document(asked, |it| it.cooperating = Some(k))
}

fn connection(slow: &Performance, fast: &Performance) -> f64 {
    slow.latency.connection_seconds / fast.latency.connection_seconds
}

fn transmission(slow: &Performance, fast: &Performance) -> Sample {
    Sample::from(slow.latency.transmission_seconds) / fast.latency.transmission_seconds
}

pub(super) fn claims() -> Vec<Claim> {
    [latency(), traffic(), tables(), hybrids()].concat()
}

fn latency() -> Vec<Claim> {
    let connects = |it: Compared| connection(&it.distributed, &it.hierarchical);
    let transmits = |it: Compared| transmission(&it.hierarchical, &it.distributed);
    let all = model(|it| it.document_rates = vec![AVERAGE.1]);
    let break_even = [(AVERAGE.0, &all.documents[0]), ("the whole catalogue", &all.catalogue)];
    let (connecting, sending) =
        ("time, distributed ÷ hierarchical", "time, hierarchical ÷ distributed");
    vec![
        claim("Fig. 3", "The hierarchy connects faster", connecting).all(
            Stated::about(1.5),
            [DAILY, HOURLY, AVERAGE].map(|it| (it.0, connects(plain(it)))),
        ),
        claim("Fig. 3", "For popular documents they are alike", connecting)
            .is(Stated::ALIKE, connects(plain(POPULAR))),
        claim("Fig. 5a", "Without congestion they transmit alike", sending)
            .is(Stated::ALIKE, transmits(document(AVERAGE, uncongested))),
        claim("Fig. 5b", "With it, distributed caching transmits faster", sending)
            .is(Stated::about(2.5), transmits(plain(AVERAGE))),
        claim("Fig. 6", "The size above which it is faster in all", "kB").all(
            Stated::about(200.0),
            break_even.map(|(at, it)| (at, Sample::from(it.break_even_bytes) / 1000.0)),
        ),
        claim("Fig. 7a", "Between distant communities it connects slower still", connecting)
            .is(Stated::about(2.0), connects(document(AVERAGE, |it| it.heterogeneous = true))),
    ]
}

fn traffic() -> Vec<Claim> {
    let links = model(|_| {}).links;
    let traffic = |level: usize| links[level].rate.distributed / links[level].rate.hierarchical;
    let Compared { hierarchical, distributed, .. } = plain(AVERAGE);
    let crossed = [
        ("regional", distributed.regional_links / hierarchical.regional_links),
        ("national", distributed.national_links / hierarchical.national_links),
    ];
    let disk = |it: Compared| it.hierarchical.total_disk_bytes / it.distributed.total_disk_bytes;
    let measure = "distributed ÷ hierarchical";
    vec![
        claim("Fig. 4", "Distributed caching doubles the traffic on the lowest links", measure)
            .is(Stated::about(2.0), traffic(1)),
        // The last link leads to the origin.
        claim("Fig. 4", "It halves that on the highest", measure)
            .is(Stated::about(0.5), traffic(links.len() - 2)),
        claim(
            "Fig. 8",
            "It uses more bandwidth in both networks",
            format!("links crossed, {measure}"),
        )
        .all(Above(1.0), crossed),
        claim("Fig. 9", "It doubles the load on an institution", measure).is(
            Stated::about(2.0),
            distributed.load.institutional / hierarchical.load.institutional,
        ),
        claim(
            "Fig. 10",
            "The hierarchy takes more disk for a rare document",
            "hierarchical ÷ distributed",
        )
        .is(Stated::about(3.0), disk(plain(RARE))),
        claim("Fig. 10", "It takes little more for a popular one", "percent more")
            .is(Stated::about(1.6), 100.0 * (disk(plain(POPULAR)) - 1.0)),
    ]
}

/// The hierarchy over the whole catalogue, when documents change every so many days.
fn catalogue(days: u64, parameters: Parameters) -> Performance {
    let parameters = Parameters { update_period: Duration::from_secs(days * DAY), ..parameters };
    solved(solve(&parameters)).catalogue.architectures.hierarchical
}

fn tables() -> Vec<Claim> {
    let at_rate = |rate| solved(Parameters::default().with_institutional_rate(rate));
    let by_days = |days: [u64; 3], printed: [f64; 3], ours: &dyn Fn(u64) -> Sample| {
        [0, 1, 2]
            .map(|at| (format!("{} days", days[at]), Stated::about(printed[at]), ours(days[at])))
    };
    let hit_rates = |tier: &str, printed, of: fn(Performance) -> Option<f64>| {
        let percent = |days| Sample::from(of(catalogue(days, Parameters::default()))) * 100.0;
        claim("Table I", format!("The hit rate up to {tier}"), "percent").each(by_days(
            [7, 10, 15],
            printed,
            &percent,
        ))
    };
    let disk = |rate: f64, alpha, printed| {
        let parameters = Parameters { alpha, uncacheable: 0.0, ..at_rate(rate) };
        let size =
            |days| (catalogue(days, parameters.clone()).disk_bytes.institutional / GIB).into();
        claim("Table III", format!("The disk of a cache with a rate of {rate} a second"), "GiB")
            .each(by_days([5, 10, 15], printed, &size))
    };
    let load = catalogue(15, at_rate(0.2)).load;
    vec![
        hit_rates("an institution", [40.0, 42.0, 44.0], |it| Some(it.hit_rate.institutional)),
        hit_rates("a region", [59.0, 61.0, 63.0], |it| it.hit_rate.regional),
        hit_rates("the nation", [78.0, 79.0, 81.0], |it| it.hit_rate.national),
        claim("Table II", "The load on the upper caches", "requests a second").each([
            ("regional", Stated::about(6.4), load.regional),
            ("national", Stated::about(122.0), load.national),
        ]),
        disk(1.0, 0.8, [3.6, 7.0, 10.0]),
        disk(20.0, 0.64, [111.0, 158.0, 369.0]),
        disk(100.0, 0.64, [316.0, 558.0, 759.0]),
    ]
}

fn hybrids() -> Vec<Claim> {
    let Solution { best_cooperating: best, cooperation, .. } = model(|_| {});
    let quiet = model(uncongested).cooperation.remove(0).latency.transmission_seconds;
    let best_for =
        |bytes| model(|it| it.document_size = Some(bytes)).best_cooperating.total.map(|k| k as f64);
    let connects = |it: Compared| connection(&it.hierarchical, &it.hybrid);
    let (four, sixteen) = (hybrid(AVERAGE, 4), hybrid(AVERAGE, 16));
    let large =
        document(AVERAGE, |it| (it.cooperating, it.document_size) = (Some(16), Some(200_000)));
    let total = |other: &Performance| {
        Sample::from(other.latency.total_seconds) / large.hybrid.latency.total_seconds
    };
    let links = |it: &Performance| it.regional_links + it.national_links;
    vec![
        claim("Fig. 11", "The connection time without cooperation", "ms")
            .is(Between(385.0, 390.0), 1000.0 * cooperation[0].latency.connection_seconds),
        claim("Fig. 11", "The best number of cooperating caches for connections", "k")
            .is(Stated::exactly(4.0), best.connection as f64),
        claim(
            "Fig. 12",
            "That hybrid connects faster than the hierarchy",
            "time, hierarchical ÷ hybrid",
        )
        .all(
            Stated::about(1.15),
            [HOURLY, AVERAGE, BUSY].map(|it| (it.0, connects(hybrid(it, 4)))),
        ),
        claim("Fig. 13", "The transmission time without congestion or cooperation", "ms")
            .is(Stated::about(20.7), Sample::from(quiet) * 1000.0),
        claim("Fig. 13", "The best number for transmission", "k")
            .is(Stated::exactly(16.0), best.transmission.map(|k| k as f64)),
        claim("Fig. 14", "That hybrid transmits faster than both", "time, other ÷ hybrid").each([
            (
                "hierarchical",
                Stated::about(2.9),
                transmission(&sixteen.hierarchical, &sixteen.hybrid),
            ),
            (
                "distributed",
                Stated::about(1.12),
                transmission(&sixteen.distributed, &sixteen.hybrid),
            ),
        ]),
        claim("Fig. 15", "The best number in all grows with the document", "k").each([
            ("1 kB", Stated::exactly(4.0), best_for(1_000)),
            ("1 MB", Stated::exactly(16.0), best_for(1_000_000)),
        ]),
        claim("Fig. 16", "For 200 kB the hybrid is faster than both", "time, other ÷ hybrid").all(
            Stated::about(1.5),
            [
                ("hierarchical", total(&large.hierarchical)),
                ("distributed", total(&large.distributed)),
            ],
        ),
        claim(
            "Fig. 17",
            "With k = 4 it saves bandwidth, and with 16 it costs some",
            "links crossed",
        )
        .each([
            (
                "hierarchical ÷ k=4",
                Stated::about(1.2),
                links(&four.hierarchical) / links(&four.hybrid),
            ),
            (
                "k=16 ÷ hierarchical",
                Stated::about(1.3),
                links(&sixteen.hybrid) / links(&sixteen.hierarchical),
            ),
        ]),
    ]
}
