//! The report of a sweep.

use hopcache_engine::InputError;
use hopcache_router::settings::value;
use serde_json::Value;

use super::curves::{Plot, curves};
use super::metric::{self, Column, columns};
use super::page::{Page, Table};
use super::run::{add_notes, hop_charts, settings};
use crate::sweep::{SweepResult, label};

const MAX_CHARTS: usize = 24;
const MAX_ROWS: usize = 5000;

/// A sweep's curves and table, with the distributions and the map of its example.
pub fn of_sweep(result: &SweepResult, plot: &Plot) -> Result<Page, InputError> {
    let keys: Vec<_> = result.axes.iter().map(|axis| axis.key.as_str()).collect();
    let subject = if keys.is_empty() { "seeds".into() } else { keys.join(", ") };
    let mut page = Page::new(&format!("Sweep over {subject}"));
    let spread = match result.seeds.len() {
        1 => "Each point was run once, so it has no interval.".into(),
        n => format!(
            "Figures are means of {n} replications; ± and error bars are 95% Student intervals."
        ),
    };
    page.text(&format!(
        "{spread} Within a replication every scheme saw the same requests. From hopcache {}.",
        result.version
    ));
    add_curves(page.section("Curves"), result, plot)?;

    let mut table = comparison(result, &columns(|metric| result.has_nonzero(metric)));
    page.section("Comparison");
    if table.rows.len() > MAX_ROWS {
        page.text(&format!(
            "The first {MAX_ROWS} of {} rows; summary.csv has all.",
            table.rows.len()
        ));
        table.rows.truncate(MAX_ROWS);
    }
    page.table(&table);

    let example = &result.example;
    let at: Vec<_> =
        example.settings.iter().map(|(key, it)| format!("{key} {}", label(it))).collect();
    let at = if at.is_empty() { String::new() } else { format!(", at {}", at.join(", ")) };
    let there = result.points.iter().filter(|point| point.settings == example.settings);
    let histograms: Vec<_> = there.map(|point| (&*point.scheme, &*point.hop_histogram)).collect();
    page.section("Distributions").text(&format!("The requests of all replications{at}."));
    page.charts(&hop_charts(&histograms));
    page.section("Network").text(&format!("The run with seed {}{at}.", example.run.seed));
    page.map(&example.run);

    add_notes(&mut page, &result.notes);
    let mut given = result.settings.clone();
    given.extend(result.axes.iter().map(|axis| (axis.key.clone(), axis.values.clone().into())));
    given.insert("seed".into(), Value::from(result.seeds.clone()));
    let mut defaults = example.run.scenario.clone();
    defaults.retain(|key, _| !given.contains_key(key));
    page.section("Settings").table(&settings(&given));
    page.heading("Defaults of the run on the map").table(&settings(&defaults));
    Ok(page)
}

fn add_curves(page: &mut Page, result: &SweepResult, plot: &Plot) -> Result<(), InputError> {
    let mut metrics: Vec<&str> = plot.metrics.iter().map(String::as_str).collect();
    metrics.iter().try_for_each(|metric| check_metric(result, metric))?;
    if metrics.is_empty() {
        let others = [metric::SAVING, metric::HIT_RATIO, metric::LATENCY, metric::CONTROL];
        metrics.push(metric::HOPS.metric);
        metrics.extend(others.iter().map(|it| it.metric).filter(|it| result.has_nonzero(it)));
    }
    let all = metrics.iter().map(|metric| curves(result, metric, plot.x.as_deref()));
    let all = all.collect::<Result<Vec<_>, _>>()?;
    if all.iter().all(|charts| charts.len() <= 1) {
        page.charts(all.iter().flatten());
        return Ok(());
    }
    for (metric, charts) in metrics.iter().zip(&all) {
        page.heading(Column::of(metric).title);
        if charts.len() > MAX_CHARTS {
            page.text(&format!("The first {MAX_CHARTS} of {} charts.", charts.len()));
        }
        page.charts(charts.iter().take(MAX_CHARTS));
    }
    Ok(())
}

fn check_metric(result: &SweepResult, metric: &str) -> Result<(), InputError> {
    let names = || result.points.iter().flat_map(|point| point.metrics.keys().map(String::as_str));
    if names().any(|name| name == metric) {
        return Ok(());
    }
    let hint = value::suggestion(metric, &names().collect::<Vec<_>>());
    Err(InputError::new(format!("no point of this sweep has the metric {metric:?}{hint}")))
}

/// A row for each point and scheme, with the mean and interval in each of `columns`.
pub fn comparison(result: &SweepResult, columns: &[Column<'_>]) -> Table {
    let keys = || result.axes.iter().map(|axis| axis.key.as_str());
    let header = keys().chain(["scheme"]).chain(columns.iter().map(|column| column.heading));
    let rows = result.points.iter().map(|point| {
        let place = keys().map(|key| point.settings.get(key).map(label).unwrap_or_default());
        let cells = columns.iter().map(|column| column.cell(point.estimate(column.metric)));
        place.chain([point.scheme.clone()]).chain(cells).collect()
    });
    let (header, rows) = (header.map(str::to_owned).collect(), rows.collect());
    Table { header, rows, text_columns: result.axes.len() + 1 }
}
