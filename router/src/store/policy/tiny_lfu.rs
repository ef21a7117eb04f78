//! W-TinyLFU (Einziger, Friedman and Manes): new copies enter a small LRU window. One that leaves it
//! joins the main store only if it has been asked for more often than the copy it would displace.

use super::list::List;
use super::segments::Segments;
use crate::{Capacity, ObjectKey, Policy};

/// A counting Bloom filter of these dimensions errs once in 1,000 with a key for each copy.
const COUNTERS_PER_COPY: f64 = 14.38;
const HASHES: u64 = 10;
/// The counts are halved after this many uses for each copy.
const USES_PER_COPY: u64 = 32;
const MAX_COPIES: u64 = 1 << 20;
/// Sizes the filter of a store whose capacity is in bytes.
const TYPICAL_SIZE: u32 = 4096;

pub(super) struct TinyLfu {
    capacity: Capacity,
    window: List,
    main: Segments,
    main_room: u64,
    counts: Vec<u16>,
    /// The uses since the counts were halved, and how many there may be.
    uses: (u64, u64),
}

impl TinyLfu {
    pub(super) fn new(capacity: Capacity) -> Self {
        let main_room = capacity.limit().saturating_sub((capacity.limit() / 100).max(1));
        let copies = (main_room / capacity.weight(TYPICAL_SIZE)).clamp(2, MAX_COPIES);
        Self {
            capacity,
            window: List::default(),
            main: Segments::new(capacity, [main_room / 5, main_room - main_room.div_ceil(5)]),
            main_room,
            counts: vec![0; (copies as f64 * COUNTERS_PER_COPY).ceil() as usize],
            uses: (0, USES_PER_COPY * copies),
        }
    }

    fn places(&self, key: ObjectKey) -> impl Iterator<Item = usize> + use<> {
        let (hash, length) = (key.digest(), self.counts.len() as u64);
        (0..HASHES).map(move |number| {
            ((hash >> 32).wrapping_add(number.wrapping_mul(hash)) as u32 as u64 % length) as usize
        })
    }

    fn count(&mut self, key: ObjectKey) {
        self.places(key)
            .for_each(|place| self.counts[place] = self.counts[place].saturating_add(1));
    }

    fn estimate(&self, key: ObjectKey) -> Option<u16> {
        self.places(key).map(|place| self.counts[place]).min()
    }
}

impl Policy for TinyLfu {
    fn stored(&mut self, key: ObjectKey, size: u32) {
        self.window.push(key, self.capacity.weight(size));
        self.count(key);
    }

    fn used(&mut self, key: ObjectKey) {
        if self.window.renew(key) {
            return;
        }
        self.main.used(key);
        self.count(key);
        self.uses.0 = (self.uses.0 + 1) % self.uses.1;
        if self.uses.0 == 0 {
            self.counts.iter_mut().for_each(|count| *count /= 2);
        }
    }

    fn removed(&mut self, key: ObjectKey) {
        if self.window.remove(key).is_none() {
            self.main.removed(key);
        }
    }

    fn victim(&mut self) -> Option<ObjectKey> {
        while let Some((candidate, weight)) = self.window.pop() {
            let victim = (self.main.weight() + weight > self.main_room).then(|| {
                self.main
                    .victim()
                    .filter(|rival| self.estimate(candidate) > self.estimate(*rival))
                    .unwrap_or(candidate)
            });
            self.count(candidate);
            self.main.add(candidate, weight);
            if victim.is_some() {
                return victim;
            }
        }
        self.main.victim()
    }
}
