//! The paper's figures, against what its own formulas and parameters give.

use std::time::Duration;

use crate::model::hierarchy::{
    Architectures, Capacity, Comparison, Parameters, Performance, Solution, solve,
};
use crate::reproduce::claim::{Claim, claim};
use crate::reproduce::papers::solved;
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated;
use crate::reproduce::verdict::Stated::{Above, Between};

const DAY: u64 = 86_400;
/// Popularities tried between two named ones.
const STEPS: u32 = 50;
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

/// A figure for the paper's "average popular" document, of which it says no more. Any popularity
/// in the range that it names elsewhere may be meant.
fn average(change: fn(&mut Parameters), figure: impl Fn(&Comparison) -> Option<f64>) -> Sample {
    let rates = (0..=STEPS)
        .map(|step| DAILY.1 * (BUSY.1 / DAILY.1).powf(f64::from(step) / f64::from(STEPS)));
    let solution = model(|it| {
        it.document_rates = [AVERAGE.1].into_iter().chain(rates).collect();
        change(it);
    });
    let figures = solution.documents.iter().filter_map(&figure);
    Sample::spanning(figure(&solution.documents[0]), figures)
}

/// Takes one of the architectures from a comparison.
type Pick = fn(&Compared) -> &Performance;

const HIERARCHICAL: Pick = |it| &it.hierarchical;
const DISTRIBUTED: Pick = |it| &it.distributed;
const HYBRID: Pick = |it| &it.hybrid;

type Figure = fn(&Performance) -> Option<f64>;

const CONNECTION: Figure = |it| Some(it.latency.connection_seconds);
const TRANSMISSION: Figure = |it| it.latency.transmission_seconds;
const LINKS: Figure = |it| Some(it.regional_links + it.national_links);

fn ratio(of: &Compared, figure: Figure, [above, below]: [Pick; 2]) -> Option<f64> {
    Some(figure(above(of))? / figure(below(of))?)
}

fn average_ratio(change: fn(&mut Parameters), figure: Figure, sides: [Pick; 2]) -> Sample {
    average(change, |it| ratio(&it.architectures, figure, sides))
}

pub(super) fn claims() -> Vec<Claim> {
    [latency(), traffic(), tables(), cooperation(), hybrids()].concat()
}

fn latency() -> Vec<Claim> {
    let connects = |asked| ratio(&plain(asked), CONNECTION, [DISTRIBUTED, HIERARCHICAL]);
    let transmits = |change| average_ratio(change, TRANSMISSION, [HIERARCHICAL, DISTRIBUTED]);
    let apart =
        average_ratio(|it| it.heterogeneous = true, CONNECTION, [DISTRIBUTED, HIERARCHICAL]);
    let kilobytes = |it: &Comparison| Some(it.break_even_bytes? / 1000.0);
    let break_even = [
        ("one document", average(|_| {}, kilobytes)),
        ("the whole catalogue", kilobytes(&model(|_| {}).catalogue).into()),
    ];
    let connecting = "time, distributed ÷ hierarchical";
    let sending = "time, hierarchical ÷ distributed";
    vec![
        claim("Fig. 3", "The hierarchy connects 1.5 times as fast", connecting)
            .all(Stated::about(1.5), [DAILY, HOURLY, AVERAGE].map(|it| (it.0, connects(it)))),
        claim("Fig. 3", "For popular documents they are alike", connecting)
            .is(Stated::ALIKE, connects(POPULAR)),
        claim("Fig. 5a", "Without congestion they transmit alike", sending)
            .is(Stated::ALIKE, transmits(uncongested)),
        claim("Fig. 5b", "With it, distributed transmits 2.5 times as fast", sending)
            .is(Stated::about(2.5), transmits(|_| {})),
        claim("Fig. 6", "It is faster in all above 200 kB", "kB")
            .all(Stated::about(200.0), break_even),
        claim("Fig. 7a", "For distant communities it connects half as fast", connecting)
            .is(Stated::about(2.0), apart),
    ]
}

