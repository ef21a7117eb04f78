//! Self-organizing caches: Figures 1 to 6 by simulation, and 7 and 8 from the paper's model.

mod additions;
mod analysis;
mod claims;
mod figures;
mod headlines;
mod real;

use hopcache_engine::Error;

use super::{Paper, Study, pairs};
use crate::reproduce::case::{BuiltIn, Case};
use crate::reproduce::runs::{FILL, FULL, Log, Plan, Runner, SETTLED};

pub(super) const PAPER: Paper = Paper {
    title: "Self-Organizing Wide-Area Network Caches",
    authors: "Bhattacharjee, Calvert and Zegura",
    scenario: BuiltIn {
        name: "self-organizing",
        toml: include_str!("../../../../scenarios/self-organizing.toml"),
        csv: None,
        maps: &[
            ("geant.csv", include_str!("../../../../scenarios/geant.csv")),
            ("telstra.csv", include_str!("../../../../scenarios/telstra.csv")),
        ],
    },
    replications: 3,
    quick_replications: 2,
    study,
};

const NONE: &str = "none";
const TRANSIT: &str = "transit-only";
const SCT: &str = "sct";
const EVERY: &str = "every-node";
const MODULO: &str = "modulo";
const LOOKAROUND: &str = "lookaround";
/// Lookaround whose directories take their room from the caches.
const CHARGED: &str = "lookaround, charged";
const ONE_LEVEL: &str = "lookaround-1";
/// Only Figures 1 to 3 have the last, since lookaround takes most of the time.
const ALL_SCHEMES: [&str; 7] = [NONE, TRANSIT, SCT, EVERY, MODULO, LOOKAROUND, ONE_LEVEL];
const SCHEMES: &[&str] = ALL_SCHEMES.split_at(6).0;

const CACHING: &[&str] = SCHEMES.split_at(1).1;

const LOW: &str = "repeat-0.1";
const HIGH: &str = "repeat-0.5";
const UNIFORM: &str = "uniform";
const SERVERS: &str = "servers";
const TOPOLOGY: &str = "topology";
const TOPOLOGY_HIGH: &str = "topology-repeat-0.5";
const BY_NODE: &str = "preferred-by-node";
const BY_DOMAIN: &str = "preferred-by-domain";
const LONGER: &str = "doubled-warm-up";
const ANALYSIS: &str = "analysis";

const SLOTS: [u32; 4] = [4, 12, 24, 48];
/// For the figures whose cache size and repeat probability the paper leaves open.
const USUAL_SLOTS: u32 = 12;
const MODERATE: f64 = 0.3;
const SERVER_PERCENT: [u32; 4] = [1, 10, 20, 50];
const TOPOLOGIES: [&str; 5] = [
    "paper-base",
    "paper-more-stubs",
    "paper-fewer-stubs",
    "paper-higher-degree",
    "paper-lower-degree",
];
/// The range of the correlation probability, with the experiments for Figure 2 and section 5.4 at
/// each value. Trains then make up 44%, 76% and 89% of all requests. The last is the default.
const CORRELATIONS: [(f64, [&str; 2]); 3] = [
    (0.05, ["repeat-0.5-correlation-0.05", "topology-repeat-0.5-correlation-0.05"]),
    (0.2, ["repeat-0.5-correlation-0.2", "topology-repeat-0.5-correlation-0.2"]),
    (0.5, [HIGH, TOPOLOGY_HIGH]),
];
/// The range of Figure 4's cache size, which is that of Figures 1 to 3.
const SERVER_SLOTS: [(u32, &str); 3] =
    [(4, "servers-4-slots"), (USUAL_SLOTS, SERVERS), (48, "servers-48-slots")];
/// The paper's ratio of an object's size to that of its location.
const LOCATIONS_PER_SLOT: u32 = 50;
const PREFERRED: [u32; 3] = [2, 6, 12];
const CACHE_SLOTS: [u32; 4] = [25, 100, 200, 500];

const MEASURED: u32 = 60_000;
/// Warm-up requests for each slot of an interface, if every request were new and went to a popular
/// server. The last to fill are stub nodes under `modulo`, which see little but their own client.
const FILLING: f64 = 10_000.0;
/// Trains come in bursts, so some caches wait longer to fill. Repeats add to this factor.
const BURSTS: f64 = 1.15;
const POPULAR_TRAFFIC: f64 = 0.8;

/// A point of a figure, for any scheme.
#[derive(Clone)]
struct Point {
    case: Case,
    warmup: f64,
}

