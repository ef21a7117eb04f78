//! A trace's requests, placed on a network.

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use foldhash::HashMap;
use hopcache_router::{ObjectId, ObjectKey};
use hopcache_topology::text;

use super::detect::Layout;
use super::lines::Lines;
use super::pace::Pace;
use super::reader::{Reader, Record, Times};
use super::source::Source;
use super::{Hints, SPEEDUP, TRACE, TraceError};
use crate::random::{Purpose, Scatter, scale};
use crate::reading::Reading;
use crate::size::Sizes;
use crate::{OBJECT_SIZE, Population, Request, WorkloadError};

/// How many objects' sizes are remembered for the lines that give none.
const REMEMBERED_SIZES: usize = 1 << 18;
/// How far a file, and a pipe, are read ahead for the sizes of objects that come in ranges.
const LOOKAHEAD: [u64; 2] = [50_000_000, 100_000];
/// Multiplying by it spreads ids that are small numbers.
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

/// A trace that has been recognised, and can be replayed any number of times.
pub(crate) struct Trace {
    file: String,
    source: Source,
    layout: Layout,
    /// Where the first whole pass ended. Each scheme must see the same.
    length: OnceLock<u64>,
    /// Of the objects that are sent in ranges, the most bytes that any response had.
    ranged_sizes: OnceLock<HashMap<ObjectId, u64>>,
    pub(crate) expected_requests: Option<u64>,
    pub(crate) speedup: Option<f64>,
    population: Population,
    nodes_of_clients: Scatter,
    homes: Scatter,
    /// Stand in for the trace's own.
    sizes: Option<Sizes>,
}

impl Trace {
    pub(crate) fn new(
        settings: &mut Reading,
        population: Population,
        seed: u64,
    ) -> Result<Self, WorkloadError> {
        let (path, speedup) = (settings.get(&TRACE)?, settings.optional(&SPEEDUP)?);
        let (path, hints) = (Path::new(&path), Hints::new(settings)?);
        let (file, source) = (text::name(path), Source::new(path)?);
        let lines = Lines::new(&file, source.open()?);
        let (Reader { layout, .. }, head) = Reader::open(lines, &hints, times(speedup))?;
        let expected_requests = head.is_all.then_some(head.requests).or_else(|| {
            let heads = source.plain_length(&head.text)? as f64 / head.text.len() as f64;
            Some((heads * head.requests as f64) as u64)
        });
        let replaced = settings.has(&OBJECT_SIZE) || !layout.format.has_sizes();
        let sizes = replaced.then(|| settings.get(&OBJECT_SIZE)).transpose()?;
        Ok(Self {
            file,
            source,
            layout,
            length: OnceLock::new(),
            ranged_sizes: OnceLock::new(),
            expected_requests,
            speedup,
            population,
            nodes_of_clients: Scatter::new(seed, Purpose::NodeOfClient),
            homes: Scatter::new(seed, Purpose::ServerOfObject),
            sizes: sizes.map(|distribution| Sizes::new(distribution, seed)),
        })
    }
}

impl Trace {
    fn reader(&self, times: Times) -> Result<Reader, TraceError> {
        Ok(Reader::new(Lines::new(&self.file, self.source.open()?), self.layout.clone(), times))
    }

    /// A fault in the trace ends the scan, and is left for the replay to report.
    fn scan_ranges(&self) -> HashMap<ObjectId, u64> {
        let (mut sizes, mut reader) = (HashMap::default(), self.reader(Times::Ignored).ok());
        let records = std::iter::from_fn(|| reader.as_mut()?.next().ok()?);
        for record in
            records.take(LOOKAHEAD[usize::from(matches!(self.source, Source::Pipe(_)))] as usize)
        {
            if record.status == Some(206) && sizes.len() < 4 * REMEMBERED_SIZES {
                sizes.entry(record.object).or_insert(0);
            }
            if let Some(size) =
                sizes.get_mut(&record.object).filter(|_| matches!(record.status, Some(200 | 206)))
            {
                *size = record.bytes.unwrap_or(0).max(*size);
            }
        }
        sizes
    }
}

