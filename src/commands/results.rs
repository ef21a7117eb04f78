//! How `run` and `load` print their results.

use std::io::{self, Write};

use hopcache_engine::results::{RunResult, SchemeResult};

use crate::terminal;

/// A heading, and how to fill its cell. A cell with nothing to say is `None`.
type Column = (&'static str, fn(&SchemeResult) -> Option<String>);

const COLUMNS: &[Column] = &[
    ("scheme", |result| Some(result.scheme.clone())),
    ("mean hops", |result| {
        let interval = result.mean_round_trip_hops_ci.map(|half| format!("±{half:.2}"));
        result.mean_round_trip_hops.map(|hops| format!("{hops:.2}{}", interval.unwrap_or_default()))
    }),
    ("median", |result| result.median_round_trip_hops.map(|hops| hops.to_string())),
    ("p99", |result| result.p99_round_trip_hops.map(|hops| hops.to_string())),
    ("saving", |result| result.saving.map(percent)),
    ("hit ratio", |result| {
        let interval = result.hit_ratio_ci.map(|half| format!("±{:.1}", 100.0 * half));
        result
            .hit_ratio
            .map(|share| format!("{:.1}{}%", 100.0 * share, interval.unwrap_or_default()))
    }),
    ("detours", |result| Some(result.detours.to_string())),
    ("control msgs", |result| Some(result.control_messages.to_string())),
    ("control bytes", |result| Some(result.control_bytes.to_string())),
    ("lost", |result| Some(result.lost.to_string())),
    ("corrupt", |result| Some(result.corrupt.to_string())),
];

/// Shown only if some scheme has a figure for them.
const OCCASIONAL: &[Column] = &[
    ("nearest-copy bound", |result| result.nearest_copy_hops.map(|hops| format!("{hops:.2}"))),
    ("retries", |result| (result.retries > 0).then(|| result.retries.to_string())),
    ("delayed hits", |result| result.delayed_hit_ratio.filter(|share| *share > 0.0).map(percent)),
    ("own drops", |result| (result.socket_drops > 0).then(|| result.socket_drops.to_string())),
    ("stale", |result| (result.stale_answers > 0).then(|| result.stale_answers.to_string())),
    ("stale for", |result| result.mean_staleness_seconds.map(seconds)),
    ("mean ms", |result| {
        let mean = result.latency_ms.as_ref()?.mean;
        (mean > 0.0).then(|| format!("{mean:.2}"))
    }),
];

/// A second table, for runs in which caches cooperate.
const COOPERATION: &[Column] = &[
    ("scheme", |result| Some(result.scheme.clone())),
    ("local hits", |result| result.local_hit_ratio.map(percent)),
    ("peer hits", |result| result.peer_hit_ratio.map(percent)),
    ("false hits", |result| result.false_hit_ratio.map(|share| format!("{:.2}%", 100.0 * share))),
];

const PUSHES: &[Column] = &[
    ("pushed bytes", |result| if_pushing(result, result.pushed_bytes)),
    ("used", |result| if_pushing(result, result.pushed_bytes_used)),
    ("wasted", |result| if_pushing(result, result.pushed_bytes_wasted)),
];

type Rows = Vec<Vec<String>>;

fn if_pushing(result: &SchemeResult, bytes: u64) -> Option<String> {
    (result.pushed_bytes > 0).then(|| bytes.to_string())
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn seconds(seconds: f64) -> String {
    if seconds < 0.1 { format!("{:.3}ms", 1e3 * seconds) } else { format!("{seconds:.3}s") }
}

fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or_else(|| "-".into())
}

pub(crate) fn print(result: &RunResult, json: bool) -> anyhow::Result<()> {
    if json {
        return Ok(writeln!(io::stdout(), "{}", result.to_json())?);
    }
    let RunResult { engine, nodes, links, seed, results, .. } = result;
    let requests = results.first().map_or(0, |first| first.requests);
    terminal::print(format_args!(
        "{engine}: {nodes} nodes, {links} links, {requests} measured requests, seed {seed}{}\n",
        if result.partial { " (partial: the run was stopped)" } else { "" }
    ))?;
    terminal::print_table(&by_scheme(results, COLUMNS, OCCASIONAL))?;
    let mut more = vec![by_class(results), by_counter(results)];
    if results.iter().any(SchemeResult::shows_cooperation) {
        more.extend([by_scheme(results, COOPERATION, PUSHES), by_kind(results), by_level(results)]);
    }
    for rows in more.iter().filter(|rows| rows.len() > 1) {
        terminal::print("")?;
        terminal::print_table(rows)?;
    }
    Ok(())
}

fn by_scheme(results: &[SchemeResult], always: &[Column], occasional: &[Column]) -> Rows {
    let filled = |(_, cell): &&Column| results.iter().any(|result| cell(result).is_some());
    let columns: Vec<_> = always.iter().chain(occasional.iter().filter(filled)).collect();
    let row = |result| columns.iter().map(|(_, cell)| or_dash(cell(result))).collect();
    let mut rows = vec![columns.iter().map(|(heading, _)| heading.to_string()).collect()];
    rows.extend(results.iter().map(row));
    rows
}

fn by_class(results: &[SchemeResult]) -> Rows {
    let mut rows = vec![
        ["scheme", "class", "requests", "mean hops", "hit ratio", "lost"].map(String::from).into(),
    ];
    for SchemeResult { scheme, classes, .. } in results {
        rows.extend(classes.iter().map(|class| {
            let hops = class.mean_round_trip_hops.map(|hops| format!("{hops:.2}"));
            vec![
                scheme.clone(),
                class.name.clone(),
                class.requests.to_string(),
                or_dash(hops),
                or_dash(class.hit_ratio.map(percent)),
                class.lost.to_string(),
            ]
        }));
    }
    rows
}

fn by_counter(results: &[SchemeResult]) -> Rows {
    let mut rows = vec![["scheme", "counter", "count"].map(String::from).into()];
    for SchemeResult { scheme, scheme_counters, .. } in results {
        rows.extend(
            scheme_counters
                .iter()
                .map(|(name, count)| vec![scheme.clone(), name.clone(), count.to_string()]),
        );
    }
    rows
}

fn by_kind(results: &[SchemeResult]) -> Rows {
    let mut rows = vec![["scheme", "control", "messages", "bytes"].map(String::from).into()];
    for SchemeResult { scheme, counters, .. } in results {
        let sent = counters.control_by_kind().into_iter().filter(|(_, messages, _)| *messages > 0);
        rows.extend(sent.map(|(kind, messages, bytes)| {
            vec![scheme.clone(), kind.into(), messages.to_string(), bytes.to_string()]
        }));
    }
    rows
}

fn by_level(results: &[SchemeResult]) -> Rows {
    let headings =
        ["scheme", "level", "caches", "requests", "user hits", "system hits", "peak lifetime"];
    let mut rows: Rows = vec![headings.map(String::from).into()];
    for SchemeResult { scheme, levels, .. } in results {
        rows.extend(levels.iter().map(|level| {
            vec![
                scheme.clone(),
                level.level.to_string(),
                level.caches.to_string(),
                level.requests.to_string(),
                or_dash(level.user_hit_rate.map(percent)),
                or_dash(level.system_hit_rate.map(percent)),
                or_dash(level.mean_peak_lifetime_seconds.map(seconds)),
            ]
        }));
    }
    let mut levels = results.iter().flat_map(|result| &result.levels);
    if levels.all(|level| level.mean_peak_lifetime_seconds.is_none()) {
        rows.iter_mut().for_each(|row| drop(row.pop()));
    }
    rows
}
