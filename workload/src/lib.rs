//! What is asked for: synthetic workloads and replayed traces.

mod choice;
mod popularity;
mod random;
mod size;
pub mod trace;
mod trains;
mod zipf;

use std::sync::Arc;
use std::time::Duration;

use hopcache_router::settings::{Declared, SettingError, Settings};
use hopcache_router::{NodeId, ObjectKey};
use hopcache_topology::DomainId;

use self::choice::{Kind, Reading};
use self::popularity::Popularity;
use self::random::{Draws, Purpose};
use self::size::Sizes;
pub use self::size::{OBJECT_SIZE, SizeDistribution};
use self::trace::{Replay, Trace, TraceError};
use self::trains::Trains;
use self::zipf::Zipf;
pub use self::zipf::{ALPHA, OBJECTS};

/// Every setting of a workload.
///
/// Giving one can mean more than its value: `alpha` selects `zipf`, and `object-size` replaces a
/// trace's sizes. So do not fill in their defaults to record a scenario; use
/// [`Workload::resolved`].
pub const SETTINGS: &[&dyn Declared] = &[
    &choice::WORKLOAD,
    &OBJECTS,
    &ALPHA,
    &OBJECT_SIZE,
    &trace::TRACE,
    &trace::SPEEDUP,
    &trace::COLUMNS,
    &trace::FORMAT,
    &trace::TIME_UNIT,
    &trace::DATE_ORDER,
    &popularity::POPULAR_SERVERS,
    &popularity::POPULAR_TRAFFIC,
    &popularity::POPULAR_OBJECTS,
    &popularity::POPULAR_PROBABILITY,
    &trains::CORRELATION_PROBABILITY,
    &trains::REPEAT_PROBABILITY,
    &trains::TRAIN_LENGTH,
    &trains::TRAIN_OFFSET,
    &popularity::PREFERRED_SERVERS,
    &popularity::PREFERRED_PROBABILITY,
    &popularity::PREFERRED_BY,
];

/// One request for an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// The node of the client that asks.
    pub client: NodeId,
    /// What it asks for.
    pub key: ObjectKey,
    /// The object's size in bytes, at least 1. A trace may give one object several sizes.
    pub size: u32,
    /// Whether the origin lets caches store the object.
    pub cacheable: bool,
    /// When to send it, if a trace is replayed at its own pace: from 0, and never decreasing.
    pub at: Option<Duration>,
}

/// The nodes that ask and the nodes that answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Population {
    /// The nodes with a client, and their domains.
    pub clients: Vec<(NodeId, DomainId)>,
    /// The nodes with an origin server.
    pub servers: Vec<NodeId>,
}

/// Why there is no workload, or no next request.
#[derive(Debug, thiserror::Error)]
pub enum WorkloadError {
    /// A setting is wrong.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The trace cannot be read.
    #[error(transparent)]
    Trace(#[from] TraceError),
    /// The population has no clients, or no servers.
    #[error("a workload needs at least one client and one server")]
    NoNodes,
}

/// A synthetic request, before it has a size.
#[derive(Clone, Copy)]
struct Access {
    client: NodeId,
    key: ObjectKey,
    cacheable: bool,
}

/// A checked workload, from which the same requests can be drawn any number of times.
pub struct Workload {
    source: Source,
    resolved: Settings,
    unused_settings: Option<String>,
}

enum Source {
    Synthetic(Box<Generator>),
    Trace(Arc<Trace>),
}

impl Workload {
    /// Checks the settings, and the head of the trace if there is one.
    pub fn new(given: &Settings, population: Population, seed: u64) -> Result<Self, WorkloadError> {
        if population.clients.is_empty() || population.servers.is_empty() {
            return Err(WorkloadError::NoNodes);
        }
        let mut settings = Reading::new(given);
        let kind = settings.kind()?;
        let source = Source::new(kind, &mut settings, population, seed)?;
        let (resolved, unused_settings) = settings.finish(kind);
        Ok(Self { source, resolved, unused_settings })
    }

    /// The settings that this workload uses, with its name and their defaults filled in. They
    /// give the same workload again.
    pub fn resolved(&self) -> &Settings {
        &self.resolved
    }

