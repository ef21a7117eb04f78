//! Expiry in a hierarchy: the paper's equations against a simulation, and its two extensions.

use std::time::Duration;

use hopcache_engine::Error;

use super::{HIT_RATIO, HOPS, Paper, Study, solved};
use crate::model::expiry::{Level, Parameters, Rates, Shape, solve};
use crate::report::{Axis, Chart, Style};
use crate::reproduce::case::BuiltIn;
use crate::reproduce::claim::{Claim, claim};
use crate::reproduce::figure::{bars, categories, chart, coloured, series, ticked};
use crate::reproduce::runs::{Log, Plan, Replicated, Runner};
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated;
use crate::reproduce::verdict::Stated::{Above, Below};

pub(super) const PAPER: Paper = Paper {
    title: "On Expiration-Based Hierarchical Caching Systems",
    authors: "Hou, Pan, Li and Panwar",
    scenario: BuiltIn {
        name: "expiration",
        toml: include_str!("../../../scenarios/expiration.toml"),
        csv: None,
        maps: &[],
    },
    replications: 5,
    quick_replications: 3,
    study,
};

const LEAF: u32 = 10;
const SHAPE: &str = "shape";
const FLAT: &str = "flat";
const CHAIN: &str = "chain";
const TREE: &str = "tree";
const SHAPES: [&str; 3] = [FLAT, CHAIN, TREE];
const THRESHOLD: &str = "min-fresh";
const PREFETCH: &str = "prefetch";
const JUMP: &str = "jump";
const MILLISECONDS: [u32; 4] = [0, 400, 700, 900];
const JUMPS: [&str; 4] = ["0.5", "1", "2", "none"];

fn study(bench: &mut Runner<'_>) -> Result<Study, Error> {
    let (chain, mut plan) = (bench.base.shrunk(&["requests"], bench.divisor()), Plan::default());
    // The origin has one child, so only one half of the full tree is used.
    let levels = (0..LEAF).map(|depth| format!("n{}-n{}", (2 << depth) - 1, 3 * (1 << depth) - 2));
    let caches = (1 << LEAF) - 1;
    let tree = chain.with("topology", format!("tree:2,{LEAF}")).with("rate", caches);
    let tree = tree.with("clients", Vec::from_iter(levels).join(",")).with("warmup", 10 * caches);
    for (shape, case) in [(FLAT, chain.with(JUMP, 0)), (CHAIN, chain.clone()), (TREE, tree)] {
        plan.add(SHAPE, "", shape, case);
    }
    for millis in MILLISECONDS {
        let time = || (millis > 0).then(|| format!("{millis}ms"));
        let eager = chain.with_all(PREFETCH, time());
        plan.add(THRESHOLD, millis, CHAIN, eager.with_all(THRESHOLD, time()));
        plan.add(PREFETCH, millis, CHAIN, eager);
    }
    for r in JUMPS {
        plan.add(JUMP, r, CHAIN, chain.with_all(JUMP, (r != "none").then_some(r)));
    }
    let log = bench.simulate(plan)?;
    let exact =
        |quantity: Quantity| quantity.against(log, &[CHAIN], |level| (quantity.exact)(level));
    let close = Stated::Near(1.0, 0.02);
    Ok(Study {
        claims: [equations(log), shapes(log), extensions(log)].concat(),
        checks: vec![
            claim("Eq. 7", "The corrected system hit rate matches", RATIO)
                .all(close, exact(SYSTEM_HITS)),
            claim("Eq. 12", "The corrected user hit rate matches", RATIO)
                .all(close, exact(USER_HITS)),
            claim("Eq. 14", "The corrected response time matches", RATIO)
                .is(close, response_time(log, |level| level.exact.user_response_time)),
        ],
        figures: figures(log),
        assumptions: vec![
            "As in the paper there are ten levels and one object, which lives for 1 s, and each \
             cache's users ask once a second. The tree is binary. The warm-up is 100 lifetimes, \
             and 10 in the tree."
                .into(),
            "Fetches take no time. A response time is the round-trip hops, which is the paper's \
             two units a level, and is averaged over the users of all levels."
                .into(),
            "The flat system is the chain with every miss sent to the origin.".into(),
            "Clients all ask at one rate, so the claim on uneven rates rests on the model alone."
                .into(),
        ],
        ..Study::default()
    })
}

const CORRECTED: &str = "the corrected formula";
const RATIO: &str = "simulation ÷ formula";

