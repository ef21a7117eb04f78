//! ARC (Megiddo and Modha): one list of copies that were used once and one of the others. The keys
//! that each has evicted show which of them deserves more room.

use super::list::List;
use crate::{Capacity, ObjectKey, Policy};

const RECENT: usize = 0;
const FREQUENT: usize = 1;

pub(super) struct Adaptive {
    capacity: Capacity,
    copies: [List; 2],
    ghosts: [List; 2],
    /// The weight that the recent list aims at.
    target: f64,
    /// The arriving object's weight, and the list in which it was a ghost.
    arriving: (u64, Option<usize>),
}

impl Adaptive {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self {
            capacity,
            copies: Default::default(),
            ghosts: Default::default(),
            target: 0.0,
            arriving: (0, None),
        }
    }

    fn side(&self, side: usize) -> u64 {
        self.copies[side].weight() + self.ghosts[side].weight()
    }
}

impl Policy for Adaptive {
    fn arriving(&mut self, key: ObjectKey, size: u32) {
        let (weight, limit) = (self.capacity.weight(size), self.capacity.limit());
        self.arriving = (weight, self.ghosts.iter().position(|ghosts| ghosts.contains(key)));
        if let Some(side) = self.arriving.1 {
            let step = (self.ghosts[1 - side].weight() as f64 / self.ghosts[side].weight() as f64)
                .max(1.0)
                * weight as f64;
            self.target =
                (self.target + if side == RECENT { step } else { -step }).clamp(0.0, limit as f64);
            self.ghosts[side].remove(key);
        } else {
            while self.side(RECENT) + weight > limit && self.ghosts[RECENT].pop().is_some() {}
            while (self.side(RECENT) + self.side(FREQUENT) + weight).div_ceil(2) > limit
                && self.ghosts[FREQUENT].pop().is_some()
            {}
        }
    }

    fn stored(&mut self, key: ObjectKey, size: u32) {
        self.copies[if self.arriving.1.is_some() { FREQUENT } else { RECENT }]
            .push(key, self.capacity.weight(size));
    }

    fn used(&mut self, key: ObjectKey) {
        match self.copies[RECENT].remove(key) {
            Some(weight) => self.copies[FREQUENT].push(key, weight),
            None => drop(self.copies[FREQUENT].renew(key)),
        }
    }

    fn removed(&mut self, key: ObjectKey) {
        self.copies.iter_mut().find_map(|copies| copies.remove(key));
    }

    fn victim(&mut self) -> Option<ObjectKey> {
        let ((incoming, ghost), recent) = (self.arriving, self.copies[RECENT].weight());
        if ghost.is_none() && recent + incoming > self.capacity.limit() {
            return Some(self.copies[RECENT].pop()?.0);
        }
        let is_over = recent as f64 > self.target
            || (recent as f64 == self.target && ghost == Some(FREQUENT));
        let side = if (recent > 0 && is_over) || self.copies[FREQUENT].weight() == 0 {
            RECENT
        } else {
            FREQUENT
        };
        let (key, weight) = self.copies[side].pop()?;
        self.ghosts[side].push(key, weight);
        Some(key)
    }
}
