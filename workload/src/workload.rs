//! A checked workload, and passes over it.

use std::sync::Arc;

use hopcache_router::settings::{Declared, SettingError, Settings};
use hopcache_router::{Map, NodeId};

use crate::classes::Classes;
use crate::design::{
    Kind, RequestSource, WORKLOAD, WORKLOADS, WorkloadDesign, WorkloadFactory, WorkloadSetup,
};
use crate::flash::{FLASH_CROWD, FlashCrowd};
use crate::generator::Generator;
use crate::reading::Reading;
use crate::request::{Population, Request};
use crate::size::{OBJECT_SIZE, Sizes};
use crate::trace::{Replay, Trace};
use crate::{SETTINGS, WorkloadError};

/// A checked workload, from which the same requests can be drawn any number of times.
pub struct Workload {
    source: Source,
    flash_crowd: Option<FlashCrowd>,
    resolved: Settings,
    unused_settings: Option<String>,
}

enum Source {
    Synthetic(Box<Generator>),
    Mixed(Box<Classes>),
    Trace(Arc<Trace>),
    Own(WorkloadFactory, Arc<Hosts>),
}

/// In order.
struct Hosts {
    clients: Vec<NodeId>,
    servers: Vec<NodeId>,
    /// If the user's replace those of the requests.
    sizes: Option<Sizes>,
}

/// Every setting of a workload, those of users' own included.
#[doc(hidden)]
pub fn all_settings() -> Vec<&'static dyn Declared> {
    let added = WORKLOADS.added().into_iter().flat_map(|design| design.as_ref().settings);
    SETTINGS.iter().chain(added).copied().collect()
}

impl Workload {
    /// Checks the settings, and the head of the trace if there is one.
    pub fn new(given: &Settings, population: Population, seed: u64) -> Result<Self, WorkloadError> {
        Self::on(None, given, population, seed)
    }

    #[doc(hidden)]
    pub fn on(
        map: Option<&dyn Map>,
        given: &Settings,
        population: Population,
        seed: u64,
    ) -> Result<Self, WorkloadError> {
        if population.clients.is_empty() || population.servers.is_empty() {
            return Err(WorkloadError::NoNodes);
        }
        let mut settings = Reading::new(given);
        let flash_crowd = FlashCrowd::new(&mut settings, &population.servers, seed)?;
        let (name, source) = match Classes::new(&mut settings, &population, map, seed)? {
            Some(classes) => ("mixed", Source::Mixed(Box::new(classes))),
            None => {
                let design = WorkloadDesign::chosen(&mut settings)?;
                (design.as_ref().name, Source::new(design, &mut settings, population, map, seed)?)
            }
        };
        // It is no error, as one scenario may be swept over several workloads.
        let unused = settings.unused(&all_settings());
        let unused_settings = (!unused.is_empty())
            .then(|| format!("the {name} workload does not use {}", unused.join(", ")));
        Ok(Self { source, flash_crowd, resolved: settings.used, unused_settings })
    }

    /// The settings that this workload uses, with its name and their defaults filled in. They
    /// give the same workload again.
    pub fn resolved(&self) -> &Settings {
        &self.resolved
    }

    /// Whether the requests come from a trace, or another list that has an end.
    pub fn is_trace(&self) -> bool {
        matches!(self.source, Source::Trace(_)) || self.length_hint().is_some()
    }

    /// Whether each request says when to send it.
    pub fn is_paced(&self) -> bool {
        matches!(&self.source, Source::Trace(trace) if trace.speedup.is_some())
    }

    /// Roughly how many requests a trace has, for a progress bar.
    pub fn length_hint(&self) -> Option<u64> {
        match &self.source {
            Source::Synthetic(_) | Source::Mixed(_) => None,
            Source::Trace(trace) => trace.expected_requests,
            Source::Own(factory, _) => factory.length,
        }
    }

    /// How many objects can be cached, if that is known without a pass.
    pub fn catalogue(&self) -> Option<u64> {
        match &self.source {
            Source::Synthetic(generator) => Some(generator.catalogue()),
            Source::Mixed(classes) => {
                Some(classes.generators.iter().map(Generator::catalogue).sum())
            }
            Source::Trace(_) | Source::Own(..) => None,
        }
    }

    /// The names of the classes, and their shares of each cache if they have any. A class's place
    /// here is the top byte of its objects' ids.
    #[doc(hidden)]
    pub fn classes(&self) -> (&[String], &[f64]) {
        match &self.source {
            Source::Mixed(classes) => (&classes.names, &classes.cache_shares),
            _ => (&[], &[]),
        }
    }

