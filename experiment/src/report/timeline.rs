//! A run's figures over time, with its faults.

use hopcache_engine::results::{Interval, SchemeResult};

use super::axis::Axis;
use super::chart::{Chart, Mark, Series, Style};
use super::page::{Page, Table};

type Figure = fn(&Interval) -> Option<f64>;

/// Results of format 1 have no timeline, and so get no section.
pub(super) fn add(page: &mut Page, results: &[SchemeResult]) {
    let Some(first) = results.first().filter(|result| result.timeline.len() > 1) else { return };
    let figures: [(&str, &str, Figure); 4] = [
        ("Timeline of hops", "Mean round-trip hops", |it| it.mean_round_trip_hops),
        ("Timeline of hits", "Hit ratio (%)", |it| it.hit_ratio.map(|share| 100.0 * share)),
        ("Timeline of latency", "Mean latency (ms)", |it| it.latency_ms),
        ("Timeline of losses", "Lost requests", |it| Some(it.lost as f64)),
    ];
    let charts =
        figures.into_iter().filter_map(|(title, y, figure)| chart(results, title, y, figure));
    page.section("Timeline").charts(&Vec::from_iter(charts));
    let rows: Vec<_> = faults(first)
        .map(|(at, fault)| {
            vec![fault.clone(), format!("{:.3}", at.start_seconds), at.first_request.to_string()]
        })
        .collect();
    if !rows.is_empty() {
        page.table(&Table {
            header: ["fault", "seconds", "request"].map(String::from).into(),
            rows,
            text_columns: 1,
        });
    }
}

fn faults(result: &SchemeResult) -> impl Iterator<Item = (&Interval, &String)> {
    result
        .timeline
        .iter()
        .flat_map(|interval| interval.faults.iter().map(move |fault| (interval, fault)))
}

/// `None` if the figure is zero throughout.
fn chart(results: &[SchemeResult], title: &str, y: &str, figure: Figure) -> Option<Chart> {
    let curve = |result: &SchemeResult| {
        let marks =
            result.timeline.iter().filter_map(|it| Some(Mark::new(it.start_seconds, figure(it)?)));
        Series::new(&result.scheme, Style::Curve, marks)
    };
    let mut series: Vec<_> = results.iter().map(curve).collect();
    let top = series.iter().flat_map(|series| &series.marks).map(|mark| mark.y).fold(0.0, f64::max);
    // Where schemes go at their own speeds a fault has a time in each, and takes that one's colour.
    for (place, result) in results.iter().enumerate() {
        for (at, fault) in faults(result) {
            let line = [0.0, top].map(|y| Mark::new(at.start_seconds, y));
            if series.iter().all(|drawn| drawn.marks != line) {
                series.push(Series {
                    colour: Some(place),
                    ..Series::new(if place == 0 { fault } else { "" }, Style::Dashed, line)
                });
            }
        }
    }
    (top > 0.0).then(|| Chart {
        title: title.into(),
        x: Axis::new("Seconds from the first measured request"),
        y: Axis::new(y).covering([0.0]),
        series,
    })
}
