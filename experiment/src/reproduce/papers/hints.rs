//! The hint hierarchy: direct access against a hierarchy (Figure 5), the size of the table of
//! hints (Figure 6), and pushing (Figures 9 and 10).

use hopcache_engine::Error;

use super::{HIT_RATIO, LATENCY, Paper, Study, pairs};
use crate::report::{Axis, Chart, Style};
use crate::reproduce::case::{BuiltIn, Case};
use crate::reproduce::claim::{Claim, claim};
use crate::reproduce::figure::{bars, categories, chart, series, ticked};
use crate::reproduce::runs::{Log, Plan, Runner};
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated;
use crate::reproduce::verdict::Stated::Between;

pub(super) const PAPER: Paper = Paper {
    title: "Design Considerations for Distributed Caching on the Internet",
    authors: "Tewari, Dahlin, Vin and Kay",
    scenario: BuiltIn {
        name: "hints",
        toml: include_str!("../../../scenarios/hints.toml"),
        csv: Some(include_str!("../../../scenarios/hints.csv")),
        maps: &[],
    },
    replications: 3,
    quick_replications: 2,
    study,
};

const NO_TRACE: &str = "The paper's figure is from its traces, and ours from Zipf requests.";

const HIERARCHY: &str = "hierarchy";
const HINTS: &str = "hints";
/// Leaf caches that share nothing.
const ALONE: &str = "edge";
const PUSHES: [&str; 3] = ["push one", "push half", "push all"];

const DIRECT: &str = "direct-access";
const PUSH: &str = "push";
const TABLE: &str = "hint-table";
const LEAST: &str = "least times";
const GREATEST: &str = "greatest times";
const TIMES: [&str; 2] = [LEAST, GREATEST];
/// Links that give the greatest access times of the paper's Table 3: 352, 2767, 4667 and 7217 ms
/// through the hierarchy, and 352, 2767, 3067 and 3417 ms from the leaf directly.
const SLOW_LINKS: [&str; 6] = [
    "clients0-clients63 leaf0-leaf63 delay=176ms",
    "leaf0-leaf63,middle0-middle7 group0-group7 delay=603.75ms",
    "group0-group7 core delay=75ms",
    "top core delay=271.25ms",
    "core origin delay=853.75ms",
    "top origin delay=1275ms",
];
/// The paper's sizes, before they are scaled like the trace.
const TABLE_MEGABYTES: [u32; 4] = [1, 10, 100, 500];
/// The scenario is this much smaller than the paper's trace.
const SCENARIO_SCALE: u32 = 100;
/// Hints and pushes are slow to simulate, so the experiments with many runs are smaller again.
const PUSH_SCALE: u32 = 2;
const TABLE_SCALE: u32 = 5;
/// For pushing, the paper measures only five days of the nineteen that follow the warm-up.
const PUSH_SHARE: f64 = 5.0 / 19.0;

fn study(bench: &mut Runner<'_>) -> Result<Study, Error> {
    let scaled = ["objects", "cache-slots", "hint-table", "warmup", "requests"];
    let shrunk = |by| bench.base.shrunk(&scaled, by * bench.divisor());
    let week = PUSH_SHARE * bench.base.amount("requests") / f64::from(PUSH_SCALE * bench.divisor());
    let (whole, small) = (shrunk(1), shrunk(PUSH_SCALE).with("requests", week.round()));
    let mut plan = Plan::default();
    for at in TIMES {
        let under = |case: &Case, scheme| {
            let links = SLOW_LINKS.into_iter().filter(|_| at == GREATEST);
            case.with("scheme", scheme).with_all("link", links)
        };
        for scheme in [HIERARCHY, ALONE, HINTS] {
            plan.add(DIRECT, at, scheme, under(&whole, scheme));
        }
        for scheme in [HIERARCHY, HINTS] {
            plan.add(PUSH, at, scheme, under(&small, scheme));
        }
        for push in PUSHES {
            let share = push.trim_start_matches("push ");
            plan.add(PUSH, at, push, under(&small, HINTS).with("push-shared", share));
        }
    }
    for megabytes in TABLE_MEGABYTES {
        let bytes = megabytes * 1_000_000 / (SCENARIO_SCALE * TABLE_SCALE * bench.divisor());
        let case = shrunk(TABLE_SCALE).with("scheme", HINTS).with("hint-table", bytes);
        plan.add(TABLE, megabytes, HINTS, case);
    }
    let object_size = bench.base.amount("object-size");
    let log = bench.simulate(plan)?;
    Ok(Study {
        claims: claims(log, object_size)
            .into_iter()
            .map(|it| it.not_comparable(NO_TRACE))
            .collect(),
        figures: figures(log, object_size),
        assumptions: vec![
            format!(
                "The paper's three traces are not to be had. Independent Zipf requests with \
                 exponent 0.8 stand in for the DEC trace, with 1/{SCENARIO_SCALE} of its requests, \
                 objects and cache space; 1/{} for pushing, and 1/{} for Figure 6.",
                SCENARIO_SCALE * PUSH_SCALE,
                SCENARIO_SCALE * TABLE_SCALE
            ),
            "Access times are the least and the greatest of its Table 3, as link delays. Its \
             testbed's times are given only as a plot, and are left out."
                .into(),
            "As in the paper, two of the trace's 21 days are the warm-up, and pushing has only the \
             first seven. Caches need not fill: misses on first requests are part of what it \
             measures."
                .into(),
            "Objects never change, so pushing on update is left out.".into(),
        ],
        ..Study::default()
    })
}

