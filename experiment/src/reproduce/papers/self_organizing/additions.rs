//! What the paper leaves out: lookaround with its costs counted, against later schemes, and on
//! real maps.

use super::{CHARGED, EVERY, LOOKAROUND, MEASURED, MODERATE, MODULO, Point, TRANSIT, USUAL_SLOTS};
use crate::report::Table;
use crate::reproduce::case::SCENARIOS;
use crate::reproduce::papers::HOPS;
use crate::reproduce::runs::{LINK_BYTES, LINK_PACKETS, Log, Plan};
use crate::reproduce::sample::Sample;

const EXPERIMENT: &str = "additions";
pub(super) const HASHED: &str = "hash-routing";
/// The schemes that look only along the path, and need no tiers.
const ON_PATH: [&str; 8] =
    [EVERY, MODULO, "lcd", "edge", "bernoulli", "random-choice", "cl4m", "probcache"];
/// Each graph's name, and its file unless it is the paper's.
pub(super) const GRAPHS: [(&str, Option<&str>); 3] =
    [("paper-base", None), ("GEANT", Some("geant.csv")), ("Telstra", Some("telstra.csv"))];
/// The schemes that store least often need this many times the usual warm-up.
const SLOWER: f64 = 2.0;

fn rivals(file: Option<&str>) -> impl Iterator<Item = &'static str> {
    ON_PATH.into_iter().chain(file.is_none().then_some(TRANSIT))
}

pub(super) fn plan(plan: &mut Plan, divisor: u32) {
    for (graph, file) in GRAPHS {
        let usual = Point::correlated(USUAL_SLOTS, MODERATE);
        let point = match file {
            Some(file) => Point {
                warmup: MEASURED.into(),
                ..usual.with("topology", format!("{SCENARIOS}/{file}"))
            },
            None => usual.longer(SLOWER),
        };
        for scheme in rivals(file).chain([LOOKAROUND, CHARGED, HASHED]) {
            let mut case = point.case(scheme, divisor);
            // Some of these leave caches empty by design.
            case.must_fill = false;
            plan.add(EXPERIMENT, graph, scheme, case);
        }
    }
}

/// The scheme on the path with the fewest hops.
pub(super) fn best_on_path(log: &Log, (graph, file): (&str, Option<&str>)) -> &'static str {
    let hops = |scheme: &&str| log.of(EXPERIMENT, graph, scheme).get(HOPS).mean();
    rivals(file).min_by(|a, b| hops(a).total_cmp(&hops(b))).unwrap_or(EVERY)
}

pub(super) fn ratio(log: &Log, graph: &str, metric: &str, [a, b]: [&str; 2]) -> Sample {
    log.of(EXPERIMENT, graph, a).get(metric) / log.of(EXPERIMENT, graph, b).get(metric)
}

fn shown(sample: Sample) -> String {
    match sample.estimate().and_then(|it| Some((it.mean, it.interval()?.1))) {
        Some((mean, high)) => format!("{mean:.3} ± {:.3}", high - mean),
        None => "no value".into(),
    }
}

pub(super) fn table(log: &Log) -> (&'static str, Table) {
    let mut rows = Vec::new();
    for (graph, file) in GRAPHS {
        let best = best_on_path(log, (graph, file));
        let mut schemes = vec![MODULO, best, LOOKAROUND, CHARGED, HASHED];
        schemes.dedup();
        for scheme in schemes {
            let name =
                if scheme == best { format!("{scheme} (best on the path)") } else { scheme.into() };
            let hops = shown(log.of(EXPERIMENT, graph, scheme).get(HOPS));
            let relative = [HOPS, LINK_PACKETS, LINK_BYTES]
                .map(|metric| shown(ratio(log, graph, metric, [scheme, MODULO])));
            rows.push([graph.into(), name, hops].into_iter().chain(relative).collect());
        }
    }
    let header = [
        "Graph",
        "Scheme",
        "Hops",
        "Hops ÷ modulo's",
        "Packets on links ÷ modulo's",
        "Bytes on links ÷ modulo's",
    ];
    (
        "What the paper leaves out",
        Table { header: header.map(str::to_owned).into(), rows, text_columns: 2 },
    )
}

pub(super) fn assumption() -> String {
    format!(
        "What the paper leaves out is measured at {USUAL_SLOTS} slots and repeat probability \
         {MODERATE}, with objects of 1 kB. “Charged” directories take a slot for 50 locations. \
         Packets and bytes on links include advertisements, each sent at once, which is the most \
         that they can cost. The best on the path is chosen from {} and, on the paper's graph, \
         {TRANSIT}. GEANT (40 nodes) is from the Internet Topology Zoo, and Telstra (104) from \
         Rocketfuel.",
        ON_PATH.join(", ")
    )
}
