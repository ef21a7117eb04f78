//! LRU lists above each other. A use moves a copy up one, and a list's overflow moves down one.

use super::list::List;
use crate::{Capacity, ObjectKey, Policy};

pub(super) struct Segments {
    capacity: Capacity,
    /// From the lowest, each with its room.
    lists: Vec<(List, u64)>,
}

impl Segments {
    pub(super) fn new(capacity: Capacity, rooms: impl IntoIterator<Item = u64>) -> Self {
        Self { capacity, lists: rooms.into_iter().map(|room| (List::default(), room)).collect() }
    }

    pub(super) fn weight(&self) -> u64 {
        self.lists.iter().map(|(list, _)| list.weight()).sum()
    }

    /// Into the lowest list that has room, or else the lowest.
    pub(super) fn add(&mut self, key: ObjectKey, weight: u64) {
        let level = self.lists.iter().position(|(list, room)| list.weight() + weight <= *room);
        self.lists[level.unwrap_or(0)].0.push(key, weight);
    }

    fn take(&mut self, key: ObjectKey) -> Option<(usize, u64)> {
        self.lists
            .iter_mut()
            .enumerate()
            .find_map(|(level, (list, _))| Some((level, list.remove(key)?)))
    }
}

impl Policy for Segments {
    fn stored(&mut self, key: ObjectKey, size: u32) {
        self.add(key, self.capacity.weight(size));
    }

    fn used(&mut self, key: ObjectKey) {
        let Some((level, weight)) = self.take(key) else { return };
        let level =
            level + usize::from(self.lists.get(level + 1).is_some_and(|(_, room)| weight <= *room));
        self.lists[level].0.push(key, weight);
        for level in (1..=level).rev() {
            while let (list, room) = &mut self.lists[level]
                && list.weight() > *room
                && let Some((key, weight)) = list.pop()
            {
                self.lists[level - 1].0.push(key, weight);
            }
        }
    }

    fn removed(&mut self, key: ObjectKey) {
        self.take(key);
    }

    fn victim(&mut self) -> Option<ObjectKey> {
        Some(self.lists.iter().find_map(|(list, _)| list.oldest())?.0)
    }
}
