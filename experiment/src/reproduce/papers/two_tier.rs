//! Two-tier cooperation: its Tables 1 and 2.

use hopcache_engine::Error;

use super::{HIT_RATIO, LATENCY, Paper, Study, pairs};
use crate::report::{Axis, Chart};
use crate::reproduce::case::BuiltIn;
use crate::reproduce::claim::{Claim, claim, depending};
use crate::reproduce::figure::{bars, categories, chart};
use crate::reproduce::runs::{Log, Plan, Replicated, Runner};
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated;
use crate::reproduce::verdict::Stated::{Above, AtMost, Below};

pub(super) const PAPER: Paper = Paper {
    title: "Two-Tier Cooperation: A Scalable Protocol for Web Cache Sharing",
    authors: "Santoro, Ciciani, Colajanni and Quaglia",
    scenario: BuiltIn {
        name: "two-tier",
        toml: include_str!("../../../scenarios/two-tier.toml"),
        csv: Some(include_str!("../../../scenarios/two-tier.csv")),
        maps: &[],
    },
    replications: 3,
    quick_replications: 2,
    study,
};

const ICP: &str = "icp";
const INFORMED: &str = "informed";
const TWO_TIER: &str = "two-tier";
const SCHEMES: [&str; 3] = [ICP, INFORMED, TWO_TIER];

const TABLES: &str = "tables";
const A: &str = "scenario A";
const B: &str = "scenario B";
const LATE: &str = "A, notices after 100 s";
const SET_UP: &str = "set-up";
const OTHER_LATENCY: &str =
    "The paper times hits at peers on real machines, and we time all requests by link delays.";
/// As multiples of ours: from a digest for each object to a long URL with its headers.
const NOTICE_SIZES: std::ops::RangeInclusive<u32> = 1..=16;
/// The bytes for each request in the paper's Table 1, in the order of `SCHEMES`.
const PAPER_BYTES: [f64; 3] = [781.75, 574.48, 319.16];

fn study(bench: &mut Runner<'_>) -> Result<Study, Error> {
    let scaled = ["objects", "cache-size", "warmup", "requests"];
    let (case, mut plan) = (bench.base.shrunk(&scaled, bench.divisor()), Plan::default());
    for scheme in SCHEMES {
        let case = case.with("scheme", scheme);
        plan.add(TABLES, B, scheme, case.with("link", "core group0-group2 delay=40ms"));
        if scheme != ICP {
            plan.add(TABLES, LATE, scheme, case.with("notice-delay", "100s"));
        }
        plan.add(TABLES, A, scheme, case);
    }
    // The warm-up, measured: caches that replace copies in it are full.
    let warmup = bench.base.amount("warmup") / f64::from(bench.divisor());
    plan.add(
        SET_UP,
        A,
        TWO_TIER,
        case.with("scheme", TWO_TIER).with("warmup", 0).with("requests", warmup),
    );
    let log = bench.simulate(plan)?;
    let set_up = log.of(SET_UP, A, TWO_TIER);
    let replaced = set_up.get("counters.evictions") / set_up.get("counters.stores") * 100.0;
    Ok(Study {
        claims: claims(log),
        checks: vec![
            claim(
                "Warm-up",
                "It fills the caches",
                "percent of its copies that it replaces; the paper has 8",
            )
            .is(Above(1.0), replaced),
        ],
        figures: figures(log),
        assumptions: vec![
            "The paper's trace of dial-up users is not to be had. Independent Zipf requests with \
             exponent 0.8 stand in, with a tenth of its requests and cache space."
                .into(),
            "As in the paper, control bytes are counted without IP and UDP headers. They depend on \
             the formats: our ICP messages carry a URL of about 25 bytes, and our notices list an \
             object in 20 bytes, or 12 to remove it."
                .into(),
            "The paper does not give the size of a notice. The claims on bytes are tested with the \
             counted notices at 1 to 16 times our size, or about 16 to 256 bytes an object.".into(),
"Latency is the mean over all requests, from link delays alone. The paper's is over \
             hits at peers, on real machines."
                .into(),
        ],
        ..Study::default()
    })
}

fn per_request(case: &Replicated, metric: &str) -> Sample {
    case.get(metric) / case.get("requests")
}

/// The paper's "protocol hit ratio": the share of local misses that a peer answers.
fn protocol_hits(case: &Replicated) -> Sample {
    case.get("peer_hit_ratio") / (Sample::from(1.0) - case.get("local_hit_ratio"))
}

