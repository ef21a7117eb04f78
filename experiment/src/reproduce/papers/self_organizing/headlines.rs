//! The findings in a few lines: who wins, and by how much.

use super::additions::{GRAPHS, HASHED, best_on_path, ratio};
use super::{CHARGED, CORRELATIONS, EVERY, LOOKAROUND, LOW, MODULO, SLOTS, TRANSIT, UNIFORM};
use crate::reproduce::papers::HOPS;
use crate::reproduce::runs::{LINK_BYTES, LINK_PACKETS, Log};

/// Ratios as a span of percentages, such as `4% to 9% fewer`.
fn span(ratios: impl IntoIterator<Item = f64>) -> String {
    let percents = Vec::from_iter(ratios.into_iter().map(|ratio| (100.0 * (ratio - 1.0)).round()));
    let end = |pick: fn(f64, f64) -> f64| percents.iter().copied().reduce(pick).unwrap_or(f64::NAN);
    let (low, high) = (end(f64::min), end(f64::max));
    let word = if low < 0.0 { "fewer" } else { "more" };
    let (near, far) = (low.abs().min(high.abs()), low.abs().max(high.abs()));
    match () {
        () if low < 0.0 && high > 0.0 => format!("from {}% fewer to {high}% more", -low),
        () if near == far => format!("{far}% {word}"),
        () => format!("{near}% to {far}% {word}"),
    }
}

pub(super) fn all(log: &Log) -> Vec<String> {
    let against = |experiment, other| {
        let hops = |slots, scheme| log.of(experiment, slots, scheme).get(HOPS);
        span(SLOTS.map(|slots| (hops(slots, LOOKAROUND) / hops(slots, other)).mean()))
    };
    let (least, most) = (SLOTS[0], SLOTS[SLOTS.len() - 1]);
    let mut lines = vec![
        format!(
            "With independent requests and {least} to {most} slots an interface, lookaround takes \
             {} hops than transit-only.",
            against(UNIFORM, TRANSIT)
        ),
        format!(
            "When requests come in trains that seldom repeat (0.1), it takes {} than transit-only.",
            against(LOW, TRANSIT)
        ),
    ];
    lines.extend(CORRELATIONS.map(|(probability, [experiment, _])| {
        let [transit, every] = [TRANSIT, EVERY].map(|other| against(experiment, other));
        format!(
            "At repeat 0.5 and correlation {probability}, it takes {transit} than transit-only, \
             and {every} than every-node."
        )
    }));
    let charged = |metric, other: &dyn Fn(usize) -> &'static str| {
        span(
            (0..)
                .zip(GRAPHS)
                .map(|(at, (graph, _))| ratio(log, graph, metric, [CHARGED, other(at)]).mean()),
        )
    };
    let [hops, packets, bytes] =
        [HOPS, LINK_PACKETS, LINK_BYTES].map(|metric| charged(metric, &|_| MODULO));
    lines.extend([
        format!(
            "With directories charged, on the paper's graph and two real maps, it takes {hops} \
             hops than modulo."
        ),
        format!(
            "With advertisements counted, it puts {packets} packets and {bytes} bytes on the \
             links than modulo."
        ),
        format!(
            "So charged, it takes {} hops than the best scheme on the path, and {} than hash \
             routing.",
            charged(HOPS, &|at| best_on_path(log, GRAPHS[at])),
            charged(HOPS, &|_| HASHED)
        ),
    ]);
    lines
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_span_says_which_way_it_goes() {
        let spans = [[0.96, 0.91], [1.2, 1.05], [0.97, 1.04], [0.9, 0.901]].map(super::span);
        assert_eq!(
            spans,
            ["4% to 9% fewer", "5% to 20% more", "from 3% fewer to 4% more", "10% fewer"]
        );
    }
}
