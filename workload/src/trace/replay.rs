//! A trace's requests, placed on a network.

use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hopcache_router::{ObjectId, ObjectKey};
use hopcache_topology::text;

use super::detect::Layout;
use super::lines::Lines;
use super::pace::Pace;
use super::reader::{Reader, Record, Times};
use super::source::Source;
use super::{Hints, SPEEDUP, TRACE, TraceError};
use crate::choice::Reading;
use crate::random::{Purpose, Scatter, scale};
use crate::size::Sizes;
use crate::{OBJECT_SIZE, Population, Request, WorkloadError};

/// How many objects' sizes are remembered for the lines that give none.
const REMEMBERED_SIZES: usize = 1 << 18;
/// Multiplying by it spreads ids that are small numbers.
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

/// A trace that has been recognised, and can be replayed any number of times.
pub(crate) struct Trace {
    file: String,
    source: Source,
    layout: Layout,
    /// Where the first whole pass ended. A live log grows, but each scheme must see the same.
    length: OnceLock<u64>,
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
            expected_requests,
            speedup,
            population,
            nodes_of_clients: Scatter::new(seed, Purpose::NodeOfClient),
            homes: Scatter::new(seed, Purpose::ServerOfObject),
            sizes: sizes.map(|distribution| Sizes::new(distribution, seed)),
        })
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
}

impl Replay {
    pub(crate) fn new(trace: Arc<Trace>) -> Result<Self, TraceError> {
        let text = trace.source.open()?.take(trace.length.get().copied().unwrap_or(u64::MAX));
        let lines = Lines::new(&trace.file, Box::new(text));
        let reader = Reader::new(lines, trace.layout.clone(), times(trace.speedup));
        Ok(Self { trace, reader, pace: Pace::default(), known_sizes: Vec::new(), oversized: 0 })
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

    /// A log gives the bytes sent, which for "304 Not Modified" are not the object's. Taken as its
    /// size, they would let a cache hold the object almost for nothing.
    fn size(&mut self, record: &Record) -> u32 {
        let logged = u32::try_from(record.bytes.unwrap_or(0).max(1)).unwrap_or_else(|_| {
            self.oversized += 1;
            u32::MAX
        });
        if !matches!(record.status, Some(200 | 304)) {
            return logged;
        }
        self.known_sizes.resize(REMEMBERED_SIZES, (ObjectId(0), 0));
        let place = scale(record.object.0.wrapping_mul(GOLDEN_RATIO), REMEMBERED_SIZES as u64);
        let known = &mut self.known_sizes[place as usize];
        if record.status == Some(200) && record.bytes.is_some_and(|bytes| bytes > 0) {
            *known = (record.object, logged);
        }
        if known.0 == record.object && known.1 > 0 { known.1 } else { logged }
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let oversized = (self.oversized > 0)
            .then(|| format!("{} sizes were cut to the limit of 4 GiB", self.oversized));
        let reversed = (self.pace.backward_steps * 2 > self.reader.requests).then(|| {
            "most times step backward, so the requests came in bursts; sort it by time".to_owned()
        });
        self.reader.warning(oversized.into_iter().chain(reversed))
    }
}