fn claims(log: &Log) -> Vec<Claim> {
    let of = |at, scheme| log.of(TABLES, at, scheme);
    // Two-tier's figure over each of the others', in both scenarios.
    let against = |others: &[&'static str], figure: &dyn Fn(&Replicated) -> Sample| {
        let ratio = |(at, other)| {
            (format!("{other}, {at}"), figure(of(at, TWO_TIER)) / figure(of(at, other)))
        };
        Vec::from_iter(pairs(&[A, B], others).into_iter().map(ratio))
    };
    let bytes = |source, text, stated, others| {
        let at = |times: u32| {
            let total = |case: &Replicated| {
                case.get("control_bytes") + case.get("counters.notice_bytes") * f64::from(times - 1)
            };
            let shares = against(others, &total).into_iter().map(|(at, share)| (at, share * 100.0));
            (format!("{times}×"), claim(source, text, "percent").all(stated, shares))
        };
        depending("size of a notice", 0, NOTICE_SIZES.map(at))
    };
    let latency = |at, scheme| of(at, scheme).get(LATENCY);
    let slowest = pairs(&[A, B], &[INFORMED, TWO_TIER]).into_iter();
    let late = pairs(&[INFORMED, TWO_TIER], &["control_bytes", HIT_RATIO]).into_iter();
    let false_hits = |scheme| of(A, scheme).get("false_hit_ratio") * 100.0;
    let tables = "Tables 1, 2";
    vec![
        bytes(tables, "two-tier's control bytes, against icp's", Stated::about(41.0), &[ICP]),
        bytes(
            tables,
            "two-tier's control bytes, against informed's",
            Stated::about(56.0),
            &[INFORMED],
        ),
        bytes("§4.2", "They are at most half of either", AtMost(50.0), &[ICP, INFORMED]),
        claim(tables, "Its hit ratio is the same as theirs", "hit ratio, two-tier ÷ other")
            .all(Stated::ALIKE, against(&[ICP, INFORMED], &|case| case.get(HIT_RATIO))),
        claim(tables, "So is the share of misses that peers answer", "two-tier ÷ other")
            .all(Stated::ALIKE, against(&[ICP, INFORMED], &protocol_hits)),
        claim("§4.2", "Its latency is like that of the best", "mean latency, two-tier ÷ informed")
            .all(Stated::ALIKE, against(&[INFORMED], &|case| case.get(LATENCY)))
            .not_comparable(OTHER_LATENCY),
        claim(tables, "icp is the slowest", "mean latency, icp ÷ other")
            .all(
                Above(1.0),
                slowest.map(|(at, it)| (format!("{it}, {at}"), latency(at, ICP) / latency(at, it))),
            )
            .not_comparable(OTHER_LATENCY),
        claim("Table 1", "Notices after 100 s do as well as after 30 s", "100 s ÷ 30 s").all(
            Stated::ALIKE,
            late.map(|(it, metric)| {
                (format!("{metric} of {it}"), of(LATE, it).get(metric) / of(A, it).get(metric))
            }),
        ),
        claim("Table 1", "False hits are rare", "percent of requests")
            .all(AtMost(0.07), SCHEMES.map(|it| (it, false_hits(it)))),
        claim("Table 1", "icp has the fewest of them", "percent of requests, icp − other")
            .all(Below(0.0), [INFORMED, TWO_TIER].map(|it| (it, false_hits(ICP) - false_hits(it)))),
    ]
}

fn figures(log: &Log) -> Vec<Chart> {
    let each = |at, figure: &dyn Fn(&Replicated) -> Sample| {
        SCHEMES.map(|it| figure(log.of(TABLES, at, it)))
    };
    let bytes = |label, metric| bars(label, each(A, &|case| per_request(case, metric)));
    let percent = |label, metric| bars(label, each(A, &|case| case.get(metric) * 100.0));
    let schemes = || categories("Scheme", SCHEMES);
    vec![
        chart(
            "Two-tier: control traffic in scenario A",
            schemes(),
            Axis::new("Bytes per request"),
            [
                bars("the paper's total", PAPER_BYTES.map(Sample::from)),
                bytes("our total", "control_bytes"),
                bytes("queries", "counters.query_bytes"),
                bytes("replies", "counters.reply_bytes"),
                bytes("notices", "counters.notice_bytes"),
            ],
        ),
        chart(
            "Two-tier: hits in scenario A",
            schemes(),
            Axis::new("Requests (%)"),
            [percent("local", "local_hit_ratio"), percent("at a peer", "peer_hit_ratio")],
        ),
        chart(
            "Two-tier: latency",
            schemes(),
            Axis::new("Mean latency (ms)"),
            [A, B].map(|at| bars(at, each(at, &|case| case.get(LATENCY)))),
        ),
    ]
}
