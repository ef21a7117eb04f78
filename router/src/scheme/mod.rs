//! Caching schemes. A built-in one is a file here and a line in [`SCHEMES`].

mod bernoulli;
mod cl4m;
mod design;
mod edge;
mod hash_routing;
mod hierarchy;
mod hints;
mod lcd;
mod lookaround;
mod modulo;
mod notices;
mod peers;
mod placed;
mod probcache;
mod proxy;
mod random_choice;
mod two_tier;

pub(crate) use design::Partition;
pub use design::{Design, Factory, Setup, Traits};

use crate::node::{MAX_SCHEME_COUNTERS, Scheme};
use crate::registry::{RegisterError, Registry};

/// Every built-in scheme.
pub const SCHEMES: &[&Design] = &[
    &placed::NONE,
    &placed::TRANSIT_ONLY,
    &placed::SCT,
    &placed::EVERY_NODE,
    &modulo::DESIGN,
    &lookaround::DESIGN,
    &lcd::DESIGN,
    &edge::DESIGN,
    &bernoulli::DESIGN,
    &random_choice::DESIGN,
    &cl4m::DESIGN,
    &probcache::DESIGN,
    &hierarchy::HIERARCHY,
    &peers::DISTRIBUTED,
    &hierarchy::HYBRID,
    &peers::ICP,
    &peers::INFORMED,
    &two_tier::DESIGN,
    &hints::DESIGN,
    &hash_routing::DESIGN,
];

pub static DESIGNS: Registry<Design> = Registry::new(SCHEMES);

impl Design {
    /// Makes the scheme a value of `--scheme` in this process.
    pub fn register(self) -> Result<(), RegisterError> {
        if self.counters.len() > MAX_SCHEME_COUNTERS {
            return Err(RegisterError::Counters(MAX_SCHEME_COUNTERS));
        }
        DESIGNS.add(self)
    }

    /// The scheme called `name`, or what was expected instead.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        Ok(DESIGNS.find(name)?)
    }
}
