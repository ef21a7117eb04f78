//! Replacement policies. A built-in one is a file here and a line in [`POLICIES`].

mod arc;
mod clock;
mod contents;
mod design;
mod fifo;
mod gdsf;
mod interface;
mod lfu;
mod lirs;
mod list;
mod lru;
mod lru_min;
mod random;
mod s3_fifo;
mod segments;
mod sieve;
mod slots;
mod slru;
#[cfg(test)]
mod tests;
mod tiny_lfu;

pub(crate) use contents::Contents;
pub use design::{PolicyDesign, PolicyFactory};
pub use interface::Policy;

use super::{Capacity, Entry};
use crate::ObjectKey;
use crate::registry::{RegisterError, Registry};
use crate::settings::{Setting, value};

pub static POLICIES: Registry<PolicyDesign> = Registry::new(&[
    &PolicyDesign::new("lru", "Least recently used", &|_| PolicyFactory::direct(lru::make)),
    &PolicyDesign::new("fifo", "First in, first out", &|_| PolicyFactory::direct(fifo::make)),
    &PolicyDesign::new("lfu", "Least frequently used", &|_| PolicyFactory::direct(lfu::make)),
    &PolicyDesign::new("slru", "Segmented LRU", &|settings| match u64::from(
        settings.get(&SLRU_SEGMENTS)?,
    ) {
        2 => PolicyFactory::direct(slru::make),
        count => Ok(PolicyFactory::new(move |capacity, _| {
            segments::Segments::new(capacity, (0..count).map(|_| capacity.limit() / count))
        })),
    })
    .with_settings(&[&SLRU_SEGMENTS]),
    &PolicyDesign::new("random", "Any copy", &|_| PolicyFactory::direct(random::make)),
    &PolicyDesign::new("sieve", "SIEVE", &|_| PolicyFactory::direct(sieve::make)),
    &PolicyDesign::new("s3-fifo", "S3-FIFO", &|_| PolicyFactory::direct(s3_fifo::make)),
    &PolicyDesign::new("lru-min", "LRU among the large copies", &|_| {
        PolicyFactory::direct(lru_min::make)
    }),
    &PolicyDesign::new("clock", "CLOCK", &|_| {
        Ok(PolicyFactory::new(|_, _| clock::Clock::default()))
    }),
    &PolicyDesign::new("arc", "ARC", &|_| {
        Ok(PolicyFactory::new(|room, _| arc::Adaptive::new(room)))
    }),
    &PolicyDesign::new("lirs", "LIRS", &|_| {
        Ok(PolicyFactory::new(|room, _| lirs::Lirs::new(room)))
    }),
    &PolicyDesign::new("w-tinylfu", "W-TinyLFU", &|_| {
        Ok(PolicyFactory::new(|room, _| tiny_lfu::TinyLfu::new(room)))
    }),
    &PolicyDesign::new("gdsf", "Greedy-Dual-Size-Frequency", &|_| {
        Ok(PolicyFactory::new(|room, _| gdsf::Gdsf::new(room)))
    }),
]);

const SLRU_SEGMENTS: Setting<u8> =
    Setting::of("slru-segments", "N", "How many equal segments slru has", value::positive).or("2");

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