/// A figure that every level has.
#[derive(Clone, Copy)]
struct Quantity {
    field: &'static str,
    printed: fn(&Level) -> f64,
    exact: fn(&Level) -> f64,
}

const LIFETIME: Quantity = Quantity {
    field: "mean_peak_lifetime_seconds",
    printed: |level| level.peak_lifetime_seconds,
    exact: |level| level.peak_lifetime_seconds,
};
const SYSTEM_HITS: Quantity = Quantity {
    field: "system_hit_rate",
    printed: |level| level.paper.system_hit_rate,
    exact: |level| level.exact.system_hit_rate,
};
const USER_HITS: Quantity = Quantity {
    field: "user_hit_rate",
    printed: |level| level.paper.user_hit_rate,
    exact: |level| level.exact.user_hit_rate,
};

impl Quantity {
    fn at(self, case: &Replicated, level: u32) -> Sample {
        case.get(&format!("levels.{level}.{}", self.field))
    }

    /// The simulation over a formula, at each level of each shape.
    fn against(
        self,
        log: &Log,
        shapes: &[&str],
        formula: impl Fn(&Level) -> f64,
    ) -> Vec<(String, Sample)> {
        let mut ratios = Vec::new();
        for name in shapes {
            ratios.extend(model(name, 0).iter().map(|it| {
                (
                    format!("{name}, level {}", it.level),
                    self.at(shape(log, name), it.level) / formula(it),
                )
            }));
        }
        ratios
    }
}

fn shape<'a>(log: &'a Log, name: &str) -> &'a Replicated {
    log.of(SHAPE, "", name)
}

fn model(name: &str, min_fresh_millis: u32) -> Vec<Level> {
    let shape = match name {
        FLAT => Shape::Flat,
        CHAIN => Shape::Chain,
        _ => Shape::Tree(2),
    };
    let min_fresh = Duration::from_millis(min_fresh_millis.into());
    solved(solve(&Parameters { shape, min_fresh, ..Parameters::default() })).levels
}

/// The chain's, over a formula's.
fn response_time(log: &Log, formula: fn(&Level) -> f64) -> Sample {
    let sum: f64 = model(CHAIN, 0).iter().map(formula).sum();
    shape(log, CHAIN).get(HOPS) / (sum / f64::from(LEAF))
}

fn by_level(last: u32, figure: impl Fn(u32) -> Sample) -> impl Iterator<Item = (String, Sample)> {
    (1..=last).map(move |level| (format!("level {level}"), figure(level)))
}

fn equations(log: &Log) -> Vec<Claim> {
    let printed = |quantity: Quantity| quantity.against(log, &SHAPES, quantity.printed);
    let corrected = |source, text, quantity: Quantity| {
        let under = |formula| {
            claim(source, text, RATIO).all(Stated::ALIKE, quantity.against(log, &SHAPES, formula))
        };
        let cause = "The formula averages a ratio, where a rate is the ratio of two averages.";
        under(quantity.printed).diagnosed(CORRECTED, cause, &under(quantity.exact))
    };
    let waits = |formula| {
        claim("Fig. 8d", "Equation 14 gives the response time", format!("{RATIO}, on the chain"))
            .is(Stated::ALIKE, response_time(log, formula))
    };
    let (chain, levels) = (shape(log, CHAIN), model(CHAIN, 0));
    let load = by_level(LEAF, |level| {
        let missed = Sample::from(1.0) - SYSTEM_HITS.at(chain, level);
        let sent = missed * chain.get(&format!("levels.{level}.requests"));
        sent / chain.get("network_seconds") / levels[level as usize - 1].load
    });
    let shifted = MILLISECONDS[1..].iter().flat_map(|millis| {
        model(CHAIN, *millis).into_iter().map(move |it| {
            let ours = LIFETIME.at(log.of(THRESHOLD, millis, CHAIN), it.level);
            (format!("{millis} ms, level {}", it.level), ours / it.peak_lifetime_seconds)
        })
    });
    let leaf_lifetime = |rates| {
        let levels = solved(solve(&Parameters { rates, ..Parameters::default() })).levels;
        levels.last().map(|leaf| leaf.peak_lifetime_seconds)
    };
    vec![
        claim("Fig. 7", "Equation 2 gives the lifetime of arriving copies", RATIO)
            .all(Stated::ALIKE, printed(LIFETIME)),
        claim("Eq. 3", "That is more than half of the full lifetime", "seconds, on the chain")
            .all(Above(0.5), by_level(LEAF, |level| LIFETIME.at(chain, level))),
        claim(
            "Eq. 4",
            "It falls from level to level",
            "the next level's ÷ this one's, on the chain",
        )
        .all(
            Below(1.0),
            by_level(LEAF - 1, |level| LIFETIME.at(chain, level + 1) / LIFETIME.at(chain, level)),
        ),
        corrected("Fig. 8a", "Equation 7 gives the system hit rate", SYSTEM_HITS),
        corrected("Fig. 8b", "Equation 12 gives the user hit rate", USER_HITS),
        waits(|level| level.paper.user_response_time).diagnosed(
            CORRECTED,
            "It rests on equation 12, and equation 10 leaves out the periods in which a child \
             does not ask.",
            &waits(|level| level.exact.user_response_time),
        ),
        claim("Fig. 9", "Equation 15 gives the load on a parent", format!("{RATIO}, on the chain"))
            .all(Stated::ALIKE, load),
        claim(
            "Fig. 10",
            "Busy leaves get longer lifetimes than idle ones",
            "model's lifetime at the leaf, heavy leaf ÷ heavy root",
        )
        .is(
            Above(1.0),
            Sample::from(leaf_lifetime(Rates::HeavyLeaf)) / leaf_lifetime(Rates::HeavyRoot),
        ),
        claim("Fig. 15a", "Equation 17 gives lifetimes under a freshness threshold", RATIO)
            .all(Stated::ALIKE, shifted),
    ]
}