/// The bytes of objects that reach the leaf caches, asked for or pushed, over those without pushing.
fn bandwidth(log: &Log, push: &str, object_size: f64) -> Sample {
    let bytes = |variant| {
        let case = log.of(PUSH, LEAST, variant);
        let fetched = (Sample::from(1.0) - case.get("local_hit_ratio")) * case.get("requests");
        fetched * object_size + case.get("pushed_bytes")
    };
    bytes(push) / bytes(HINTS)
}

fn claims(log: &Log, object_size: f64) -> Vec<Claim> {
    let speed_up = |experiment, at, ours, other| {
        log.of(experiment, at, other).get(LATENCY) / log.of(experiment, at, ours).get(LATENCY)
    };
    let direct = |other| TIMES.map(|at| (at, speed_up(DIRECT, at, HINTS, other)));
    let pushed = |other| {
        let each = pairs(&TIMES, &PUSHES).into_iter();
        each.map(move |(at, push)| (format!("{push}, {at}"), speed_up(PUSH, at, push, other)))
    };
    let hit_ratio = |megabytes| log.of(TABLE, megabytes, HINTS).get(HIT_RATIO);
    let measure = "speed-up in mean latency";
    vec![
        claim("Fig. 5", "Hints are 1.3 to 2.3 times as fast as the hierarchy", measure)
            .all(Between(1.3, 2.3), direct(HIERARCHY)),
        claim("§4.1.1", "They are up to 1.3 times as fast as caches that share nothing", measure)
            .all(Between(1.0, 1.3), direct(ALONE)),
        claim("Fig. 6", "A table of 100 MB tracks almost everything", "hit ratio, 100 MB ÷ 500 MB")
            .is(Stated::ALIKE, hit_ratio(100) / hit_ratio(500)),
        claim("Fig. 9", "Pushing is 1.12 to 1.25 times as fast as hints alone", measure)
            .all(Between(1.12, 1.25), pushed(HINTS)),
        claim("Fig. 9", "It is 1.42 to 2.03 times as fast as the hierarchy", measure)
            .all(Between(1.42, 2.03), pushed(HIERARCHY)),
        claim(
            "Fig. 10",
            "It takes up to four times the bandwidth",
            "bytes to leaf caches ÷ those without it",
        )
        .all(Between(1.0, 4.0), PUSHES.map(|push| (push, bandwidth(log, push, object_size)))),
    ]
}

fn figures(log: &Log, object_size: f64) -> Vec<Chart> {
    let latencies = |title, experiment, variants: &[&str]| {
        let each = |it: &&str| bars(*it, TIMES.map(|at| log.of(experiment, at, it).get(LATENCY)));
        let times = categories("Access times of Table 3", TIMES);
        chart(title, times, Axis::new("Mean latency (ms)"), variants.iter().map(each))
    };
    let hits = TABLE_MEGABYTES.map(|at| (at, log.of(TABLE, at, HINTS).get(HIT_RATIO) * 100.0));
    vec![
        latencies("Hints, Figure 5: direct access", DIRECT, &[HIERARCHY, HINTS, ALONE]),
        chart(
            "Hints, Figure 6: the size of the table",
            ticked("Table of hints (MB, at the paper's scale)", TABLE_MEGABYTES).log(),
            Axis::new("Hit ratio (%)"),
            [series("", Style::Line, hits)],
        ),
        latencies("Hints, Figure 9: pushing", PUSH, &[&[HIERARCHY, HINTS][..], &PUSHES].concat()),
        chart(
            "Hints, Figure 10: the cost of pushing",
            categories("", PUSHES),
            Axis::new("Bytes to leaf caches ÷ those without it"),
            [bars("", PUSHES.map(|push| bandwidth(log, push, object_size)))],
        ),
    ]
}
