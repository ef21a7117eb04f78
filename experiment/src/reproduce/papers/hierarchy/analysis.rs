//! The paper's figures, against what its own formulas and parameters give.

use std::time::Duration;

use crate::model::hierarchy::{
    Architectures, Capacity, Comparison, Parameters, Performance, Queue, Solution, solve_with,
};
use crate::reproduce::claim::{Claim, Statement, claim, depending};
use crate::reproduce::papers::solved;
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated;
use crate::reproduce::verdict::Stated::{Above, Between};

const DAY: u64 = 86_400;
/// The popularities tried for an “average popular” document, in requests a day: the range that the
/// paper names elsewhere. The row shows once a minute.
const POPULARITIES: [u32; 21] = [
    1, 2, 3, 6, 10, 18, 30, 55, 100, 170, 300, 520, 900, 1440, 2800, 5000, 9000, 16_000, 28_000,
    50_000, 86_400,
];
const USUAL: usize = 13;
/// The paper varies the update period from a day to a month.
const UPDATE_DAYS: [u64; 16] = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 21, 25, 30];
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

/// The parameters and the queues with which the model is evaluated.
#[derive(Clone, Copy)]
struct Reading {
    alpha: f64,
    rate: f64,
    queue: Queue,
}

const STATED: Reading = Reading { alpha: 0.8, rate: 10_000.0, queue: Queue::MD1 };
/// What most of the printed figures seem to have been made with.
const GUESSED: Reading = Reading { alpha: 1.0, rate: 1000.0, queue: Queue::MM1 };
const GUESS: &str = "exponent 1, 1,000 requests a second and M/M/1 queues";

pub(super) fn model(change: impl FnOnce(&mut Parameters)) -> Solution {
    STATED.model(change)
}

pub(super) fn uncongested(parameters: &mut Parameters) {
    parameters.national_capacity = Capacity::Utilisation(0.3);
}