fn times(speedup: Option<f64>) -> Times {
    if speedup.is_some() { Times::Needed } else { Times::Ignored }
}

/// One pass over a [`Trace`].
pub(crate) struct Replay {
    trace: Arc<Trace>,
    reader: Reader,
    pace: Pace,
    /// Objects and their sizes, each at the one place that its id leads to.
    known_sizes: Vec<(ObjectId, u32)>,
    oversized: u64,
    ranges: u64,
}

impl Replay {
    pub(crate) fn new(trace: Arc<Trace>) -> Result<Self, TraceError> {
        let reader = trace.reader(times(trace.speedup))?;
        Ok(Self {
            trace,
            reader,
            pace: Pace::default(),
            known_sizes: Vec::new(),
            oversized: 0,
            ranges: 0,
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Request>, TraceError> {
        let Some(record) = self.reader.next()? else {
            let length = self.reader.lines.bytes_read();
            if *self.trace.length.get_or_init(|| length) != length {
                return Err(TraceError::new(&self.trace.file, "it changed between two replays"));
            }
            return Ok(None);
        };
        let trace = &*self.trace;
        let asker = record.client.unwrap_or(self.reader.requests);
        let (client, _) = *trace.nodes_of_clients.pick(asker, &trace.population.clients);
        let server = *trace.homes.pick(record.object.0, &trace.population.servers);
        let key = ObjectKey { id: record.object, server };
        if let Some(stamp) = record.time {
            self.pace.enter(stamp);
        }
        let at = trace.speedup.map(|speedup| {
            Duration::try_from_secs_f64(self.pace.elapsed.as_secs_f64() / speedup)
                .unwrap_or(Duration::MAX)
        });
        let size = match &trace.sizes {
            Some(sizes) => sizes.of(key),
            None => self.size(&record),
        };
        Ok(Some(Request { client, key, size, cacheable: true, at }))
    }

    /// A log gives the bytes sent, which for "304 Not Modified" or a range are not the object's. Taken as its
    /// size, they would let a cache hold the object almost for nothing.
    fn size(&mut self, record: &Record) -> u32 {
        let mut bytes = record.bytes.unwrap_or(0);
        if record.status == Some(206) {
            self.ranges += 1;
            bytes = *self
                .trace
                .ranged_sizes
                .get_or_init(|| self.trace.scan_ranges())
                .get(&record.object)
                .unwrap_or(&bytes);
        }
        let logged = u32::try_from(bytes.max(1)).unwrap_or_else(|_| {
            self.oversized += 1;
            u32::MAX
        });
        if !matches!(record.status, Some(200 | 206 | 304)) {
            return logged;
        }
        self.known_sizes.resize(REMEMBERED_SIZES, (ObjectId(0), 0));
        let place = scale(record.object.0.wrapping_mul(GOLDEN_RATIO), REMEMBERED_SIZES as u64);
        let known = &mut self.known_sizes[place as usize];
        if record.status == Some(200) && record.bytes.is_some_and(|bytes| bytes > 0) {
            *known = (record.object, logged);
        }
        match known.0 == record.object && known.1 > 0 {
            true if record.status == Some(206) => {
                known.1.max(record.bytes.unwrap_or(0).min(logged.into()) as u32)
            }
            true => known.1,
            false => logged,
        }
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let oversized = (self.oversized > 0)
            .then(|| format!("{} sizes were cut to the limit of 4 GiB", self.oversized));
        let reversed = (self.pace.backward_steps * 2 > self.reader.requests).then(|| {
            "most times step backward, so the requests came in bursts; sort it by time".to_owned()
        });
        let ranges = (self.ranges > 0).then(|| {
            format!(
                "{} requests for a range (206) ask for the whole object, at the largest size that \
                 the trace shows",
                self.ranges
            )
        });
        self.reader.warning(oversized.into_iter().chain(reversed).chain(ranges))
    }
}
