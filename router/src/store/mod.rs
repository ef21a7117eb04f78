//! A node's objects. The store keeps the capacity and the lifetimes, and a policy the order of
//! eviction.

mod body;
pub(crate) mod cache;
mod entry;
mod partition;
pub(crate) mod policy;
mod usage;

use std::collections::BTreeSet;

pub(crate) use body::Body;
pub(crate) use entry::Entry;
pub use entry::{Capacity, Change};
pub(crate) use partition::Partitioning;
use partition::Partitions;
use policy::Contents;
use usage::Usage;

use crate::wire::Stamp;
use crate::{ObjectKey, Time};

/// What every packet touches comes first, to share a few cache lines.
#[repr(C)]
pub(crate) struct Store {
    /// When the next copy expires.
    expiry: Time,
    capacity: Capacity,
    changes: Vec<Change>,
    /// If the store is divided. `part` is then unused.
    partitions: Option<Box<Partitions<Part>>>,
    part: Part,
    expiries: BTreeSet<(Time, ObjectKey)>,
}

/// Copies that compete for the same room.
struct Part {
    usage: Usage,
    contents: Box<dyn Contents>,
}

impl Store {
    pub(crate) fn new(
        capacity: Capacity,
        partitionings: Vec<Partitioning>,
        mut contents: impl FnMut(Capacity) -> Box<dyn Contents>,
    ) -> Self {
        let mut part =
            |capacity| Part { usage: Usage::new(capacity), contents: contents(capacity) };
        let is_divided = !partitionings.is_empty();
        Self {
            expiry: Time::NEVER,
            capacity,
            changes: Vec::new(),
            part: part(capacity),
            partitions: is_divided
                .then(|| Box::new(Partitions::new(capacity, partitionings, part))),
            expiries: BTreeSet::new(),
        }
    }

    pub(crate) fn capacity(&self) -> Capacity {
        self.capacity
    }

    #[inline]
    fn part(&mut self, key: ObjectKey) -> (&mut Part, &mut Vec<Change>) {
        let part = self.partitions.as_mut().map_or(&mut self.part, |parts| parts.of(key));
        (part, &mut self.changes)
    }

    /// Looks a copy up, and counts that as a use of it.
    #[inline]
    pub(crate) fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.part(key).0.contents.get(key)
    }

    /// Looks a copy up, and leaves the order of eviction alone.
    pub(crate) fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.part(key).0.contents.peek(key)
    }

    /// Stores a copy, or renews the one that is there. Returns false if it is refused.
    #[inline]
    pub(crate) fn put(&mut self, key: ObjectKey, stamp: Stamp, first_segment: &[u8]) -> bool {
        let seen = self.changes.len();
        let (Part { usage, contents }, changes) = self.part(key);
        let fits = contents.put(usage, changes, (key, stamp), first_segment);
        if stamp.expires != Time::NEVER || self.expiry != Time::NEVER {
            self.index_expiries(seen);
        }
        fits
    }

    pub(crate) fn remove(&mut self, key: ObjectKey) {
        let seen = self.changes.len();
        let (Part { usage, contents }, changes) = self.part(key);
        changes.extend(contents.remove(key).map(|entry| usage.release(key, &entry)));
        self.index_expiries(seen);
    }

    /// Takes note of the changes from `seen` on.
    fn index_expiries(&mut self, seen: usize) {
        for &Change { key, before, after } in &self.changes[seen..] {
            if let Some(expires) = before {
                self.expiries.remove(&(expires, key));
            }
            self.expiries.extend(after.filter(|at| *at != Time::NEVER).map(|at| (at, key)));
        }
        self.expiry = self.expiries.first().map_or(Time::NEVER, |(expires, _)| *expires);
    }

    #[inline]
    pub(crate) fn next_expiry(&self) -> Time {
        self.expiry
    }

    /// Drops a copy whose lifetime is over, if there is one. So no policy ever sees a dead copy.
    pub(crate) fn pop_expired(&mut self, now: Time) -> Option<(ObjectKey, Stamp)> {
        let (_, key) = *self.expiries.first().filter(|(expires, _)| *expires <= now)?;
        let stamp = self.peek(key)?.stamp;
        self.remove(key);
        Some((key, stamp))
    }

    /// The changes that the scheme has not yet been shown.
    pub(crate) fn changes(&mut self) -> &mut Vec<Change> {
        &mut self.changes
    }

    /// Every copy, in the order of the keys.
    pub(crate) fn contents(&self) -> Vec<(ObjectKey, Stamp)> {
        let mut contents = Vec::new();
        for part in self.partitions.iter().flat_map(|parts| parts.iter()).chain([&self.part]) {
            part.contents.for_each(&mut |key, entry| contents.push((key, entry.stamp)));
        }
        contents.sort_unstable_by_key(|(key, _)| *key);
        contents
    }
}
