//! The stream of a synthetic workload.

use std::sync::Arc;

use hopcache_router::settings::SettingError;

use crate::design::{Kind, OF_TRAINS, WORKLOAD};
use crate::popularity::Popularity;
use crate::random::{Draws, Purpose};
use crate::reading::Reading;
use crate::request::{Access, Population, Request};
use crate::size::{OBJECT_SIZE, Sizes};
use crate::trains::Trains;
use crate::zipf::Zipf;

#[derive(Clone)]
pub(crate) struct Generator {
    pattern: Pattern,
    pub(crate) sizes: Sizes,
    draws: Draws,
}

#[derive(Clone)]
enum Pattern {
    Zipf(Arc<Zipf>),
    Independent(Arc<Popularity>),
    Correlated(Arc<Popularity>, Trains),
}

impl Generator {
    pub(crate) fn new(
        kind: Kind,
        settings: &mut Reading,
        population: Population,
        seed: u64,
    ) -> Result<Self, SettingError> {
        let pattern = match kind {
            Kind::Trace | Kind::Own(_) => {
                return Err(WORKLOAD.error("a class needs a built-in synthetic workload"));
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
                if settings.has_any(OF_TRAINS) {
                    Pattern::Correlated(popularity, Trains::new(settings)?)
                } else {
                    Pattern::Independent(popularity)
                }
            }
        };
        let sizes = Sizes::new(settings.get(&OBJECT_SIZE)?, seed);
        Ok(Self { pattern, sizes, draws: Draws::new(seed, Purpose::Requests) })
    }

    /// The request at `place` in the workload, and the place of the one that caused it. That is its
    /// own, unless it is in a train.
    #[inline]
    pub(crate) fn request(&mut self, place: u64) -> (Request, u64) {
        let draws = &mut self.draws;
        let (Access { client, key, cacheable }, cause) = match &mut self.pattern {
            Pattern::Zipf(zipf) => (zipf.access(place, draws), place),
            Pattern::Independent(popularity) => {
                let (client, server) = popularity.pair(draws);
                (popularity.access(client, server, draws), place)
            }
            Pattern::Correlated(popularity, trains) => trains.access(place, popularity, draws),
        };
        (Request { client, key, size: self.sizes.of(key), cacheable, at: None }, cause)
    }

    /// How many objects can be cached.
    pub(crate) fn catalogue(&self) -> u64 {
        match &self.pattern {
            Pattern::Zipf(zipf) => zipf.objects,
            Pattern::Independent(popularity) | Pattern::Correlated(popularity, _) => {
                popularity.catalogue()
            }
        }
    }
}
