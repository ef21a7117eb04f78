//! The copies of a store, in the order that their policy keeps.

use super::interface::Policy;
use super::slots::Slots;
use crate::store::usage::Usage;
use crate::store::{Body, Change, Entry};
use crate::wire::Stamp;
use crate::{ObjectKey, abort};

/// The most used policies keep their order beside the copies, which saves a lookup.
pub(crate) trait Contents: Put + Send {
    /// Finds a copy, and counts that as a use of it.
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry>;
    /// Finds a copy without counting a use.
    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry>;
    /// See [`Policy::admits`] and [`Policy::arriving`].
    fn admit(&mut self, _key: ObjectKey, _size: u32) -> bool {
        true
    }
    /// Adds a copy that is not there yet, and for which there is room.
    fn insert(&mut self, key: ObjectKey, entry: Entry);
    /// Gives up one copy, to make room for an object of `incoming` bytes.
    fn evict(&mut self, incoming: u32) -> Option<(ObjectKey, Entry)>;
    /// Gives up a given copy.
    fn remove(&mut self, key: ObjectKey) -> Option<Entry>;
    /// Visits every copy, in any order.
    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry));
}

/// Storing a copy, compiled for each policy so that it costs one indirect call.
pub(crate) trait Put {
    fn put(
        &mut self,
        usage: &mut Usage,
        changes: &mut Vec<Change>,
        copy: (ObjectKey, Stamp),
        segment: &[u8],
    ) -> bool;
}

impl<C: Contents> Put for C {
    fn put(
        &mut self,
        usage: &mut Usage,
        changes: &mut Vec<Change>,
        (key, stamp): (ObjectKey, Stamp),
        segment: &[u8],
    ) -> bool {
        let (capacity, after) = (usage.capacity, Some(stamp.expires));
        let weight = capacity.weight(stamp.size);
        if weight > capacity.limit() {
            return false;
        }
        if let Some(held) = self.get(key) {
            if (stamp.revision, stamp.expires) <= (held.stamp.revision, held.stamp.expires) {
                return true;
            }
            if capacity.weight(held.stamp.size) == weight {
                changes.push(Change { key, before: Some(held.stamp.expires), after });
                *held = Entry { stamp, body: Body::new(segment) };
                return true;
            }
            changes.extend(self.remove(key).map(|outdated| usage.release(key, &outdated)));
        }
        if !self.admit(key, stamp.size) {
            return false;
        }
        while usage.used + weight > capacity.limit() {
            let Some((victim, entry)) = self.evict(stamp.size) else { return false };
            changes.push(usage.release(victim, &entry));
        }
        usage.used += weight;
        self.insert(key, Entry { stamp, body: Body::new(segment) });
        changes.push(Change { key, before: None, after });
        true
    }
}

/// The copies of a [`Policy`], which knows only their keys.
pub(super) struct Keyed<P> {
    slots: Slots<()>,
    policy: P,
}

impl<P> Keyed<P> {
    pub(super) fn new(policy: P) -> Self {
        Self { slots: Slots::new(), policy }
    }
}

impl<P: Policy> Contents for Keyed<P> {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key).inspect(|_| self.policy.used(key))
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn admit(&mut self, key: ObjectKey, size: u32) -> bool {
        self.policy.admits(key, size).then(|| self.policy.arriving(key, size)).is_some()
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        self.policy.stored(key, entry.stamp.size);
        self.slots.add(key, entry, ());
    }

    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        let Some(key) = self.policy.victim() else {
            abort("the policy named no victim, although the store is full")
        };
        let Some(entry) = self.remove(key) else {
            abort(format_args!(
                "the policy's victim, object {} of node {}, is not in the store",
                key.id, key.server.0
            ))
        };
        Some((key, entry))
    }

    fn remove(&mut self, key: ObjectKey) -> Option<Entry> {
        let (_, entry) = self.slots.release(self.slots.find(key)?);
        self.policy.removed(key);
        Some(entry)
    }

    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.slots.for_each(visit);
    }
}
