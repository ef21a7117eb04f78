//! Segmented LRU. A copy starts on probation, and a use moves it to the protected segment. That
//! takes half of the capacity at most, and its overflow goes back on probation.

use super::slots::{Queue, Slot, Slots};
use super::{Capacity, Contents, Entry, ObjectKey};

struct Slru {
    capacity: Capacity,
    /// Each copy notes whether it is protected.
    slots: Slots<bool>,
    probation: Queue,
    protected: Queue,
    protected_weight: u64,
}

pub(super) fn make(capacity: Capacity, _: u64) -> Box<dyn Contents> {
    Box::new(Slru {
        capacity,
        slots: Slots::new(),
        probation: Queue::EMPTY,
        protected: Queue::EMPTY,
        protected_weight: 0,
    })
}

impl Slru {
    fn weight(&self, slot: Slot) -> u64 {
        self.capacity.weight(self.slots[slot].entry.stamp.size)
    }

    fn enqueue(&mut self, slot: Slot, protected: bool) {
        self.slots[slot].note = protected;
        if protected {
            self.protected_weight += self.weight(slot);
            self.slots.push(&mut self.protected, slot);
        } else {
            self.slots.push(&mut self.probation, slot);
        }
    }

    fn dequeue(&mut self, slot: Slot) {
        if self.slots[slot].note {
            self.protected_weight -= self.weight(slot);
            self.slots.unlink(&mut self.protected, slot);
        } else {
            self.slots.unlink(&mut self.probation, slot);
        }
    }

    fn take(&mut self, slot: Slot) -> (ObjectKey, Entry) {
        self.dequeue(slot);
        self.slots.release(slot)
    }
}

impl Contents for Slru {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        let slot = self.slots.find(key)?;
        let room = self.capacity.limit() / 2;
        self.dequeue(slot);
        // A copy that the segment could never hold must not empty it.
        self.enqueue(slot, self.weight(slot) <= room);
        while self.protected_weight > room
            && let Some(oldest) = self.protected.oldest()
        {
            self.dequeue(oldest);
            self.enqueue(oldest, false);
        }
        Some(&mut self.slots[slot].entry)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        let slot = self.slots.add(key, entry, false);
        self.enqueue(slot, false);
    }

    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        let slot = self.probation.oldest().or(self.protected.oldest())?;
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