fn traffic() -> Vec<Claim> {
    let links = model(|_| {}).links;
    let traffic = |level: usize| links[level].rate.distributed / links[level].rate.hierarchical;
    let more = |figure| average_ratio(|_| {}, figure, [DISTRIBUTED, HIERARCHICAL]);
    let crossed = [
        ("regional", more(|it| Some(it.regional_links))),
        ("national", more(|it| Some(it.national_links))),
    ];
    let disk = |it: Compared| it.hierarchical.total_disk_bytes / it.distributed.total_disk_bytes;
    let (measure, inverse) = ("distributed ÷ hierarchical", "hierarchical ÷ distributed");
    vec![
        claim("Fig. 4", "Distributed doubles the traffic on the lowest links", measure)
            .is(Stated::about(2.0), traffic(1)),
        // The last link leads to the origin.
        claim("Fig. 4", "It halves that on the highest", measure)
            .is(Stated::about(0.5), traffic(links.len() - 2)),
        claim("Fig. 8", "It uses more bandwidth in both networks", measure)
            .all(Above(1.0), crossed),
        claim("Fig. 9", "It doubles the load on an institution", measure)
            .is(Stated::about(2.0), more(|it| Some(it.load.institutional))),
        claim("Fig. 10", "A rare document takes thrice the disk in a hierarchy", inverse)
            .is(Stated::about(3.0), disk(plain(RARE))),
        claim("Fig. 10", "A popular one takes 1.6% more", "percent more")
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

fn cooperation() -> Vec<Claim> {
    let Solution { best_cooperating: best, cooperation, .. } = model(|_| {});
    let quiet = model(uncongested).cooperation.remove(0).latency.transmission_seconds;
    let best_for =
        |bytes| model(|it| it.document_size = Some(bytes)).best_cooperating.total.map(|k| k as f64);
    vec![
        claim("Fig. 11", "The connection time without cooperation", "ms")
            .is(Between(385.0, 390.0), 1000.0 * cooperation[0].latency.connection_seconds),
        claim("Fig. 11", "The best number of cooperating caches for connections", "k")
            .is(Stated::exactly(4.0), best.connection as f64),
        claim("Fig. 13", "The transmission time without congestion or cooperation", "ms")
            .is(Stated::about(20.7), Sample::from(quiet) * 1000.0),
        claim("Fig. 13", "The best number for transmission", "k")
            .is(Stated::exactly(16.0), best.transmission.map(|k| k as f64)),
        claim("Fig. 15", "The best number in all goes from 4 to 16 with size", "k").each([
            ("1 kB", Stated::exactly(4.0), best_for(1_000)),
            ("1 MB", Stated::exactly(16.0), best_for(1_000_000)),
        ]),
    ]
}

fn hybrids() -> Vec<Claim> {
    let four: fn(&mut Parameters) = |it| it.cooperating = Some(4);
    let sixteen: fn(&mut Parameters) = |it| it.cooperating = Some(16);
    let large =
        |it: &mut Parameters| (it.cooperating, it.document_size) = (Some(16), Some(200_000));
    let connects = |asked| ratio(&document(asked, four), CONNECTION, [HIERARCHICAL, HYBRID]);
    let transmits = |other| average_ratio(sixteen, TRANSMISSION, [other, HYBRID]);
    let total = |other| average_ratio(large, |it| it.latency.total_seconds, [other, HYBRID]);
    let (measure, of_hierarchy) = ("time, other ÷ hybrid", "time, hierarchical ÷ hybrid");
    vec![
        claim("Fig. 12", "With k = 4 the hybrid connects 1.15 times as fast", of_hierarchy)
            .all(Stated::about(1.15), [HOURLY, AVERAGE, BUSY].map(|it| (it.0, connects(it)))),
        claim("Fig. 14", "With k = 16 it transmits 2.9 and 1.12 times as fast", measure).each([
            ("hierarchical", Stated::about(2.9), transmits(HIERARCHICAL)),
            ("distributed", Stated::about(1.12), transmits(DISTRIBUTED)),
        ]),
        claim("Fig. 16", "For 200 kB it is 1.5 times as fast as either", measure).all(
            Stated::about(1.5),
            [("hierarchical", total(HIERARCHICAL)), ("distributed", total(DISTRIBUTED))],
        ),
        claim("Fig. 17", "With k = 4 it saves bandwidth by 1.2", "hierarchical ÷ hybrid")
            .is(Stated::about(1.2), average_ratio(four, LINKS, [HIERARCHICAL, HYBRID])),
        claim("Fig. 17", "With k = 16 it takes 1.3 times as much", "hybrid ÷ hierarchical")
            .is(Stated::about(1.3), average_ratio(sixteen, LINKS, [HYBRID, HIERARCHICAL])),
    ]
}
