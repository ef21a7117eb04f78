//! How much of a capacity is taken.

use super::{Capacity, Change, Entry};
use crate::ObjectKey;

pub(crate) struct Usage {
    pub(super) capacity: Capacity,
    pub(super) used: u64,
}

impl Usage {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self { capacity, used: 0 }
    }

    #[inline]
    pub(super) fn release(&mut self, key: ObjectKey, entry: &Entry) -> Change {
        self.used -= self.capacity.weight(entry.stamp.size);
        Change { key, before: Some(entry.stamp.expires), after: None }
    }
}
