//! Section 6: the model against a simulation, and the split between objects and locations.

use super::figures::hops_axis;
use super::{ANALYSIS, CACHE_SLOTS, CHARGED, LOOKAROUND};
use crate::model::self_organizing::{Parameters, Point, Solution, solve};
use crate::report::{Axis, Chart, Style};
use crate::reproduce::claim::{Claim, claim, depending};
use crate::reproduce::figure::{chart, coloured, series};
use crate::reproduce::papers::{HOPS, solved};
use crate::reproduce::runs::Log;
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated::{Above, Below, Between};

/// From here on the paper calls a cache large.
pub(super) const LARGE: u32 = 500;
/// The range of Figure 8's cache size, which the paper shows only on a plot.
const SIZES: [u32; 7] = [25, 50, 100, 200, 500, 1000, 2000];
/// Those in its chart. At all of them the printed formula applies to every split.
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
    log.of(ANALYSIS, slots, CHARGED).get(HOPS)
}

pub(super) fn claims(log: &Log) -> Vec<Claim> {
    let bounded = |formula| {
        CACHE_SLOTS.into_iter().filter(|slots| *slots < LARGE).filter_map(move |slots| {
            let bounds = Between(model(6.0, slots, formula)?, model(7.0, slots, formula)?);
            Some((format!("{slots} slots"), bounds, simulated(log, slots)))
        })
    };
    let splits = SIZES.map(|slots| (slots, partition(slots)));
    let by_size = |text, measure, stated, figure: &dyn Fn(&Solution) -> Option<f64>| {
        // The printed formula does not apply to every size.
        let figures =
            splits.iter().filter_map(|(slots, solution)| Some((slots, figure(solution)?)));
        depending(
            "slots",
            2,
            figures.map(|(slots, ours)| (slots, claim("Fig. 8", text, measure).is(stated, ours))),
        )
    };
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
        by_size(
            "Giving some space to locations pays",
            "corrected model's hops, best split ÷ objects only",
            Below(1.0),
            &|it| Some(it.best.round_trip_hops / it.objects_only.round_trip_hops),
        ),
        by_size(best, "share for objects, model as printed", Between(0.3, 0.5), &|it| {
            Some(it.paper_best.as_ref()?.object_share)
        }),
        by_size(
            "The same, by the corrected formula",
            "share for objects",
            Between(0.3, 0.5),
            &|it| Some(it.best.object_share),
        ),
        by_size(worse, "hops at a share of 0.01, model as printed", uncached, &|it| {
            PRINTED(&it.partition[0])
        })
        .because("The printed formula charges the detours of one node only."),
        by_size("The same, by the corrected formula", "hops at a share of 0.01", uncached, &|it| {
            CORRECTED(&it.partition[0])
        }),
    ]
}

pub(super) fn figures(log: &Log) -> Vec<Chart> {
    let formulas = [("corrected", CORRECTED, Style::Curve), ("as printed", PRINTED, Style::Dashed)];
    let mut against = vec![coloured(
        5,
        series("simulation", Style::Line, CACHE_SLOTS.map(|at| (at, simulated(log, at)))),
    )];
    let free = CACHE_SLOTS
        .into_iter()
        .filter(|at| *at < LARGE)
        .map(|at| (at, log.of(ANALYSIS, at, LOOKAROUND).get(HOPS)));
    against.push(coloured(0, series("simulation, locations free", Style::Line, free)));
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
