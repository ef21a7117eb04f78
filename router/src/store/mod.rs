//! A node's objects: the capacity is kept here, and the order of eviction by a policy.

mod body;
pub(crate) mod policy;

pub(crate) use body::Body;
use policy::Policy;
use serde::{Deserialize, Serialize};

use crate::wire::Stamp;
use crate::{ObjectKey, Time};

/// How much a store may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Capacity {
    /// A number of objects.
    Objects(u64),
    /// A number of bytes.
    Bytes(u64),
}

impl Capacity {
    /// The number, in either unit.
    pub fn limit(self) -> u64 {
        match self {
            Self::Objects(limit) | Self::Bytes(limit) => limit,
        }
    }

    /// How much of the limit an object of `size` bytes takes. Even an empty one takes room.
    pub fn weight(self, size: u32) -> u64 {
        match self {
            Self::Objects(_) => 1,
            Self::Bytes(_) => size.max(1).into(),
        }
    }
}

/// A stored copy.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) stamp: Stamp,
    pub(crate) body: Body,
}

/// A copy came, went or was renewed. The times are when it expires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Change {
    pub(crate) key: ObjectKey,
    pub(crate) before: Option<Time>,
    pub(crate) after: Option<Time>,
}

pub(crate) struct Store {
    ledger: Ledger,
    policy: Box<dyn Policy>,
}

impl Store {
    pub(crate) fn new(capacity: Capacity, policy: Box<dyn Policy>) -> Self {
        Self { ledger: Ledger { capacity, used: 0, changes: Vec::new() }, policy }
    }

    pub(crate) fn capacity(&self) -> Capacity {
        self.ledger.capacity
    }

    /// Looks a copy up, and counts that as a use of it.
    pub(crate) fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.policy.get(key)
    }

    /// Looks a copy up, and leaves the order of eviction alone.
    pub(crate) fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.policy.peek(key)
    }

    /// Stores a copy, or renews the one that is there. Returns false if it can never fit.
    #[inline]
    pub(crate) fn put(&mut self, key: ObjectKey, stamp: Stamp, first_segment: &[u8]) -> bool {
        self.policy.put(&mut self.ledger, key, stamp, first_segment)
    }

    pub(crate) fn remove(&mut self, key: ObjectKey) {
        if let Some(entry) = self.policy.remove(key) {
            self.ledger.release(key, &entry);
        }
    }

    /// The changes that the scheme has not yet been shown.
    pub(crate) fn changes(&mut self) -> &mut Vec<Change> {
        &mut self.ledger.changes
    }

    /// Every copy, in the order of the keys.
    pub(crate) fn contents(&self) -> Vec<(ObjectKey, Stamp)> {
        let mut contents = Vec::new();
        self.policy.for_each(&mut |key, entry| contents.push((key, entry.stamp)));
        contents.sort_unstable_by_key(|(key, _)| *key);
        contents
    }
}

/// How full a store is, and how it came to be.
pub(crate) struct Ledger {
    capacity: Capacity,
    used: u64,
    changes: Vec<Change>,
}

impl Ledger {
    #[inline]
    fn release(&mut self, key: ObjectKey, entry: &Entry) {
        self.used -= self.capacity.weight(entry.stamp.size);
        self.changes.push(Change { key, before: Some(entry.stamp.expires), after: None });
    }
}

/// [`Store::put`], compiled for each policy so that it costs one indirect call.
pub(crate) trait Put {
    fn put(&mut self, ledger: &mut Ledger, key: ObjectKey, stamp: Stamp, segment: &[u8]) -> bool;
}

impl<P: Policy> Put for P {
    fn put(&mut self, ledger: &mut Ledger, key: ObjectKey, stamp: Stamp, segment: &[u8]) -> bool {
        let (capacity, after) = (ledger.capacity, Some(stamp.expires));
        let weight = capacity.weight(stamp.size);
        if weight > capacity.limit() {
            return false;
        }
        if let Some(held) = self.get(key) {
            if (stamp.revision, stamp.expires) <= (held.stamp.revision, held.stamp.expires) {
                return true;
            }
            if capacity.weight(held.stamp.size) == weight {
                ledger.changes.push(Change { key, before: Some(held.stamp.expires), after });
                *held = Entry { stamp, body: Body::new(segment) };
                return true;
            }
            if let Some(outdated) = self.remove(key) {
                ledger.release(key, &outdated);
            }
        }
        while ledger.used + weight > capacity.limit() {
            let Some((victim, entry)) = self.evict(stamp.size) else { return false };
            ledger.release(victim, &entry);
        }
        ledger.used += weight;
        self.insert(key, Entry { stamp, body: Body::new(segment) });
        ledger.changes.push(Change { key, before: None, after });
        true
    }
}
