//! What a trace holds.

use std::collections::BTreeMap;
use std::path::Path;

use hopcache_router::settings::Settings;
use hopcache_topology::text;
use serde::Serialize;

use super::census::{Census, fit_zipf};
use super::format::Format;
use super::lines::Lines;
use super::pace::Pace;
use super::reader::{Reader, Times};
use super::{Hints, TraceError};
use crate::WorkloadError;
use crate::reading::Reading;

/// Just under what fills a hash table of 2^21 entries.
const COUNTED_EXACTLY: usize = 1_800_000;
const PROGRESS_EVERY: u64 = 1 << 16;

/// A trace in figures. What the trace does not have is `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    /// The version of these fields.
    pub format: u32,
    /// `log`, `squid`, `table`, `json`, `oracleGeneral` or `list`.
    pub trace_format: &'static str,
    /// For a table, the header or number of the column that has each role.
    pub columns: BTreeMap<&'static str, String>,
    /// Lines of every kind.
    pub lines: u64,
    /// The requests that a replay sends.
    pub requests: u64,
    /// Requests with another method than GET.
    pub other_methods: u64,
    /// Unreadable lines.
    pub skipped_lines: u64,
    /// Distinct objects.
    pub objects: u64,
    /// Objects that are asked for just once.
    pub one_time_objects: u64,
    /// Distinct clients.
    pub clients: Option<u64>,
    /// Whether the last three are exact. With millions of objects or clients they are estimates.
    pub exact: bool,
    /// The sum of the sizes, as the trace gives them.
    pub bytes: Option<u64>,
    /// The largest of those sizes.
    pub largest_bytes: Option<u64>,
    /// How long a replay at the trace's own pace takes.
    pub duration_seconds: Option<f64>,
    /// Time stamps that are earlier than the one before.
    pub backward_steps: Option<u64>,
    /// The hit ratio of a cache that never evicts.
    pub best_hit_ratio: f64,
    /// The Zipf exponent that is most likely for the popular objects.
    pub zipf_alpha: Option<f64>,
    /// How many objects that is.
    pub zipf_ranks: Option<usize>,
    /// What the user should be told of lines that could not be read.
    #[serde(skip)]
    pub warning: Option<String>,
}

/// Reads a whole trace once, as the [`HINTS`](super::HINTS) among `settings` say. Now and then
/// `progress` is told the number of requests so far.
pub fn summarise(
    path: &Path,
    settings: &Settings,
    mut progress: impl FnMut(u64),
) -> Result<Summary, WorkloadError> {
    let hints = Hints::new(&mut Reading::new(settings))?;
    let text = super::source::open_once(path).map_err(TraceError::from)?;
    let lines = Lines::new(&text::name(path), text);
    let (mut reader, _) = Reader::open(lines, &hints, Times::Wanted)?;
    let (mut objects, mut clients) = (Census::new(COUNTED_EXACTLY), Census::new(COUNTED_EXACTLY));
    let (mut bytes, mut largest_bytes, mut pace) = (0u64, None, Pace::default());
    while let Some(record) = reader.next()? {
        objects.add(record.object.0);
        record.client.into_iter().for_each(|client| clients.add(client));
        record.time.into_iter().for_each(|stamp| pace.enter(stamp));
        bytes = bytes.saturating_add(record.bytes.unwrap_or(0));
        largest_bytes = largest_bytes.max(record.bytes);
        if reader.requests.is_multiple_of(PROGRESS_EVERY) {
            progress(reader.requests);
        }
    }
    let columns = match &reader.layout.format {
        Format::Table(table) => &table.columns[..],
        _ => &[],
    };
    let distinct = objects.values(|_| true).min(reader.requests);
    let (fit, timed) = (fit_zipf(&objects.ranking()), reader.has_usable_times());
    Ok(Summary {
        format: 1,
        trace_format: reader.layout.format.name(),
        columns: columns.iter().map(|column| (column.role.name(), column.label.clone())).collect(),
        lines: reader.lines.count(),
        requests: reader.requests,
        other_methods: reader.not_get,
        skipped_lines: reader.skipped.count,
        objects: distinct,
        one_time_objects: objects.values(|count| count == 1).min(distinct),
        clients: Some(clients.values(|_| true)).filter(|clients| *clients > 0),
        exact: objects.is_exact() && clients.is_exact(),
        bytes: largest_bytes.map(|_| bytes),
        largest_bytes,
        duration_seconds: timed.then_some(pace.elapsed.as_secs_f64()),
        backward_steps: timed.then_some(pace.backward_steps),
        best_hit_ratio: (reader.requests - distinct) as f64 / reader.requests as f64,
        zipf_alpha: fit.map(|(alpha, _)| alpha),
        zipf_ranks: fit.map(|(_, ranks)| ranks),
        warning: reader.warning(None),
    })
}
