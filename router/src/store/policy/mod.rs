//! Replacement policies. A built-in one is a file here and a line in [`POLICIES`].

mod contents;
mod design;
mod fifo;
mod interface;
mod lfu;
mod lru;
mod lru_min;
mod random;
mod s3_fifo;
mod sieve;
mod slots;
mod slru;
#[cfg(test)]
mod tests;

pub(crate) use contents::Contents;
pub use design::{PolicyDesign, PolicyFactory};
pub use interface::Policy;

use super::{Capacity, Entry};
use crate::ObjectKey;
use crate::registry::{RegisterError, Registry};
use crate::settings::Setting;

pub static POLICIES: Registry<PolicyDesign> = Registry::new(&[
    &PolicyDesign::new("lru", "Least recently used", &|_| PolicyFactory::direct(lru::make)),
    &PolicyDesign::new("fifo", "First in, first out", &|_| PolicyFactory::direct(fifo::make)),
    &PolicyDesign::new("lfu", "Least frequently used", &|_| PolicyFactory::direct(lfu::make)),
    &PolicyDesign::new("slru", "Segmented LRU", &|_| PolicyFactory::direct(slru::make)),
    &PolicyDesign::new("random", "Any copy", &|_| PolicyFactory::direct(random::make)),
    &PolicyDesign::new("sieve", "SIEVE", &|_| PolicyFactory::direct(sieve::make)),
    &PolicyDesign::new("s3-fifo", "S3-FIFO", &|_| PolicyFactory::direct(s3_fifo::make)),
    &PolicyDesign::new("lru-min", "LRU among the large copies", &|_| {
        PolicyFactory::direct(lru_min::make)
    }),
]);

pub const POLICY: Setting<&'static PolicyDesign> = Setting::of(
    "policy",
    "NAME",
    "Replacement policy, such as lru, fifo, lfu or sieve; `hopcache list` has all",
    |name| POLICIES.find(name),
)
.or("lru");

impl PolicyDesign {
    /// Makes the policy a value of `--policy` in this process.
    pub fn register(self) -> Result<(), RegisterError> {
        POLICIES.add(self)
    }
}