    /// The requests, from the first.
    pub fn start(&self) -> Result<Requests, WorkloadError> {
        let stream = match &self.source {
            Source::Synthetic(generator) => Stream::Synthetic(generator.clone()),
            Source::Mixed(classes) => Stream::Mixed(classes.clone()),
            Source::Trace(trace) => Stream::Trace(Box::new(Replay::new(trace.clone())?)),
            Source::Own(factory, hosts) => Stream::Own((factory.start)(), hosts.clone()),
        };
        let (flash_crowd, unused_settings) =
            (self.flash_crowd.clone(), self.unused_settings.clone());
        Ok(Requests {
            stream,
            flash_crowd,
            unused_settings,
            drawn: 0,
            cause: 0,
            first_measured: u64::MAX,
        })
    }
}

impl Source {
    fn new(
        design: &WorkloadDesign,
        settings: &mut Reading,
        population: Population,
        map: Option<&dyn Map>,
        seed: u64,
    ) -> Result<Self, WorkloadError> {
        Ok(match design.kind {
            Kind::Trace => Self::Trace(Arc::new(Trace::new(settings, population, seed)?)),
            Kind::Own(prepare) => {
                design.as_ref().settings.iter().for_each(|setting| settings.note(*setting));
                let factory = prepare(&WorkloadSetup {
                    settings: settings.given,
                    population: &population,
                    map,
                    seed,
                })?;
                let mut hosts = Hosts {
                    clients: population.clients.iter().map(|(node, _)| *node).collect(),
                    servers: population.servers,
                    sizes: settings
                        .has(&OBJECT_SIZE)
                        .then(|| settings.get(&OBJECT_SIZE))
                        .transpose()?
                        .map(|sizes| Sizes::new(sizes, seed)),
                };
                hosts.clients.sort_unstable();
                hosts.servers.sort_unstable();
                Self::Own(factory, Arc::new(hosts))
            }
            kind => Self::Synthetic(Box::new(Generator::new(kind, settings, population, seed)?)),
        })
    }
}

impl Hosts {
    fn check(&self, request: Request) -> Result<Request, SettingError> {
        for (node, all, role) in [
            (request.client, &self.clients, "clients"),
            (request.key.server, &self.servers, "servers"),
        ] {
            if all.binary_search(&node).is_err() {
                return Err(WORKLOAD.error(format!(
                    "a request names node number {}, which is not among the {role}",
                    node.0
                )));
            }
        }
        Ok(Request {
            size: self.sizes.as_ref().map_or(request.size.max(1), |sizes| sizes.of(request.key)),
            at: None,
            ..request
        })
    }
}

/// One pass over a workload.
pub struct Requests {
    stream: Stream,
    flash_crowd: Option<FlashCrowd>,
    unused_settings: Option<String>,
    drawn: u64,
    cause: u64,
    first_measured: u64,
}

enum Stream {
    Synthetic(Box<Generator>),
    Mixed(Box<Classes>),
    Trace(Box<Replay>),
    Own(Box<dyn RequestSource>, Arc<Hosts>),
}

impl Requests {
    /// The next request, or `None` at the end of a trace. Synthetic workloads never end.
    #[expect(clippy::should_implement_trait, reason = "an iterator cannot fail")]
    #[inline]
    pub fn next(&mut self) -> Result<Option<Request>, WorkloadError> {
        let place = self.drawn;
        let drawn = match &mut self.stream {
            Stream::Synthetic(generator) => Some(generator.request(place)),
            Stream::Mixed(classes) => Some(classes.request(place)),
            Stream::Trace(replay) => replay.next()?.map(|request| (request, place)),
            Stream::Own(source, hosts) => {
                source.next_request().map(|it| hosts.check(it)).transpose()?.map(|it| (it, place))
            }
        };
        let Some((mut request, cause)) = drawn else { return Ok(None) };
        (self.drawn, self.cause) = (place + 1, cause);
        if let Some(crowd) = &mut self.flash_crowd
            && let Some(seq) = place.checked_sub(self.first_measured)
        {
            crowd.divert(seq, &mut request);
        }
        Ok(Some(request))
    }

    /// Says how many requests are warm-up. A flash crowd counts from the one after them.
    #[doc(hidden)]
    pub fn measure_from(&mut self, place: u64) {
        self.first_measured = place;
    }

    /// The place of the request that caused the latest: its own, unless it is in a train.
    #[doc(hidden)]
    pub fn cause(&self) -> u64 {
        self.cause
    }

    /// What the user should be told, once: of settings that had no effect, and of the lines
    /// skipped so far.
    pub fn warning(&self) -> Option<String> {
        let of_trace = match &self.stream {
            Stream::Trace(replay) => replay.warning(),
            _ => None,
        };
        let measured = self.drawn.checked_sub(self.first_measured);
        let is_late =
            |crowd: &&FlashCrowd| measured.is_some_and(|measured| measured <= crowd.span.start);
        let late = self.flash_crowd.as_ref().filter(is_late).map(|_| {
            format!("{} starts after the last request, so it has no effect", FLASH_CROWD.key())
        });
        let parts = self.unused_settings.clone().into_iter().chain(of_trace).chain(late);
        parts.reduce(|first, second| format!("{first}; {second}"))
    }
}
