//! The paper's main plots, from its model.

use super::analysis::{model, uncongested};
use crate::model::hierarchy::{Latency, Performance, Solution};
use crate::report::{Axis, Chart, Style};
use crate::reproduce::figure::{chart, series};

fn connection_ms(latency: &Latency) -> Option<f64> {
    Some(1000.0 * latency.connection_seconds)
}

fn transmission_ms(latency: &Latency) -> Option<f64> {
    Some(1000.0 * latency.transmission_seconds?)
}

/// A figure of each architecture, from a document that is asked for every few days to a popular one.
fn by_popularity(
    title: &str,
    label: &str,
    k: u64,
    figure: fn(&Performance) -> Option<f64>,
) -> Chart {
    let rates = (-22..=8).map(|step| 10_f64.powf(f64::from(step) / 4.0)).collect();
    let documents = model(|it| (it.cooperating, it.document_rates) = (Some(k), rates)).documents;
    let figures =
        Vec::from_iter(documents.iter().map(|it| (it.rate, it.architectures.map(figure))));
    let points = || figures.iter();
    chart(
        title,
        Axis::new("Requests a second for the document").log(),
        Axis::new(label).covering([0.0]),
        [
            series("hierarchical", Style::Curve, points().map(|(x, y)| (*x, y.hierarchical))),
            series("distributed", Style::Curve, points().map(|(x, y)| (*x, y.distributed))),
            series(format!("hybrid, k={k}"), Style::Curve, points().map(|(x, y)| (*x, y.hybrid))),
        ],
    )
}

pub(super) fn all() -> Vec<Chart> {
    let (congested, quiet) = (model(|_| {}), model(uncongested));
    let by_k = |label, solution: &Solution, figure: fn(&Latency) -> Option<f64>| {
        let each =
            solution.cooperation.iter().map(|it| (it.cooperating as f64, figure(&it.latency)));
        series(label, Style::Curve, each)
    };
    let k_axis = || Axis::new("Cooperating caches, k").log();
    let (connecting, sending) = ("Connection time (ms)", "Transmission time (ms)");
    vec![
        by_popularity("Architectures, Figures 3 and 12: connection time", connecting, 4, |it| {
            connection_ms(&it.latency)
        }),
        by_popularity("Architectures, Figures 5b and 14: transmission time", sending, 16, |it| {
            transmission_ms(&it.latency)
        }),
        by_popularity(
            "Architectures, Figures 8 and 17: bandwidth",
            "Regional and national links crossed",
            4,
            |it| Some(it.regional_links + it.national_links),
        ),
        chart(
            "Architectures, Figure 11: the hybrid's connection time",
            k_axis(),
            Axis::new(connecting),
            [by_k("", &congested, connection_ms)],
        ),
        chart(
            "Architectures, Figure 13: the hybrid's transmission time",
            k_axis(),
            Axis::new(sending),
            [
                by_k("national links 80% full", &congested, transmission_ms),
                by_k("30% full", &quiet, transmission_ms),
            ],
        ),
    ]
}