/// A claim on the paper's “average popular” document, of which it says no more. Each of `points`
/// has a figure for each popularity.
fn average(statement: Statement, points: &[(&str, Stated, Vec<Option<f64>>)]) -> Claim {
    let at = |(step, daily)| {
        (
            daily,
            statement.clone().each(points.iter().map(|(at, stated, all)| (at, *stated, all[step]))),
        )
    };
    // A popular document has no size at which the two architectures break even.
    let has_figures = |(step, _): &(usize, u32)| {
        *step <= USUAL || points.iter().all(|(.., all)| all[*step].is_some())
    };
    depending("requests a day", USUAL, (0_usize..).zip(POPULARITIES).filter(has_figures).map(at))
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

pub(super) fn claims() -> Vec<Claim> {
    let (stated, guessed) = rayon::join(|| STATED.claims(), || GUESSED.claims());
    let cause = "It fits parameters that the paper does not state.";
    stated
        .into_iter()
        .zip(&guessed)
        .map(|(claim, other)| claim.diagnosed(GUESS, cause, other))
        .collect()
}

impl Reading {
    fn model(self, change: impl FnOnce(&mut Parameters)) -> Solution {
        let mut parameters =
            Parameters { alpha: self.alpha, rate: self.rate, ..Parameters::default() };
        change(&mut parameters);
        solved(solve_with(&parameters, self.queue))
    }

    fn document(self, (_, rate): Document, change: impl FnOnce(&mut Parameters)) -> Compared {
        let mut solution = self.model(|it| {
            it.document_rates = vec![rate];
            change(it);
        });
        solution.documents.remove(0).architectures
    }

    fn plain(self, asked: Document) -> Compared {
        self.document(asked, |_| {})
    }

    fn by_popularity(
        self,
        change: fn(&mut Parameters),
        figure: impl Fn(&Comparison) -> Option<f64>,
    ) -> Vec<Option<f64>> {
        let solution = self.model(|it| {
            it.document_rates = POPULARITIES.map(|daily| f64::from(daily) / DAY as f64).into();
            change(it);
        });
        solution.documents.iter().map(figure).collect()
    }

    fn ratios(
        self,
        change: fn(&mut Parameters),
        figure: Figure,
        sides: [Pick; 2],
    ) -> Vec<Option<f64>> {
        self.by_popularity(change, |it| ratio(&it.architectures, figure, sides))
    }

    fn claims(self) -> Vec<Claim> {
        [self.latency(), self.traffic(), self.tables(), self.cooperation(), self.hybrids()].concat()
    }

    fn latency(self) -> Vec<Claim> {
        let connects = |asked| ratio(&self.plain(asked), CONNECTION, [DISTRIBUTED, HIERARCHICAL]);
        let transmits = |change| self.ratios(change, TRANSMISSION, [HIERARCHICAL, DISTRIBUTED]);
        let apart =
            self.ratios(|it| it.heterogeneous = true, CONNECTION, [DISTRIBUTED, HIERARCHICAL]);
        let kilobytes = |it: &Comparison| Some(it.break_even_bytes? / 1000.0);
        let break_even = self.by_popularity(|_| {}, kilobytes);
        let connecting = "time, distributed ÷ hierarchical";
        let sending = "time, hierarchical ÷ distributed";
        vec![
            claim("Fig. 3", "The hierarchy connects 1.5 times as fast", connecting)
                .all(Stated::about(1.5), [DAILY, HOURLY, AVERAGE].map(|it| (it.0, connects(it)))),
            claim("Fig. 3", "For popular documents they are alike", connecting)
                .is(Stated::ALIKE, connects(POPULAR)),
            average(
                claim("Fig. 5a", "Without congestion they transmit alike", sending),
                &[("", Stated::ALIKE, transmits(uncongested))],
            ),
            average(
                claim("Fig. 5b", "With it, distributed transmits 2.5 times as fast", sending),
                &[("", Stated::about(2.5), transmits(|_| {}))],
            ),
            average(
                claim("Fig. 6", "It is faster in all above 200 kB", "kB"),
                &[("", Stated::about(200.0), break_even)],
            ),
            average(
                claim("Fig. 7a", "For distant communities it connects half as fast", connecting),
                &[("", Stated::about(2.0), apart)],
            ),
        ]
    }

    fn traffic(self) -> Vec<Claim> {
        let links = self.model(|_| {}).links;
        let traffic = |level: usize| links[level].rate.distributed / links[level].rate.hierarchical;
        let more = |figure| self.ratios(|_| {}, figure, [DISTRIBUTED, HIERARCHICAL]);
        let crossed = [
            ("regional", Above(1.0), more(|it| Some(it.regional_links))),
            ("national", Above(1.0), more(|it| Some(it.national_links))),
        ];
        let disk =
            |it: Compared| it.hierarchical.total_disk_bytes / it.distributed.total_disk_bytes;
        let (measure, inverse) = ("distributed ÷ hierarchical", "hierarchical ÷ distributed");
        vec![
            claim("Fig. 4", "Distributed doubles the traffic on the lowest links", measure)
                .is(Stated::about(2.0), traffic(1)),
            // The last link leads to the origin.
            claim("Fig. 4", "It halves that on the highest", measure)
                .is(Stated::about(0.5), traffic(links.len() - 2)),
            average(claim("Fig. 8", "It uses more bandwidth in both networks", measure), &crossed),
            average(
                claim("Fig. 9", "It doubles the load on an institution", measure),
                &[("", Stated::about(2.0), more(|it| Some(it.load.institutional)))],
            ),
            claim("Fig. 10", "A rare document takes thrice the disk in a hierarchy", inverse)
                .is(Stated::about(3.0), disk(self.plain(RARE))),
            claim("Fig. 10", "A popular one takes 1.6% more", "percent more")
                .is(Stated::about(1.6), 100.0 * (disk(self.plain(POPULAR)) - 1.0)),
        ]
    }

    /// The hierarchy over the whole catalogue, when documents change every so many days.
    fn catalogue(self, days: u64, change: impl FnOnce(&mut Parameters)) -> Performance {
        let solution = self.model(|it| {
            it.update_period = Duration::from_secs(days * DAY);
            change(it);
        });
        solution.catalogue.architectures.hierarchical
    }

    fn tables(self) -> Vec<Claim> {
        let total = |rate| solved(Parameters::default().with_institutional_rate(rate)).rate;
        let by_days = |days: [u64; 3], printed: [f64; 3], ours: &dyn Fn(u64) -> Sample| {
            [0, 1, 2].map(|at| {
                (format!("{} days", days[at]), Stated::about(printed[at]), ours(days[at]))
            })
        };
        let hit_rates = |tier: &str, printed, of: fn(Performance) -> Option<f64>| {
            let percent = |days| Sample::from(of(self.catalogue(days, |_| {}))) * 100.0;
            claim("Table I", format!("The hit rate up to {tier}"), "percent").each(by_days(
                [7, 10, 15],
                printed,
                &percent,
            ))
        };
        let disk = |rate: f64, alpha, printed| {
            let own = |it: &mut Parameters| {
                (it.alpha, it.uncacheable, it.rate) = (alpha, 0.0, total(rate))
            };
            let size = |days| (self.catalogue(days, own).disk_bytes.institutional / GIB).into();
            claim("Table III", format!("The disk of a cache with a rate of {rate} a second"), "GiB")
                .each(by_days([5, 10, 15], printed, &size))
        };
        let load = self.catalogue(15, |it| it.rate = total(0.2)).load;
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

    fn cooperation(self) -> Vec<Claim> {
        let best = self.model(|_| {}).best_cooperating;
        let alone = |days| {
            let seconds = self.catalogue(days, |_| {}).latency.connection_seconds;
            (
                days,
                claim("Fig. 11", "The connection time without cooperation", "ms")
                    .is(Between(385.0, 390.0), 1000.0 * seconds),
            )
        };
        let quiet = self.model(uncongested).cooperation.remove(0).latency.transmission_seconds;
        let best_for = |bytes| {
            self.model(|it| it.document_size = Some(bytes)).best_cooperating.total.map(|k| k as f64)
        };
        vec![
            depending("days between updates", 0, UPDATE_DAYS.map(alone)),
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

    fn hybrids(self) -> Vec<Claim> {
        let four: fn(&mut Parameters) = |it| it.cooperating = Some(4);
        let sixteen: fn(&mut Parameters) = |it| it.cooperating = Some(16);
        let large =
            |it: &mut Parameters| (it.cooperating, it.document_size) = (Some(16), Some(200_000));
        let connects =
            |asked| ratio(&self.document(asked, four), CONNECTION, [HIERARCHICAL, HYBRID]);
        let transmits = |other| self.ratios(sixteen, TRANSMISSION, [other, HYBRID]);
        let total = |other| self.ratios(large, |it| it.latency.total_seconds, [other, HYBRID]);
        let (measure, of_hierarchy) = ("time, other ÷ hybrid", "time, hierarchical ÷ hybrid");
        vec![
            claim("Fig. 12", "With k = 4 the hybrid connects 1.15 times as fast", of_hierarchy)
                .all(Stated::about(1.15), [HOURLY, AVERAGE, BUSY].map(|it| (it.0, connects(it)))),
            average(
                claim("Fig. 14", "With k = 16 it transmits 2.9 and 1.12 times as fast", measure),
                &[
                    ("hierarchical", Stated::about(2.9), transmits(HIERARCHICAL)),
                    ("distributed", Stated::about(1.12), transmits(DISTRIBUTED)),
                ],
            ),
            average(
                claim("Fig. 16", "For 200 kB it is 1.5 times as fast as either", measure),
                &[
                    ("hierarchical", Stated::about(1.5), total(HIERARCHICAL)),
                    ("distributed", Stated::about(1.5), total(DISTRIBUTED)),
                ],
            ),
            average(
                claim("Fig. 17", "With k = 4 it saves bandwidth by 1.2", "hierarchical ÷ hybrid"),
                &[("", Stated::about(1.2), self.ratios(four, LINKS, [HIERARCHICAL, HYBRID]))],
            ),
            average(
                claim("Fig. 17", "With k = 16 it takes 1.3 times as much", "hybrid ÷ hierarchical"),
                &[("", Stated::about(1.3), self.ratios(sixteen, LINKS, [HYBRID, HIERARCHICAL]))],
            ),
        ]
    }
}
