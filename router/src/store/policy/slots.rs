//! What policies are built from: copies in numbered slots, and queues threaded through them.
//!
//! A full store reuses its slots, so it allocates nothing, and an empty one has allocated nothing.

use std::hash::BuildHasher;
use std::mem;
use std::ops::{Index, IndexMut};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{Entry, ObjectKey};

/// A copy's place, for as long as it is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Slot(u32);

impl Slot {
    const NONE: Self = Self(u32::MAX);

    fn some(self) -> Option<Self> {
        (self != Self::NONE).then_some(self)
    }
}

/// A copy, and what its policy notes about it.
pub(super) struct Held<Note> {
    key: ObjectKey,
    pub(super) entry: Entry,
    pub(super) note: Note,
    newer: Slot,
    /// In a free slot, the next free one.
    older: Slot,
}

/// An order of some slots. A slot is in one queue at most.
#[derive(Clone, Copy)]
pub(super) struct Queue {
    newest: Slot,
    oldest: Slot,
}

impl Queue {
    pub(super) const EMPTY: Self = Self { newest: Slot::NONE, oldest: Slot::NONE };

    pub(super) fn oldest(&self) -> Option<Slot> {
        self.oldest.some()
    }
}

pub(super) struct Slots<Note> {
    /// Four bytes a copy, so that the many lookups that miss stay in the processor's cache.
    index: HashTable<Slot>,
    hasher: RandomState,
    held: Vec<Held<Note>>,
    free: Slot,
}

impl<Note> Slots<Note> {
    pub(super) fn new() -> Self {
        let hasher = RandomState::default();
        Self { index: HashTable::new(), hasher, held: Vec::new(), free: Slot::NONE }
    }

    #[inline(always)]
    pub(super) fn find(&self, key: ObjectKey) -> Option<Slot> {
        self.index.find(self.hasher.hash_one(key), |slot| self[*slot].key == key).copied()
    }

    pub(super) fn entry(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.find(key).map(|slot| &mut self[slot].entry)
    }

    /// Stores a copy that is not there yet, in no queue.
    #[inline(always)]
    pub(super) fn add(&mut self, key: ObjectKey, entry: Entry, note: Note) -> Slot {
        let held = Held { key, entry, note, newer: Slot::NONE, older: Slot::NONE };
        let slot = match self.free.some() {
            Some(slot) => {
                self.free = mem::replace(&mut self[slot], held).older;
                slot
            }
            None => {
                self.held.push(held);
                Slot(u32::try_from(self.held.len() - 1).expect("no memory holds 2^32 copies"))
            }
        };
        let hash_of = |slot: &Slot| self.hasher.hash_one(self.held[slot.0 as usize].key);
        self.index.insert_unique(self.hasher.hash_one(key), slot, hash_of);
        slot
    }

    /// Gives up a copy that is in no queue.
    #[inline(always)]
    pub(super) fn release(&mut self, slot: Slot) -> (ObjectKey, Entry) {
        let held = &mut self.held[slot.0 as usize];
        held.older = mem::replace(&mut self.free, slot);
        if let Ok(found) = self.index.find_entry(self.hasher.hash_one(held.key), |it| *it == slot) {
            found.remove();
        }
        (held.key, Entry { stamp: held.entry.stamp, body: mem::take(&mut held.entry.body) })
    }

    /// Gives up a copy that is in `queue`.
    #[inline(always)]
    pub(super) fn take(&mut self, queue: &mut Queue, slot: Slot) -> (ObjectKey, Entry) {
        self.unlink(queue, slot);
        self.release(slot)
    }

    /// Makes a slot that is in no queue the newest of `queue`.
    #[inline]
    pub(super) fn push(&mut self, queue: &mut Queue, slot: Slot) {
        let older = mem::replace(&mut queue.newest, slot);
        (self[slot].older, self[slot].newer) = (older, Slot::NONE);
        match older.some() {
            Some(older) => self[older].newer = slot,
            None => queue.oldest = slot,
        }
    }

    #[inline]
    pub(super) fn unlink(&mut self, queue: &mut Queue, slot: Slot) {
        let Held { newer, older, .. } = self[slot];
        match newer.some() {
            Some(newer) => self[newer].older = older,
            None => queue.newest = older,
        }
        match older.some() {
            Some(older) => self[older].newer = newer,
            None => queue.oldest = newer,
        }
    }

    /// Makes a slot that is in `queue` its newest.
    pub(super) fn renew(&mut self, queue: &mut Queue, slot: Slot) {
        self.unlink(queue, slot);
        self.push(queue, slot);
    }

    /// Starts the oldest copy of `queue` on its way into the processor's cache.
    #[inline]
    pub(super) fn expect_eviction(&self, queue: &Queue) {
        if let Some(held) = self.held.get(queue.oldest.0 as usize) {
            std::hint::black_box(held.key.id);
            std::hint::black_box(held.newer);
        }
    }

    /// The slot that joined its queue next.
    pub(super) fn newer(&self, slot: Slot) -> Option<Slot> {
        self[slot].newer.some()
    }

    pub(super) fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.index.iter().for_each(|slot| visit(self[*slot].key, &self[*slot].entry));
    }
}

impl<Note> Index<Slot> for Slots<Note> {
    type Output = Held<Note>;

    fn index(&self, slot: Slot) -> &Held<Note> {
        &self.held[slot.0 as usize]
    }
}

impl<Note> IndexMut<Slot> for Slots<Note> {
    fn index_mut(&mut self, slot: Slot) -> &mut Held<Note> {
        &mut self.held[slot.0 as usize]
    }
}
