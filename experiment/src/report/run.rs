//! The report of one run.

use std::collections::BTreeMap;

use hopcache_engine::results::{Level, RunResult, SchemeResult};
use serde_json::{Map, Value};

use super::axis::Axis;
use super::chart::{Chart, Mark, Series, Style};
use super::metric::{self, Column, columns};
use super::page::{Page, Table};
use crate::sweep::{Estimate, label, metrics};

/// A run's comparison, distributions, map and settings.
pub fn of_run(result: &RunResult) -> Page {
    let RunResult { engine, nodes, links, seed, version, results, .. } = result;
    let requests = results.first().map_or(0, |first| first.requests);
    let topology = result.scenario.get("topology").map_or("a network".into(), label);
    let name = topology.rsplit('/').next().unwrap_or_default();
    let mut page = Page::new(&format!("Caching on {name}"));
    page.text(&format!(
        "{nodes} nodes, {links} links and {requests} measured requests, with seed {seed}, on the \
         {engine} engine of hopcache {version}. The 95% intervals are of this one run, on this one \
         network; a sweep gives those over several."
    ));
    let figures: Vec<_> = results.iter().map(metrics).collect();
    let is_used = |metric: &str| figures.iter().any(|it| it.get(metric).is_some_and(|n| *n != 0.0));
    page.section("Comparison").table(&comparison(results, &figures, &columns(is_used)));
    if results.len() > 1 {
        page.charts(&[metric::HOPS, metric::HIT_RATIO].map(|it| by_scheme(it, results, &figures)));
    }
    if results.iter().any(SchemeResult::shows_cooperation) {
        let used = metric::COOPERATION.iter().filter(|column| is_used(column.metric));
        let table = comparison(results, &figures, &Vec::from_iter(used.copied()));
        page.section("Cooperation").table(&table).charts(&by_level(results));
    }

    let histograms: Vec<_> = results.iter().map(|it| (&*it.scheme, &*it.hop_histogram)).collect();
    let charts = hop_charts(&histograms).into_iter().chain(hit_places(result));
    page.section("Distributions").charts(&charts.chain(latencies(results)).collect::<Vec<_>>());
    super::timeline::add(&mut page, results);
    page.section("Network").map(result);
    add_notes(&mut page, &result.notes);
    page.section("Settings").table(&settings(&result.scenario));
    page
}

