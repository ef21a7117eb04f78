//! How `run` and `load` print their results.

use std::io::{self, Write};

use hopcache_experiment::results::{RunResult, SchemeResult};

use crate::terminal;

/// A heading, and how to fill its cell. A cell with nothing to say is `None`.
type Column = (&'static str, fn(&SchemeResult) -> Option<String>);

const COLUMNS: &[Column] = &[
    ("scheme", |result| Some(result.scheme.clone())),
    ("mean hops", |result| result.mean_round_trip_hops.map(|hops| format!("{hops:.2}"))),
    ("median", |result| result.median_round_trip_hops.map(|hops| hops.to_string())),
    ("p99", |result| result.p99_round_trip_hops.map(|hops| hops.to_string())),
    ("saving", |result| result.saving.map(percent)),
    ("hit ratio", |result| result.hit_ratio.map(percent)),
    ("detours", |result| Some(result.detours.to_string())),
    ("control msgs", |result| Some(result.control_messages.to_string())),
    ("control bytes", |result| Some(result.control_bytes.to_string())),
    ("lost", |result| Some(result.lost.to_string())),
    ("corrupt", |result| Some(result.corrupt.to_string())),
];

/// Shown only if some scheme has a figure for them.
const OCCASIONAL: &[Column] = &[
    ("retries", |result| (result.retries > 0).then(|| result.retries.to_string())),
    ("stale", |result| (result.stale_answers > 0).then(|| result.stale_answers.to_string())),
    ("mean ms", |result| {
        let mean = result.latency_ms.as_ref()?.mean;
        (mean > 0.0).then(|| format!("{mean:.2}"))
    }),
];

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub(crate) fn print(result: &RunResult, json: bool) -> anyhow::Result<()> {
    if json {
        return Ok(writeln!(io::stdout(), "{}", result.to_json())?);
    }
    let RunResult { engine, nodes, links, seed, results, .. } = result;
    let requests = results.first().map_or(0, |first| first.requests);
    terminal::print(format_args!(
        "{engine}: {nodes} nodes, {links} links, {requests} measured requests, seed {seed}\n"
    ))?;
    let filled = |(_, cell): &&Column| results.iter().any(|result| cell(result).is_some());
    let columns: Vec<_> = COLUMNS.iter().chain(OCCASIONAL.iter().filter(filled)).collect();
    let mut rows = vec![columns.iter().map(|(heading, _)| heading.to_string()).collect()];
    rows.extend(results.iter().map(|result| {
        columns.iter().map(|(_, cell)| cell(result).unwrap_or_else(|| "-".into())).collect()
    }));
    Ok(terminal::print_table(&rows)?)
}
