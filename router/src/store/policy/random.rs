//! Any copy, each as likely as the next.

use super::slots::{Slot, Slots};
use super::{Capacity, Contents, Entry, ObjectKey};
use crate::units::mix;

struct Random {
    /// Each copy notes its place in `all`.
    slots: Slots<usize>,
    all: Vec<Slot>,
    seed: u64,
    draws: u64,
}

pub(super) fn make(_: Capacity, seed: u64) -> Box<dyn Contents> {
    Box::new(Random { slots: Slots::new(), all: Vec::new(), seed, draws: 0 })
}

impl Random {
    fn take(&mut self, slot: Slot) -> (ObjectKey, Entry) {
        let place = self.slots[slot].note;
        self.all.swap_remove(place);
        if let Some(&moved) = self.all.get(place) {
            self.slots[moved].note = place;
        }
        self.slots.release(slot)
    }
}

impl Contents for Random {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        self.all.push(self.slots.add(key, entry, self.all.len()));
    }

    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        // The samplers of `rand` change between its releases, and results must not.
        self.draws += 1;
        let place = mix(self.seed ^ mix(self.draws)).checked_rem(self.all.len() as u64)?;
        Some(self.take(self.all[place as usize]))
    }

    fn remove(&mut self, key: ObjectKey) -> Option<Entry> {
        let slot = self.slots.find(key)?;
        Some(self.take(slot).1)
    }

    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.slots.for_each(visit);
    }
}
