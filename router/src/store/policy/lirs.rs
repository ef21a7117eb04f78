//! LIRS (Jiang and Zhang): copies whose last two uses were close are hot, and have 99% of the room.
//! The others pass through a short queue.

use super::list::List;
use crate::{Capacity, ObjectKey, Policy};

pub(super) struct Lirs {
    capacity: Capacity,
    /// Keys by their last use, back to that of the oldest hot copy.
    stack: List,
    hot: List,
    cold: List,
    /// The keys in the stack whose copies have gone.
    ghosts: List,
}

impl Lirs {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self {
            capacity,
            stack: List::default(),
            hot: List::default(),
            cold: List::default(),
            ghosts: List::default(),
        }
    }

    fn hot_room(&self) -> u64 {
        self.capacity.limit().saturating_sub((self.capacity.limit() / 100).max(1))
    }

    fn prune(&mut self) {
        while let Some((key, _)) = self.stack.oldest().filter(|(key, _)| !self.hot.contains(*key)) {
            self.stack.pop();
            self.ghosts.remove(key);
        }
    }

    /// Turns the oldest hot copies cold, until one of `weight` more would fit.
    fn make_room(&mut self, weight: u64) {
        while self.hot.weight() + weight > self.hot_room()
            && let Some((key, weight)) = self.hot.pop()
        {
            self.cold.push(key, weight);
            self.prune();
        }
    }

    fn heat(&mut self, key: ObjectKey, weight: u64) {
        self.make_room(weight);
        self.hot.push(key, weight);
    }

    fn touch(&mut self, key: ObjectKey, weight: u64) {
        self.stack.push(key, weight);
        while self.stack.weight().div_ceil(2) > self.capacity.limit()
            && let Some((ghost, _)) = self.ghosts.pop()
        {
            self.stack.remove(ghost);
        }
        self.prune();
    }
}

impl Policy for Lirs {
    fn stored(&mut self, key: ObjectKey, size: u32) {
        let weight = self.capacity.weight(size);
        if self.ghosts.remove(key).is_some() || self.hot.weight() + weight <= self.hot_room() {
            self.heat(key, weight);
        } else {
            self.cold.push(key, weight);
        }
        self.touch(key, weight);
    }

    fn used(&mut self, key: ObjectKey) {
        let Some(weight) = self.cold.remove(key) else {
            self.hot.renew(key);
            self.stack.renew(key);
            return self.prune();
        };
        if self.stack.contains(key) {
            self.heat(key, weight);
        } else {
            self.cold.push(key, weight);
        }
        self.touch(key, weight);
    }

    fn removed(&mut self, key: ObjectKey) {
        if let Some(weight) = self
            .cold
            .remove(key)
            .or_else(|| self.hot.remove(key))
            .filter(|_| self.stack.contains(key))
        {
            self.ghosts.push(key, weight);
        }
        self.prune();
    }

    fn victim(&mut self) -> Option<ObjectKey> {
        Some(self.cold.oldest().or(self.hot.oldest())?.0)
    }
}