fn shapes(log: &Log) -> Vec<Claim> {
    let hits = |name, level| SYSTEM_HITS.at(shape(log, name), level);
    let steps = [(TREE, CHAIN), (CHAIN, FLAT)];
    let ahead = steps.map(|(a, b)| {
        let wins = (1..LEAF)
            .map(|level| (hits(a, level) / hits(b, level)).map(|ratio| f64::from(ratio > 1.0)));
        (format!("{a} over {b}"), wins.fold(Sample::from(0.0), |sum, win| sum + win))
    });
    let ratio = |(a, b), metric| shape(log, a).get(metric) / shape(log, b).get(metric);
    let (chain, measure) = (shape(log, CHAIN), "system hit rate");
    vec![
        claim("Fig. 8a", "Flat caches hit half of the time", "hit rate")
            .all(Stated::about(0.5), by_level(LEAF, |level| hits(FLAT, level))),
        claim(
            "Fig. 8a",
            "At most levels above the leaves, the tree hits most and flat caches least",
            "levels of 9 where it is so",
        )
        .all(Above(f64::from(LEAF - 1) / 2.0), ahead),
        claim("Fig. 8a", "At the leaves, flat caches hit most", format!("{measure} ÷ flat"))
            .all(Below(1.0), [CHAIN, TREE].map(|name| (name, hits(name, LEAF) / hits(FLAT, LEAF)))),
        claim(
            "Fig. 8b",
            "Above the leaves, users hit more often than the system",
            "user ÷ system hit rate, on the chain",
        )
        .all(
            Above(1.0),
            by_level(LEAF - 1, |level| USER_HITS.at(chain, level) / hits(CHAIN, level)),
        ),
        claim("Fig. 8d", "The tree answers fastest, and flat caches slowest", "response time").all(
            Below(1.0),
            steps.map(|step| (format!("{} ÷ {}", step.0, step.1), ratio(step, HOPS))),
        ),
        claim("Fig. 8c", "In the tree a request climbs less than one level", "mean levels")
            .is(Below(1.0), shape(log, TREE).get(HOPS) / 2.0),
        claim("Fig. 9", "A hierarchy spares the origin", "its requests, chain ÷ flat")
            .is(Below(1.0), ratio((CHAIN, FLAT), "origin_requests")),
    ]
}

/// Servers that a user's miss involves, the origin included and the user's own cache not.
fn servers_asked(case: &Replicated) -> Sample {
    let counted = |name| case.get(&format!("counters.{name}"));
    let asked = counted("lookups") - counted("user_lookups") + case.get("origin_requests");
    asked / (counted("user_lookups") - counted("user_hits"))
}

