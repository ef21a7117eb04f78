//! Workloads as users choose them: the built-in ones, and their own.

use std::sync::Arc;

use hopcache_router::internal::{Listing, Registry};
use hopcache_router::settings::{Declared, Setting, SettingError, Settings};
use hopcache_router::{Map, RegisterError};

use crate::reading::Reading;
use crate::request::{Population, Request};
use crate::{popularity, trace, trains, zipf};

/// One pass over a workload of your own. Any iterator of requests is one.
pub trait RequestSource: Send + 'static {
    /// The next request, or `None` at the end. Its client must be one of the population's.
    fn next_request(&mut self) -> Option<Request>;
}

impl<I: Iterator<Item = Request> + Send + 'static> RequestSource for I {
    fn next_request(&mut self) -> Option<Request> {
        self.next()
    }
}

/// Starts passes over a workload. Each must give the same requests.
#[derive(Clone)]
pub struct WorkloadFactory {
    pub(crate) start: Arc<dyn Fn() -> Box<dyn RequestSource> + Send + Sync>,
    pub(crate) length: Option<u64>,
}

impl WorkloadFactory {
    /// For a workload that never ends. Like a built-in one, it gets a warm-up by default.
    pub fn endless<S: RequestSource>(start: impl Fn() -> S + Send + Sync + 'static) -> Self {
        Self { start: Arc::new(move || Box::new(start())), length: None }
    }

    /// For one of `length` requests. Like a trace, it is all measured by default.
    pub fn finite<S: RequestSource>(
        length: u64,
        start: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        Self { length: Some(length), ..Self::endless(start) }
    }
}

/// What a [`WorkloadDesign`] prepares from.
#[non_exhaustive]
pub struct WorkloadSetup<'a> {
    /// What the user gave.
    pub settings: &'a Settings,
    /// The clients and the servers.
    pub population: &'a Population,
    /// The network, if the workload is for one.
    pub map: Option<&'a dyn Map>,
    /// The seed of every random choice.
    pub seed: u64,
}

type Prepare = dyn Fn(&WorkloadSetup<'_>) -> Result<WorkloadFactory, SettingError> + Send + Sync;

/// A workload's name and settings, and how to set it up.
///
/// ```
/// use hopcache_router::{ObjectId, ObjectKey};
/// use hopcache_workload::{Request, WorkloadDesign, WorkloadFactory};
///
/// let design = WorkloadDesign::new("scan", "Asks for 100 objects in turn", &|setup| {
///     let (client, server) = (setup.population.clients[0].0, setup.population.servers[0]);
///     let request = move |id| Request::new(client, ObjectKey { id: ObjectId(id), server }, 1000);
///     Ok(WorkloadFactory::endless(move || (0..100).cycle().map(request)))
/// });
/// assert_eq!(design.register(), Ok(()));
/// ```
#[derive(Clone, Copy)]
pub struct WorkloadDesign {
    listing: Listing,
    pub(crate) kind: Kind,
}

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Uniform,
    Correlated,
    Spatial,
    Zipf,
    Trace,
    Own(&'static Prepare),
}

impl WorkloadDesign {
    /// A workload with no settings. `prepare` runs once for each run.
    pub const fn new(name: &'static str, help: &'static str, prepare: &'static Prepare) -> Self {
        Self::of(name, help, Kind::Own(prepare))
    }

    const fn of(name: &'static str, help: &'static str, kind: Kind) -> Self {
        Self { listing: Listing::new(name, help), kind }
    }

    /// Gives it settings, which become flags, scenario keys and sweep axes.
    pub const fn with_settings(mut self, settings: &'static [&'static dyn Declared]) -> Self {
        self.listing.settings = settings;
        self
    }

    /// Gives it a digest of its source, which results record.
    pub const fn with_digest(mut self, digest: &'static str) -> Self {
        self.listing.digest = Some(digest);
        self
    }

    /// Makes the workload a value of `--workload` in this process.
    pub fn register(self) -> Result<(), RegisterError> {
        WORKLOADS.add(self)
    }

    /// The workload that is named, or else the one whose settings are given.
    pub(crate) fn chosen(settings: &mut Reading) -> Result<&'static Self, SettingError> {
        let has_trace = settings.has(&trace::TRACE);
        let design = match settings.given.optional(&WORKLOAD)? {
            Some(design) if has_trace && !matches!(design.kind, Kind::Trace) => {
                return Err(WORKLOAD
                    .error(format!("{} cannot be combined with a trace", design.listing.name)));
            }
            Some(design) => design,
            None if has_trace => &TRACE,
            None if settings.has_any(ZIPF.listing.settings) => &ZIPF,
            None if settings.has_any(SPATIAL.listing.settings) => &SPATIAL,
            None if settings.has_any(OF_TRAINS) => &CORRELATED,
            None => &UNIFORM,
        };
        settings.used.set(WORKLOAD.key(), design.listing.name);
        Ok(design)
    }
}

impl AsRef<Listing> for WorkloadDesign {
    fn as_ref(&self) -> &Listing {
        &self.listing
    }
}

pub(crate) const WORKLOAD: Setting<&'static WorkloadDesign> = Setting::of(
    "workload",
    "NAME",
    "What is asked for: uniform, correlated, spatial, zipf or trace \
     [default: the one whose settings are given, else uniform]",
    |name| WORKLOADS.find(name),
);

pub(crate) const OF_TRAINS: &[&dyn Declared] = &[
    &trains::CORRELATION_PROBABILITY,
    &trains::REPEAT_PROBABILITY,
    &trains::TRAIN_LENGTH,
    &trains::TRAIN_OFFSET,
];

const UNIFORM: WorkloadDesign =
    WorkloadDesign::of("uniform", "Popular servers, and their popular objects", Kind::Uniform)
        .with_settings(&[
            &popularity::POPULAR_SERVERS,
            &popularity::POPULAR_TRAFFIC,
            &popularity::POPULAR_OBJECTS,
            &popularity::POPULAR_PROBABILITY,
        ]);
const CORRELATED: WorkloadDesign = WorkloadDesign::of(
    "correlated",
    "Uniform, with trains of requests to one server",
    Kind::Correlated,
)
.with_settings(OF_TRAINS);
const SPATIAL: WorkloadDesign =
    WorkloadDesign::of("spatial", "Uniform, with clients that prefer some servers", Kind::Spatial)
        .with_settings(&[
            &popularity::PREFERRED_SERVERS,
            &popularity::PREFERRED_PROBABILITY,
            &popularity::PREFERRED_BY,
        ]);
const ZIPF: WorkloadDesign =
    WorkloadDesign::of("zipf", "Independent requests that follow Zipf's law", Kind::Zipf)
        .with_settings(&[&zipf::OBJECTS, &zipf::ALPHA, &zipf::SHIFT_EVERY, &zipf::SHIFT_BY]);
const TRACE: WorkloadDesign =
    WorkloadDesign::of("trace", "The requests of a log or a table", Kind::Trace).with_settings(&[
        &trace::TRACE,
        &trace::SPEEDUP,
        &trace::COLUMNS,
        &trace::FORMAT,
        &trace::TIME_UNIT,
        &trace::DATE_ORDER,
    ]);

#[doc(hidden)]
pub static WORKLOADS: Registry<WorkloadDesign> =
    Registry::new(&[&UNIFORM, &CORRELATED, &SPATIAL, &ZIPF, &TRACE]);
