//! An order of keys with their weights, for policies that use only the public trait.

use foldhash::fast::RandomState;
use lru::LruCache;

use crate::ObjectKey;

pub(super) struct List {
    keys: LruCache<ObjectKey, u64, RandomState>,
    weight: u64,
}

impl Default for List {
    fn default() -> Self {
        Self { keys: LruCache::unbounded_with_hasher(RandomState::default()), weight: 0 }
    }
}

impl List {
    pub(super) fn weight(&self) -> u64 {
        self.weight
    }

    pub(super) fn contains(&self, key: ObjectKey) -> bool {
        self.keys.contains(&key)
    }

    pub(super) fn oldest(&self) -> Option<(ObjectKey, u64)> {
        self.keys.peek_lru().map(|(key, weight)| (*key, *weight))
    }

    /// Makes a key the newest.
    pub(super) fn push(&mut self, key: ObjectKey, weight: u64) {
        self.weight = self.weight + weight - self.keys.put(key, weight).unwrap_or(0);
    }

    /// The same for a key that is there, and says whether it is.
    pub(super) fn renew(&mut self, key: ObjectKey) -> bool {
        self.keys.get(&key).is_some()
    }

    pub(super) fn remove(&mut self, key: ObjectKey) -> Option<u64> {
        self.keys.pop(&key).inspect(|weight| self.weight -= weight)
    }

    pub(super) fn pop(&mut self) -> Option<(ObjectKey, u64)> {
        self.keys.pop_lru().inspect(|(_, weight)| self.weight -= weight)
    }
}
