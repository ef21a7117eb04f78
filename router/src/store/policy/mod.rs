//! Replacement policies. A new one is a file here and a line in [`POLICIES`].

mod fifo;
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

use super::{Capacity, Entry, Put};
use crate::ObjectKey;
use crate::settings::{Setting, parse};

/// Makes an empty policy, from the store's capacity and a seed.
pub(crate) type Make = fn(Capacity, u64) -> Box<dyn Policy>;

const POLICIES: &[(&str, Make)] = &[
    ("lru", lru::make),
    ("fifo", fifo::make),
    ("lfu", lfu::make),
    ("slru", slru::make),
    ("random", random::make),
    ("sieve", sieve::make),
    ("s3-fifo", s3_fifo::make),
    ("lru-min", lru_min::make),
];

pub(crate) const POLICY: Setting<Make> =
    Setting::new("policy", "NAME", "Replacement policy, such as lru, fifo, lfu or sieve", |name| {
        parse::choice(name, POLICIES)
    })
    .or("lru");

/// Holds a store's copies, and decides which goes next. The store keeps the capacity.
pub(crate) trait Policy: Put + Send {
    /// Finds a copy, and counts that as a use of it.
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry>;
    /// Finds a copy without counting a use.
    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry>;
    /// Adds a copy that is not there yet, and for which there is room.
    fn insert(&mut self, key: ObjectKey, entry: Entry);
    /// Gives up one copy, to make room for an object of `incoming` bytes.
    fn evict(&mut self, incoming: u32) -> Option<(ObjectKey, Entry)>;
    /// Gives up a given copy.
    fn remove(&mut self, key: ObjectKey) -> Option<Entry>;
    /// Visits every copy, in any order.
    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry));
}