impl Point {
    fn uniform(slots: u32) -> Self {
        let case = Case::default().with("slots", slots);
        Self { case, warmup: FILLING * f64::from(slots + 1) / POPULAR_TRAFFIC }
    }

    fn correlated(slots: u32, repeat: f64) -> Self {
        let point = Self::uniform(slots).with("workload", "correlated");
        point.with("repeat-probability", repeat).longer(BURSTS + repeat)
    }

    /// Small caches need a longer warm-up for each slot than the usual ones do.
    fn by_size(slots: u32, repeat: Option<f64>) -> Self {
        let point = repeat.map_or(Self::uniform(slots), |repeat| Self::correlated(slots, repeat));
        point.longer(f64::from(slots + 4) / f64::from(slots + 1))
    }

    fn with(self, key: &'static str, value: impl ToString) -> Self {
        Self { case: self.case.with(key, value), ..self }
    }

    fn longer(self, by: f64) -> Self {
        Self { warmup: self.warmup * by, ..self }
    }

    /// Every scheme has the same warm-up, so that all are measured on the same requests.
    fn case(&self, scheme: &str, divisor: u32) -> Case {
        let warmup = (self.warmup / 1000.0).round() as u32 * 1000;
        // No quick run could fill the caches, so it need not spend long trying.
        let (warmup, measured) =
            if divisor > 1 { (warmup / 20, MEASURED / 3) } else { (warmup, MEASURED) };
        let case = self.case.with("warmup", warmup / divisor).with("requests", measured / divisor);
        match scheme {
            NONE => case.with("scheme", NONE),
            CHARGED => case
                .with("scheme", LOOKAROUND)
                .with("locations-per-slot", LOCATIONS_PER_SLOT)
                .filling(),
            ONE_LEVEL => case.with("scheme", LOOKAROUND).with("levels", 1).filling(),
            _ => case.with("scheme", scheme).filling(),
        }
    }
}

fn plan(divisor: u32) -> Plan {
    let mut plan = Plan::default();
    let mut add = |experiment, at: &dyn ToString, schemes: &[&str], point: Point| {
        for scheme in schemes {
            plan.add(experiment, at.to_string(), scheme, point.case(scheme, divisor));
        }
    };
    for slots in SLOTS {
        add(LOW, &slots, &ALL_SCHEMES, Point::by_size(slots, Some(0.1)));
        add(HIGH, &slots, &ALL_SCHEMES, Point::by_size(slots, Some(0.5)));
        add(UNIFORM, &slots, SCHEMES, Point::by_size(slots, None));
    }
    let usual = |repeat| Point::correlated(USUAL_SLOTS, repeat);
    for ((slots, experiment), percent) in pairs(&SERVER_SLOTS, &SERVER_PERCENT) {
        // The paper's share is of all 1,500 nodes, and popular servers get the rest of the traffic.
        let slower = POPULAR_TRAFFIC / (1.0 - f64::from(percent) / 100.0);
        // With very few objects, most requests end before they reach a cache that has room.
        let slower = if percent == 1 { 3.0 } else { slower.max(1.0) };
        let point = if slots < USUAL_SLOTS {
            Point::by_size(slots, Some(MODERATE))
        } else {
            Point::correlated(slots, MODERATE)
        };
        // Below 10% only the claim on transit-only is tested at each size.
        let schemes = if slots == USUAL_SLOTS {
            SCHEMES
        } else if percent > 10 {
            CACHING
        } else {
            &[TRANSIT]
        };
        add(
            experiment,
            &percent,
            schemes,
            point.with("popular-servers", 15 * percent).longer(slower),
        );
    }
    // These have more interfaces, and so more slots.
    let slower = |topology| {
        if ["paper-fewer-stubs", "paper-higher-degree"].contains(&topology) { 1.5 } else { 1.0 }
    };
    for topology in TOPOLOGIES {
        for (experiment, repeat) in [(TOPOLOGY, MODERATE), (TOPOLOGY_HIGH, 0.5)] {
            add(
                experiment,
                &topology,
                SCHEMES,
                usual(repeat).with("topology", topology).longer(slower(topology)),
            );
        }
    }
    for (probability, [by_size, by_topology]) in &CORRELATIONS[..2] {
        // Fewer requests are repeats, so caches fill sooner.
        let looser = |point: Point| {
            point.with("correlation-probability", probability).longer(0.7 + probability)
        };
        for slots in SLOTS {
            add(by_size, &slots, CACHING, looser(Point::by_size(slots, Some(0.5))));
        }
        for topology in TOPOLOGIES {
            add(
                by_topology,
                &topology,
                CACHING,
                looser(usual(0.5).with("topology", topology).longer(slower(topology))),
            );
        }
    }
    for servers in PREFERRED {
        let point = usual(MODERATE).with("workload", "spatial").with("preferred-servers", servers);
        add(BY_NODE, &servers, SCHEMES, point.clone());
        add(BY_DOMAIN, &servers, SCHEMES, point.with("preferred-by", "domain"));
    }
    add(LONGER, &USUAL_SLOTS, &SCHEMES[1..], Point::by_size(USUAL_SLOTS, Some(0.5)).longer(2.0));
    for slots in CACHE_SLOTS {
        // A node at the edge has about two interfaces.
        let warmup = Point::uniform(slots).warmup / 2.3;
        let case = Case::default().with("cache-slots", slots);
        let schemes: &[_] =
            if slots < analysis::LARGE { &[CHARGED, LOOKAROUND] } else { &[CHARGED] };
        add(ANALYSIS, &slots, schemes, Point { case, warmup });
    }
    additions::plan(&mut plan, divisor);
    plan
}

