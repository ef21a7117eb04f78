//! LRU-MIN: the least recently used of the copies that are at least as large as the incoming
//! object. If there is none, then of those at least half as large, and so on.

use super::slots::{Slot, Slots};
use super::{Capacity, Contents, Entry, ObjectKey};

struct LruMin {
    /// Each copy notes its place in `uses`.
    slots: Slots<usize>,
    /// The copies by their last use, with gaps where a copy has moved on.
    uses: Vec<Option<Slot>>,
    /// A binary tree in heap order, from index 1. Its leaves are the sizes at the places of `uses`,
    /// 0 for a gap, and every other node is the larger of its children. So no search is a scan.
    largest: Vec<u32>,
}

pub(super) fn make(_: Capacity, _: u64) -> Box<dyn Contents> {
    Box::new(LruMin { slots: Slots::new(), uses: Vec::new(), largest: Vec::new() })
}

impl LruMin {
    fn leaves(&self) -> usize {
        self.largest.len() / 2
    }

    /// Brings the tree up to date with one place.
    fn measure(&mut self, place: usize) {
        let mut node = self.leaves() + place;
        self.largest[node] =
            self.uses[place].map_or(0, |slot| self.slots[slot].entry.stamp.size.max(1));
        while node > 1 {
            node /= 2;
            self.largest[node] = self.largest[2 * node].max(self.largest[2 * node + 1]);
        }
    }

    /// The store may have put a new version, of another size, in the copy that it got last.
    fn measure_newest(&mut self) {
        if let Some(place) = self.uses.len().checked_sub(1) {
            self.measure(place);
        }
    }

    fn append(&mut self, slot: Slot) {
        self.measure_newest();
        if self.uses.len() == self.leaves() {
            self.close_gaps();
        }
        self.slots[slot].note = self.uses.len();
        self.uses.push(Some(slot));
    }

    /// Leaves as many places free as are taken, so that its cost is spread over as many uses.
    fn close_gaps(&mut self) {
        self.uses.retain(Option::is_some);
        self.largest = vec![0; 2 * (2 * self.uses.len() + 1).next_power_of_two()];
        for place in 0..self.uses.len() {
            if let Some(slot) = self.uses[place] {
                self.slots[slot].note = place;
            }
            self.measure(place);
        }
    }

    fn vacate(&mut self, slot: Slot) {
        let place = self.slots[slot].note;
        self.uses[place] = None;
        self.measure(place);
    }

    fn take(&mut self, slot: Slot) -> (ObjectKey, Entry) {
        self.vacate(slot);
        self.slots.release(slot)
    }
}

impl Contents for LruMin {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        let slot = self.slots.find(key)?;
        self.vacate(slot);
        self.append(slot);
        Some(&mut self.slots[slot].entry)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        let slot = self.slots.add(key, entry, 0);
        self.append(slot);
    }

    fn evict(&mut self, incoming: u32) -> Option<(ObjectKey, Entry)> {
        self.measure_newest();
        let largest = self.largest.get(1).copied().filter(|size| *size > 0)?;
        let mut threshold = incoming.max(1);
        while threshold > largest {
            threshold = threshold.div_ceil(2);
        }
        let mut node = 1;
        while node < self.leaves() {
            node = 2 * node + usize::from(self.largest[2 * node] < threshold);
        }
        let slot = self.uses[node - self.leaves()]?;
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
