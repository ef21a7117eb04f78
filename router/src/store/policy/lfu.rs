//! Least frequently used since it was stored; among equals, least recently used.

use std::collections::BTreeMap;

use super::slots::{Queue, Slot, Slots};
use super::{Capacity, Contents, Entry, ObjectKey};

struct Lfu {
    /// Each copy notes how often it was used.
    slots: Slots<u64>,
    /// No queue here is empty.
    by_uses: BTreeMap<u64, Queue>,
}

pub(super) fn make(_: Capacity, _: u64) -> Box<dyn Contents> {
    Box::new(Lfu { slots: Slots::new(), by_uses: BTreeMap::new() })
}

impl Lfu {
    fn enqueue(&mut self, slot: Slot) {
        let queue = self.by_uses.entry(self.slots[slot].note).or_insert(Queue::EMPTY);
        self.slots.push(queue, slot);
    }

    fn dequeue(&mut self, slot: Slot) {
        let uses = self.slots[slot].note;
        let queue = self.by_uses.get_mut(&uses).expect("every copy is in the queue of its count");
        self.slots.unlink(queue, slot);
        if queue.oldest().is_none() {
            self.by_uses.remove(&uses);
        }
    }

    fn take(&mut self, slot: Slot) -> (ObjectKey, Entry) {
        self.dequeue(slot);
        self.slots.release(slot)
    }
}

impl Contents for Lfu {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        let slot = self.slots.find(key)?;
        self.dequeue(slot);
        self.slots[slot].note += 1;
        self.enqueue(slot);
        Some(&mut self.slots[slot].entry)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        let slot = self.slots.add(key, entry, 0);
        self.enqueue(slot);
    }

    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        let slot = self.by_uses.values().next()?.oldest()?;
        Some(self.take(slot))
    }

    fn remove(&mut self, key: ObjectKey) -> Option<Entry> {
        let slot = self.slots.find(key)?;
        Some(self.take(slot).1)
    }

    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.slots.for_each(visit);
    }
}
