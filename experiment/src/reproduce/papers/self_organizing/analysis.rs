//! Section 6: the model against a simulation, and the split between objects and locations.

use super::figures::hops_axis;
use super::{ANALYSIS, CACHE_SLOTS, LOOKAROUND};
use crate::model::self_organizing::{Parameters, Point, Solution, solve};
use crate::report::{Axis, Chart, Style};
use crate::reproduce::claim::{Claim, claim};
use crate::reproduce::figure::{chart, coloured, series};
use crate::reproduce::papers::{HOPS, solved};
use crate::reproduce::runs::Log;
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated::{Above, Below, Between};

/// From here on the paper calls a cache large.
const LARGE: u32 = 500;
/// The cache sizes of Figure 8. At all of them the printed formula applies to every split.
const PARTITIONED: [u32; 3] = [50, 100, 200];

/// The formula for a split's round-trip hops.
type Formula = fn(&Point) -> Option<f64>;

const PRINTED: Formula = |point| point.paper_round_trip_hops;
const CORRECTED: Formula = |point| Some(point.round_trip_hops);

fn model(path_length: f64, slots: u32, formula: Formula) -> Option<f64> {
    let cache_slots = vec![slots.into()];
    formula(
        &solved(solve(&Parameters { path_length, cache_slots, ..Default::default() })).lookaround,
    )
}

fn partition(slots: u32) -> Solution {
    let cache_slots = vec![slots.into()];
    solved(solve(&Parameters { popular_objects: 80_000, cache_slots, ..Default::default() }))
}

fn simulated(log: &Log, slots: u32) -> Sample {
    log.of(ANALYSIS, slots, LOOKAROUND).get(HOPS)
}

pub(super) fn claims(log: &Log) -> Vec<Claim> {
    let bounded = |formula| {
        CACHE_SLOTS.into_iter().filter(|slots| *slots < LARGE).filter_map(move |slots| {
            let bounds = Between(model(6.0, slots, formula)?, model(7.0, slots, formula)?);
            Some((format!("{slots} slots"), bounds, simulated(log, slots)))
        })
    };
    let splits = PARTITIONED.map(|slots| (format!("{slots} slots"), partition(slots)));
    let each = |figure: &dyn Fn(&Solution) -> Option<f64>| {
        Vec::from_iter(splits.iter().map(|(at, solution)| (at, figure(solution))))
    };
    let starved = |formula: Formula| each(&|it| formula(&it.partition[0]));
    let between = "With small caches the simulation lies between the model's curves";
    let (best, worse) =
        ("The best split gives objects 30% to 50%", "Very few objects are worse than no caching");
    let uncached = Above(splits[0].1.uncached_round_trip_hops);
    vec![
        claim("Fig. 7", between, "hops, model as printed").each(bounded(PRINTED)),
        claim("Fig. 7", "The same, by the corrected formula", "hops").each(bounded(CORRECTED)),
        claim(
            "Fig. 7",
            "With large caches the model is too hopeful",
            format!("hops at {LARGE} slots, simulation ÷ corrected model"),
        )
        .is(Above(1.0), simulated(log, LARGE) / model(7.0, LARGE, CORRECTED)),
        claim(
            "Fig. 8",
            "Giving some space to locations pays",
            "corrected model's hops, best split ÷ objects only",
        )
        .all(
            Below(1.0),
            each(&|it| Some(it.best.round_trip_hops / it.objects_only.round_trip_hops)),
        ),
        claim("Fig. 8", best, "share for objects, model as printed")
            .all(Between(0.3, 0.5), each(&|it| Some(it.paper_best.as_ref()?.object_share))),
        claim("Fig. 8", "The same, by the corrected formula", "share for objects")
            .all(Between(0.3, 0.5), each(&|it| Some(it.best.object_share))),
        claim("Fig. 8", worse, "hops at a share of 0.01, model as printed")
            .all(uncached, starved(PRINTED)),
        claim("Fig. 8", "The same, by the corrected formula", "hops at a share of 0.01")
            .all(uncached, starved(CORRECTED)),
    ]
}

pub(super) fn figures(log: &Log) -> Vec<Chart> {
    let formulas = [("corrected", CORRECTED, Style::Curve), ("as printed", PRINTED, Style::Dashed)];
    let mut against = vec![coloured(
        5,
        series("simulation", Style::Line, CACHE_SLOTS.map(|at| (at, simulated(log, at)))),
    )];
    let mut splits = Vec::new();
    for (name, formula, style) in formulas {
        for (colour, length) in [(2, 6.0), (4, 7.0)] {
            let hops = (25..=LARGE).step_by(25).map(|at| (at, model(length, at, formula)));
            against.push(coloured(colour, series(format!("d = {length}, {name}"), style, hops)));
        }
        for (colour, slots) in (1..).zip(PARTITIONED) {
            let points = partition(slots).partition;
            let hops = points.iter().map(|point| (point.object_share, formula(point)));
            splits.push(coloured(colour, series(format!("{slots} slots, {name}"), style, hops)));
        }
    }
    let (slots, share) =
        (Axis::new("Slots in each cache"), Axis::new("Share of a cache for objects"));
    vec![
        chart("Figure 7: the model against simulated lookaround", slots, hops_axis(), against),
        chart("Figure 8: the split between objects and locations", share, hops_axis(), splits),
    ]
}