/// A figure at each value of a setting, over that at the value before.
fn rises<T: ToString + Copy>(
    log: &Log,
    (setting, values): (&str, &[T]),
    figure: impl Fn(&Replicated) -> Sample,
) -> Vec<(String, Sample)> {
    let step = |pair: &[T]| {
        let [from, to] = [pair[0], pair[1]].map(|value| value.to_string());
        let ratio = figure(log.of(setting, &to, CHAIN)) / figure(log.of(setting, &from, CHAIN));
        (format!("{to} ÷ {from}"), ratio)
    };
    values.windows(2).map(step).collect()
}

fn extensions(log: &Log) -> Vec<Claim> {
    let (threshold, prefetch) = ((THRESHOLD, &MILLISECONDS[..]), (PREFETCH, &MILLISECONDS[..]));
    vec![
        claim("Fig. 15b", "A higher freshness threshold slows answers", "response time, by ms")
            .all(Above(1.0), rises(log, threshold, |case| case.get(HOPS))),
        claim("Fig. 16", "Earlier prefetching gives users more hits", "user hit rate, by ms")
            .all(Above(1.0), rises(log, prefetch, |case| case.get("local_hit_ratio"))),
        claim("Fig. 17", "It adds load", "requests at the origin, by ms")
            .all(Above(1.0), rises(log, prefetch, |case| case.get("origin_requests"))),
        claim(
            "Figs. 20, 21b",
            "Longer random jumps involve fewer servers",
            "servers for a miss, by r",
        )
        .all(Above(1.0), rises(log, (JUMP, &JUMPS), servers_asked)),
        claim("Fig. 21a", "They lengthen the response time", "response time, by r")
            .all(Below(1.0), rises(log, (JUMP, &JUMPS[..3]), |case| case.get(HOPS))),
    ]
}

fn figures(log: &Log) -> Vec<Chart> {
    let level_axis = || ticked("Level", 1..=LEAF);
    let with_formula = |colour, name: &str, case, levels: Vec<Level>, quantity: Quantity| {
        let simulated = (1..=LEAF).map(|level| (level, quantity.at(case, level)));
        let formula = levels.iter().map(|it| (it.level, (quantity.printed)(it)));
        let formula = series(format!("{name}, formula"), Style::Dashed, formula);
        [series(name, Style::Points, simulated), formula].map(|it| coloured(colour, it))
    };
    let by_shape = |title, label, quantity| {
        let each = (1..).zip(SHAPES);
        let all = each.flat_map(|(colour, it)| {
            with_formula(colour, it, shape(log, it), model(it, 0), quantity)
        });
        chart(title, level_axis(), Axis::new(label), all)
    };
    let thresholds = (1..).zip(MILLISECONDS).flat_map(|(colour, at)| {
        with_formula(
            colour,
            &format!("{at} ms"),
            log.of(THRESHOLD, at, CHAIN),
            model(CHAIN, at),
            LIFETIME,
        )
    });
    let early = |label, figure: &dyn Fn(&Replicated) -> Sample| {
        series(label, Style::Line, MILLISECONDS.map(|at| (at, figure(log.of(PREFETCH, at, CHAIN)))))
    };
    let jumps = |label, figure: &dyn Fn(&Replicated) -> Sample| {
        bars(label, JUMPS.map(|r| figure(log.of(JUMP, r, CHAIN))))
    };
    let lifetime = "Lifetime of an arriving copy (s)";
    vec![
        by_shape("Expiry, Figure 7: lifetimes", lifetime, LIFETIME),
        by_shape("Expiry, Figure 8a: system hit rate", "Hit rate", SYSTEM_HITS),
        by_shape("Expiry, Figure 8b: user hit rate", "Hit rate", USER_HITS),
        chart(
            "Expiry, Figure 15: freshness thresholds",
            level_axis(),
            Axis::new(lifetime),
            thresholds,
        ),
        chart(
            "Expiry, Figures 16 and 17: prefetching",
            ticked("Prefetching threshold (ms)", MILLISECONDS),
            Axis::new("Share of the users' requests").covering([0.0]),
            [
                early("hits at the user's cache", &|case| case.get("local_hit_ratio")),
                early("hits at any cache", &|case| case.get(HIT_RATIO)),
                early("requests at the origin", &|case| {
                    case.get("origin_requests") / case.get("requests")
                }),
            ],
        ),
        chart(
            "Expiry, Figure 21: random jumps",
            categories("The parameter r", JUMPS),
            Axis::new("Mean"),
            [
                jumps("response time", &|case| case.get(HOPS)),
                jumps("servers for a miss", &servers_asked),
            ],
        ),
    ]
}
