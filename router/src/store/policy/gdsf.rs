//! Greedy-Dual-Size-Frequency (Cherkasova): a copy's priority is its uses over its size, on top of
//! the priority of the last copy to be evicted. The lowest goes, and that may be the newcomer.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::{Capacity, ObjectKey, Policy};

/// The bits of a positive priority, which sort as it does, and when it was set.
type Rank = (u64, u64);

pub(super) struct Gdsf {
    capacity: Capacity,
    weight: u64,
    /// Each with its weight.
    order: BTreeMap<Rank, (ObjectKey, u64)>,
    /// Each with its uses.
    copies: HashMap<ObjectKey, (Rank, u64)>,
    inflation: f64,
    clock: u64,
    arriving: Rank,
}

impl Gdsf {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self {
            capacity,
            weight: 0,
            order: BTreeMap::new(),
            copies: HashMap::default(),
            inflation: 0.0,
            clock: 0,
            arriving: (0, 0),
        }
    }

    fn rank(&mut self, uses: u64, weight: u64) -> Rank {
        self.clock += 1;
        ((self.inflation + uses as f64 / weight as f64).to_bits(), self.clock)
    }

    fn enter(&mut self, key: ObjectKey, rank: Rank, uses: u64, weight: u64) {
        self.order.insert(rank, (key, weight));
        self.copies.insert(key, (rank, uses));
        self.weight += weight;
    }

    fn take(&mut self, key: ObjectKey) -> Option<(u64, u64)> {
        let (rank, uses) = self.copies.remove(&key)?;
        let (_, weight) = self.order.remove(&rank)?;
        self.weight -= weight;
        Some((uses, weight))
    }
}

impl Policy for Gdsf {
    fn admits(&mut self, _: ObjectKey, size: u32) -> bool {
        let weight = self.capacity.weight(size);
        self.arriving = self.rank(1, weight);
        let mut excess = (self.weight + weight).saturating_sub(self.capacity.limit());
        let mut lower = self.order.range(..self.arriving);
        while excess > 0
            && let Some((_, (_, freed))) = lower.next()
        {
            excess = excess.saturating_sub(*freed);
        }
        if excess > 0 {
            self.inflation = f64::from_bits(self.arriving.0);
        }
        excess == 0
    }

    fn stored(&mut self, key: ObjectKey, size: u32) {
        self.enter(key, self.arriving, 1, self.capacity.weight(size));
    }

    fn used(&mut self, key: ObjectKey) {
        if let Some((uses, weight)) = self.take(key) {
            let rank = self.rank(uses + 1, weight);
            self.enter(key, rank, uses + 1, weight);
        }
    }

    fn removed(&mut self, key: ObjectKey) {
        self.take(key);
    }

    fn victim(&mut self) -> Option<ObjectKey> {
        let ((priority, _), (key, _)) = self.order.first_key_value()?;
        self.inflation = f64::from_bits(*priority);
        Some(*key)
    }
}