    /// Whether the requests come from a trace, and so have an end.
    pub fn is_trace(&self) -> bool {
        !matches!(self.source, Source::Synthetic(_))
    }

    /// Whether each request says when to send it.
    pub fn is_paced(&self) -> bool {
        matches!(&self.source, Source::Trace(trace) if trace.speedup.is_some())
    }

    /// Roughly how many requests a trace has, for a progress bar.
    pub fn length_hint(&self) -> Option<u64> {
        match &self.source {
            Source::Synthetic(_) => None,
            Source::Trace(trace) => trace.expected_requests,
        }
    }

    /// The requests, from the first.
    pub fn start(&self) -> Result<Requests, WorkloadError> {
        let stream = match &self.source {
            Source::Synthetic(generator) => Stream::Synthetic(generator.clone()),
            Source::Trace(trace) => Stream::Trace(Box::new(Replay::new(trace.clone())?)),
        };
        Ok(Requests { stream, unused_settings: self.unused_settings.clone() })
    }
}

impl Source {
    fn new(
        kind: Kind,
        settings: &mut Reading,
        population: Population,
        seed: u64,
    ) -> Result<Self, WorkloadError> {
        let pattern = match kind {
            Kind::Trace => {
                return Ok(Self::Trace(Arc::new(Trace::new(settings, population, seed)?)));
            }
            Kind::Zipf => Pattern::Zipf(Arc::new(Zipf::new(settings, population, seed)?)),
            Kind::Uniform => {
                Pattern::Independent(Arc::new(Popularity::uniform(settings, population, seed)?))
            }
            Kind::Correlated => {
                let popularity = Popularity::uniform(settings, population, seed)?;
                Pattern::Correlated(Arc::new(popularity), Trains::new(settings)?)
            }
            Kind::Spatial => {
                let popularity = Arc::new(Popularity::spatial(settings, population, seed)?);
                if settings.has_trains() {
                    Pattern::Correlated(popularity, Trains::new(settings)?)
                } else {
                    Pattern::Independent(popularity)
                }
            }
        };
        let sizes = Sizes::new(settings.get(&OBJECT_SIZE)?, seed);
        let draws = Draws::new(seed, Purpose::Requests);
        Ok(Self::Synthetic(Box::new(Generator { pattern, sizes, draws })))
    }
}

/// One pass over a workload.
pub struct Requests {
    stream: Stream,
    unused_settings: Option<String>,
}

enum Stream {
    Synthetic(Box<Generator>),
    Trace(Box<Replay>),
}

impl Requests {
    /// The next request, or `None` at the end of a trace. Synthetic workloads never end.
    #[expect(clippy::should_implement_trait, reason = "an iterator cannot fail")]
    pub fn next(&mut self) -> Result<Option<Request>, WorkloadError> {
        match &mut self.stream {
            Stream::Synthetic(generator) => Ok(Some(generator.request())),
            Stream::Trace(replay) => Ok(replay.next()?),
        }
    }

    /// What the user should be told, once: of settings that had no effect, and of the lines
    /// skipped so far.
    pub fn warning(&self) -> Option<String> {
        let of_trace = match &self.stream {
            Stream::Synthetic(_) => None,
            Stream::Trace(replay) => replay.warning(),
        };
        let parts = self.unused_settings.clone().into_iter().chain(of_trace);
        parts.reduce(|first, second| format!("{first}; {second}"))
    }
}

#[derive(Clone)]
struct Generator {
    pattern: Pattern,
    sizes: Sizes,
    draws: Draws,
}

#[derive(Clone)]
enum Pattern {
    Zipf(Arc<Zipf>),
    Independent(Arc<Popularity>),
    Correlated(Arc<Popularity>, Trains),
}

impl Generator {
    fn request(&mut self) -> Request {
        let draws = &mut self.draws;
        let Access { client, key, cacheable } = match &mut self.pattern {
            Pattern::Zipf(zipf) => zipf.access(draws),
            Pattern::Independent(popularity) => {
                let (client, server) = popularity.pair(draws);
                popularity.access(client, server, draws)
            }
            Pattern::Correlated(popularity, trains) => trains.access(popularity, draws),
        };
        Request { client, key, size: self.sizes.of(key), cacheable, at: None }
    }
}
