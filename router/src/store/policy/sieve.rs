//! SIEVE. Copies keep the order in which they came, and a use only marks one. A hand moves from
//! the oldest toward the newest, clears marks, and evicts the first copy that has none.

use std::mem;

use super::slots::{Queue, Slot, Slots};
use super::{Capacity, Contents, Entry, ObjectKey};

struct Sieve {
    /// Each copy notes whether it was used since the hand passed.
    slots: Slots<bool>,
    queue: Queue,
    /// `None` is at the oldest.
    hand: Option<Slot>,
}

pub(super) fn make(_: Capacity, _: u64) -> Box<dyn Contents> {
    Box::new(Sieve { slots: Slots::new(), queue: Queue::EMPTY, hand: None })
}

impl Contents for Sieve {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        let slot = self.slots.find(key)?;
        self.slots[slot].note = true;
        Some(&mut self.slots[slot].entry)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        let slot = self.slots.add(key, entry, false);
        self.slots.push(&mut self.queue, slot);
    }

    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        loop {
            let slot = self.hand.or(self.queue.oldest())?;
            self.hand = self.slots.newer(slot);
            if !mem::take(&mut self.slots[slot].note) {
                return Some(self.slots.take(&mut self.queue, slot));
            }
        }
    }

    fn remove(&mut self, key: ObjectKey) -> Option<Entry> {
        let slot = self.slots.find(key)?;
        if self.hand == Some(slot) {
            self.hand = self.slots.newer(slot);
        }
        Some(self.slots.take(&mut self.queue, slot).1)
    }

    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.slots.for_each(visit);
    }
}