fn study(bench: &mut Runner<'_>) -> Result<Study, Error> {
    let log = bench.simulate(plan(bench.divisor()))?;

    let mut study = Study {
        claims: [claims::all(log), analysis::claims(log)].concat(),
        checks: [claims::fit(log)?, vec![claims::warm_up(log)]].concat(),
        headlines: headlines::all(log),
        additions: vec![additions::table(log)],
        figures: [figures::all(log), analysis::figures(log)].concat(),
        assumptions: assumptions(),
        notes: vec![filling(log)],
        failure: None,
    };
    real::rerun(bench, &mut study)?;
    Ok(study)
}

/// Says whether the warm-up was long enough.
fn filling(log: &Log) -> String {
    let runs = || log.cases.iter().flat_map(|case| &case.runs);
    let mut fills: Vec<f64> = runs().filter_map(|run| run.metrics.get(FILL)).copied().collect();
    fills.sort_by(f64::total_cmp);
    let (all, median) = (fills.len(), 100.0 * fills[fills.len() / 2]);
    let state = match runs().filter(|run| run.cold).count() {
        0 => format!("The warm-up filled the caches in all {all} runs that have any."),
        cold => format!(
            "The warm-up was too short to fill the caches in {cold} of {all} runs. Figures that \
             rest on those are marked cold, and decide nothing."
        ),
    };
    format!("{state} In the median run {median:.0}% of the slots were taken when measuring began.")
}

fn assumptions() -> Vec<String> {
    let (full, settled) = (100.0 * FULL, 100.0 * SETTLED);
    vec![
        "The claims are those of the text. No value was read off the paper's plots.".into(),
        "Each seed draws a graph with the figures of Table 1, and its own requests. Every scheme \
         sees the same ones. lookaround has two levels, and lookaround-1 has one."
            .into(),
        "The paper leaves the transit domains and the extra links open. `paper-base` is fitted to \
         its mean path and the sizes of transit-only's and sct's caches, so those count as checks, \
         not claims. The other four graphs share their spare links in the same proportions."
            .into(),
        "Error bars include the differences between graphs, which mostly cancel in a claim's ratio."
            .into(),
        "The client's own node has a cache, and a hit there takes no hops. That favours \
         every-node when requests repeat."
            .into(),
        "The paper gives no correlation probability and no offset distribution. Ours are 0.5, and \
         exponential with a mean of 100 initial requests. Figures 2 and 3 and section 5.4 are also \
         tested at 0.05 and 0.2, so that trains make up 44% to 89% of all requests."
            .into(),
        format!(
            "It gives no cache size for Figures 4 to 6, and no repeat probability for 4 and 5. \
             Ours are {USUAL_SLOTS} slots an interface and {MODERATE}. Figure 4 is also tested at 4 \
             and 48 slots, and Figure 8 from 25 to 2,000 slots in each cache."
        ),
        format!(
            "The warm-up grows with the caches, and {MEASURED} requests are then measured. Caches \
             count as filled if {full}% of all slots are taken, or if under {settled}% of the \
             measured requests take another."
        ),
        "Figure 7 has uniform requests for 14,400 popular objects, and equal caches. Section 4 \
         says that locations take no space, but section 6.2 gives this simulation 50 locations to a \
         slot. The verdict follows section 6.2, and the chart shows both readings."
            .into(),
        additions::assumption(),
        "“As printed” is the last formula of section 6.2. Its probabilities exceed 1 and it counts \
         the detours of one node only, so a corrected one stands beside it."
            .into(),
    ]
}
