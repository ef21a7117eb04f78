//! For each object, which of up to 32 peers hold it.
//!
//! A large network's tables do not fit the processor's caches. With linear probing an object's
//! place follows from its key alone, so many can be fetched from memory at once. A library's table
//! reads a tag first, and waits twice for each.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::{NodeId, ObjectId, ObjectKey};

/// A bit for each peer.
pub(super) type Peers = u32;

/// An [`ObjectKey`] with its peers in place of its padding. With no peers it is free.
#[derive(Clone, Copy, Default)]
struct Slot {
    id: ObjectId,
    server: NodeId,
    peers: Peers,
}

impl Slot {
    fn key(&self) -> ObjectKey {
        ObjectKey { id: self.id, server: self.server }
    }
}

#[derive(Clone)]
pub(super) struct Holders {
    /// A power of two, of which a quarter at least are free.
    slots: Box<[Slot]>,
    taken: usize,
    hasher: RandomState,
}

impl Holders {
    pub(super) fn new() -> Self {
        Self { slots: [Slot::default(); 4].into(), taken: 0, hasher: RandomState::default() }
    }

    fn wrap(&self, at: usize) -> usize {
        at & (self.slots.len() - 1)
    }

    fn home(&self, key: ObjectKey) -> usize {
        self.wrap(self.hasher.hash_one(key) as usize)
    }

    /// The slot of `key`, or else the free one that it would take.
    fn place(&self, key: ObjectKey) -> usize {
        let mut at = self.home(key);
        while self.slots[at].peers != 0 && self.slots[at].key() != key {
            at = self.wrap(at + 1);
        }
        at
    }

    /// Starts the slot of `key` on its way into the processor's cache.
    pub(super) fn expect(&self, key: ObjectKey) {
        std::hint::black_box(self.slots[self.home(key)].peers);
    }

    pub(super) fn of(&self, key: ObjectKey) -> Peers {
        self.slots[self.place(key)].peers
    }

    /// Says whether that is news.
    pub(super) fn add(&mut self, key: ObjectKey, peer: Peers) -> bool {
        let slot = &mut self.slots[self.place(key)];
        let before = slot.peers;
        *slot = Slot { id: key.id, server: key.server, peers: before | peer };
        self.taken += usize::from(before == 0);
        if 4 * self.taken > 3 * self.slots.len() {
            self.rebuild(2 * self.slots.len());
        }
        before & peer == 0
    }

    /// Says whether that is news.
    pub(super) fn remove(&mut self, key: ObjectKey, peer: Peers) -> bool {
        let at = self.place(key);
        let before = self.slots[at].peers;
        self.slots[at].peers &= !peer;
        if before == peer {
            self.close_gap(at);
        }
        before & peer != 0
    }

    /// A search stops at a free slot, so those that had to pass this one move back.
    fn close_gap(&mut self, mut gap: usize) {
        self.taken -= 1;
        let mut at = self.wrap(gap + 1);
        while self.slots[at].peers != 0 {
            let back_to = |other: usize| self.wrap(at.wrapping_sub(other));
            if back_to(self.home(self.slots[at].key())) >= back_to(gap) {
                self.slots.swap(gap, at);
                gap = at;
            }
            at = self.wrap(at + 1);
        }
    }

    pub(super) fn forget(&mut self, peer: Peers) {
        self.slots.iter_mut().for_each(|slot| slot.peers &= !peer);
        self.rebuild(self.slots.len());
    }

    #[cold]
    fn rebuild(&mut self, slots: usize) {
        let old = std::mem::replace(&mut self.slots, vec![Slot::default(); slots].into());
        self.taken = 0;
        for slot in old.iter().filter(|slot| slot.peers != 0) {
            self.slots[self.place(slot.key())] = *slot;
            self.taken += 1;
        }
    }

    /// In no fixed order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (ObjectKey, Peers)> {
        self.slots.iter().filter(|slot| slot.peers != 0).map(|slot| (slot.key(), slot.peers))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;
    use rand_pcg::Pcg32;

    use super::*;

    #[test]
    fn it_holds_what_a_set_of_pairs_would() {
        let mut random = Pcg32::new(1, 1);
        // Few objects keep the table small, so that searches often wrap around its end.
        for objects in [2, 5, 11, 100] {
            let (mut table, mut pairs) = (Holders::new(), BTreeSet::new());
            for _ in 0..5000 {
                let (id, server) = (random.random_range(0..objects), random.random_range(0..2));
                let key = ObjectKey { id: ObjectId(id), server: NodeId(server) };
                let peer: Peers = [1, 1 << 31][random.random_range(0..2)];
                match random.random_range(0..500) {
                    0 => {
                        table.forget(peer);
                        pairs.retain(|(_, other)| *other != peer);
                    }
                    1..200 => assert_eq!(table.add(key, peer), pairs.insert((key, peer))),
                    _ => assert_eq!(table.remove(key, peer), pairs.remove(&(key, peer))),
                }
                assert!(pairs.iter().all(|(key, peer)| table.of(*key) & peer != 0));
                let listed: u32 = table.iter().map(|(_, peers)| peers.count_ones()).sum();
                assert_eq!((listed as usize, table.taken), (pairs.len(), table.iter().count()));
            }
        }
    }
}
