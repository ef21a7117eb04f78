//! Least recently used.

use super::slots::{Queue, Slots};
use super::{Capacity, Contents, Entry, ObjectKey};

struct Lru {
    slots: Slots<()>,
    queue: Queue,
}

pub(super) fn make(_: Capacity, _: u64) -> Box<dyn Contents> {
    Box::new(Lru { slots: Slots::new(), queue: Queue::EMPTY })
}

impl Contents for Lru {
    #[inline(always)]
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        let Some(slot) = self.slots.find(key) else {
            self.slots.expect_eviction(&self.queue);
            return None;
        };
        self.slots.renew(&mut self.queue, slot);
        Some(&mut self.slots[slot].entry)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    #[inline(always)]
    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        let slot = self.slots.add(key, entry, ());
        self.slots.push(&mut self.queue, slot);
    }

    #[inline(always)]
    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        let slot = self.queue.oldest()?;
        Some(self.slots.take(&mut self.queue, slot))
    }

    fn remove(&mut self, key: ObjectKey) -> Option<Entry> {
        let slot = self.slots.find(key)?;
        Some(self.slots.take(&mut self.queue, slot).1)
    }

    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.slots.for_each(visit);
    }
}
