//! Least recently used.

use lru::LruCache;

use super::{Capacity, Entry, ObjectKey, Policy};

struct Lru(LruCache<ObjectKey, Entry, foldhash::fast::RandomState>);

pub(super) fn make(_: Capacity, _: u64) -> Box<dyn Policy> {
    Box::new(Lru(LruCache::unbounded_with_hasher(Default::default())))
}

impl Policy for Lru {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.0.get_mut(&key)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.0.peek_mut(&key)
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        self.0.put(key, entry);
    }

    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        self.0.pop_lru()
    }

    fn remove(&mut self, key: ObjectKey) -> Option<Entry> {
        self.0.pop(&key)
    }

    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.0.iter().for_each(|(key, entry)| visit(*key, entry));
    }
}