fn comparison(
    results: &[SchemeResult],
    figures: &[BTreeMap<String, f64>],
    columns: &[Column<'_>],
) -> Table {
    let header = ["scheme"].into_iter().chain(columns.iter().map(|column| column.heading));
    let rows = results.iter().zip(figures).map(|(result, figures)| {
        let cells = columns.iter().map(|it| {
            let half_width = match it.metric {
                "mean_round_trip_hops" => result.mean_round_trip_hops_ci,
                "hit_ratio" => result.hit_ratio_ci,
                _ => None,
            };
            it.cell(Estimate::of(figures.get(it.metric).copied()).map(|one| Estimate {
                ci_low: half_width.map(|half| one.mean - half),
                ci_high: half_width.map(|half| one.mean + half),
                ..one
            }))
        });
        [result.scheme.clone()].into_iter().chain(cells).collect()
    });
    Table { header: header.map(str::to_owned).collect(), rows: rows.collect(), text_columns: 1 }
}

fn by_scheme(
    column: Column<'_>,
    results: &[SchemeResult],
    figures: &[BTreeMap<String, f64>],
) -> Chart {
    let series = results.iter().zip(figures).map(|(result, figures)| {
        let mark = figures.get(column.metric).map(|y| Mark::new(0.0, y * column.scale()));
        Series::new(&result.scheme, Style::Bars, mark)
    });
    Chart {
        title: column.title.into(),
        x: Axis::categories("Scheme", [String::new()]),
        y: Axis::new(column.axis_label()),
        series: series.collect(),
    }
}

/// The user and the system hit rates of the schemes that have levels.
fn by_level(results: &[SchemeResult]) -> Vec<Chart> {
    let layered = || results.iter().enumerate().filter(|(_, result)| !result.levels.is_empty());
    let Some(deepest) = layered().flat_map(|(_, it)| &it.levels).map(|it| it.level).max() else {
        return Vec::new();
    };
    let chart = |title: &str, rate: fn(&Level) -> Option<f64>| {
        let mark = |level: &Level| Some(Mark::new(level.level.into(), 100.0 * rate(level)?));
        let series = layered().map(|(place, it)| Series {
            colour: Some(place),
            ..Series::new(&it.scheme, Style::Line, it.levels.iter().filter_map(mark))
        });
        let ticks = (1..=deepest).map(|level| (level.into(), level.to_string()));
        Chart {
            title: title.into(),
            x: Axis::new("Level, from the top").with_ticks(ticks).covering([1.0, deepest.into()]),
            y: Axis::new("Hits (%)").covering([0.0]),
            series: series.collect(),
        }
    };
    vec![
        chart("User hit rate by level", |level| level.user_hit_rate),
        chart("System hit rate by level", |level| level.system_hit_rate),
    ]
}

/// The share of requests that took each number of hops, and that took no more.
pub(super) fn hop_charts(histograms: &[(&str, &[u64])]) -> [Chart; 2] {
    let longest = histograms.iter().map(|(_, counts)| counts.len()).max().unwrap_or(0);
    // Only a response that does not retrace its request makes an odd count. Where those are
    // rare they would make a saw of the curve, so they go with the even count above.
    let odd_is_rare = |(_, counts): &(&str, &[u64])| {
        4 * counts.iter().skip(1).step_by(2).sum::<u64>() <= counts.iter().sum()
    };
    let step = if histograms.iter().all(odd_is_rare) { 2 } else { 1 };
    let places = || (0..longest + step - 1).step_by(step);
    let (mut exact, mut cumulative, mut rounded) = (Vec::new(), Vec::new(), false);
    for (scheme, counts) in histograms {
        let total: f64 = counts.iter().map(|count| *count as f64).sum();
        let share = |hops: usize| counts.get(hops).map_or(0.0, |it| 100.0 * *it as f64 / total);
        let (mut shares, mut stairs, mut sum) = (Vec::new(), Vec::new(), 0.0);
        for hops in places().filter(|_| total > 0.0) {
            let (first, before) = ((hops + 1).saturating_sub(step), sum);
            for at in (first..=hops).filter(|at| *at == hops || share(*at) > 0.0) {
                stairs.extend([Mark::new(at as f64, sum), Mark::new(at as f64, sum + share(at))]);
                sum += share(at);
                rounded |= at != hops;
            }
            shares.push(Mark::new(hops as f64, sum - before));
        }
        exact.push(Series::new(*scheme, Style::Line, shares));
        cumulative.push(Series::new(*scheme, Style::Curve, stairs));
    }
    let chart = |title: &str, x: &str, y: &str, series| Chart {
        title: title.into(),
        x: Axis::new(x).with_ticks(places().map(|hops| (hops as f64, hops.to_string()))),
        y: Axis::new(y).covering([0.0]),
        series,
    };
    let x = "Round-trip hops";
    let grouped = if rounded { "Round-trip hops, rounded up to even" } else { x };
    [
        chart("Distribution of hops", grouped, "Requests (%)", exact),
        chart(
            "Cumulative distribution of hops",
            x,
            "Requests with at most so many (%)",
            cumulative,
        ),
    ]
}

fn hit_places(result: &RunResult) -> Option<Chart> {
    let series = result.results.iter().map(|result| {
        let hits = result.hits;
        let places = (0..).zip([hits.own_node, hits.own_stub, hits.transit, hits.far_stub]);
        let share = |count| 100.0 * count as f64 / result.completed as f64;
        let marks = places.map(|(place, count)| Mark::new(f64::from(place), share(count)));
        Series::new(&result.scheme, Style::Bars, marks)
    });
    let places = ["client's node", "client's domain", "transit", "another stub"].map(String::from);
    (result.network.domain_count() > 1).then(|| Chart {
        title: "Where caches answered".into(),
        x: Axis::categories("Place of the cache", places),
        y: Axis::new("Requests (%)"),
        series: series.collect(),
    })
}

fn latencies(results: &[SchemeResult]) -> Option<Chart> {
    let series = results.iter().map(|result| {
        let percentiles = result.latency_ms.iter().flat_map(|latency| &latency.percentiles);
        // The slowest request alone would set the scale.
        let marks = (0..100).zip(percentiles).map(|(share, ms)| Mark::new(*ms, f64::from(share)));
        Series::new(&result.scheme, Style::Curve, marks)
    });
    let series: Vec<_> = series.collect();
    series.iter().flat_map(|series| &series.marks).any(|mark| mark.x > 0.0).then(|| Chart {
        title: "Cumulative distribution of latency, to the 99th percentile".into(),
        x: Axis::new("Latency (ms)"),
        y: Axis::new("Requests (%)").covering([0.0, 100.0]),
        series,
    })
}

pub(super) fn add_notes(page: &mut Page, notes: &[String]) {
    if !notes.is_empty() {
        let rows = notes.iter().map(|note| vec![note.clone()]).collect();
        page.section("Notes").table(&Table { header: vec!["note".into()], rows, text_columns: 1 });
    }
}

pub(super) fn settings(values: &Map<String, Value>) -> Table {
    let rows = values.iter().map(|(key, value)| vec![key.clone(), label(value)]).collect();
    Table { header: vec!["setting".into(), "value".into()], rows, text_columns: 2 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_hop_counts_stand_alone_only_where_they_are_common() {
        let heights = |series: &Series| -> Vec<_> {
            series.marks.iter().map(|mark| (mark.x, mark.y)).collect()
        };
        let [exact, cumulative] = hop_charts(&[("a", &[1, 0, 3]), ("b", &[5])]);
        assert_eq!(heights(&exact.series[0]), [(0.0, 25.0), (2.0, 75.0)]);
        assert_eq!(heights(&exact.series[1]), [(0.0, 100.0), (2.0, 0.0)]);
        assert_eq!(heights(&cumulative.series[0])[2..], [(2.0, 25.0), (2.0, 100.0)]);

        let [exact, cumulative] = hop_charts(&[("a", &[2, 0, 1, 1])]);
        assert_eq!(heights(&exact.series[0]), [(0.0, 50.0), (2.0, 25.0), (4.0, 25.0)]);
        assert_eq!(heights(&cumulative.series[0])[4..6], [(3.0, 75.0), (3.0, 100.0)]);

        let [exact, _] = hop_charts(&[("a", &[1, 0, 3]), ("b", &[0, 5])]);
        assert_eq!(heights(&exact.series[0]), [(0.0, 25.0), (1.0, 0.0), (2.0, 75.0)]);
    }
}
