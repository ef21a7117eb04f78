//! Advertised changes that a directory has yet to take in.
//!
//! A batch waits for memory once, and not for each item. A lookup ends the wait only if the batch
//! may concern its object.

use crate::{NodeId, ObjectId, ObjectKey};

const MAX_ITEMS: usize = 64;
const FILTER_WORDS: usize = 8;

/// An object has come to a peer, or gone from it.
#[derive(Clone, Copy)]
pub(super) struct Item {
    id: ObjectId,
    server: NodeId,
    /// The peer's position, and in the lowest bit whether the object came.
    change: u32,
}

impl Item {
    #[inline]
    pub(super) fn new(key: ObjectKey, position: usize, came: bool) -> Self {
        Self { id: key.id, server: key.server, change: (position as u32) << 1 | u32::from(came) }
    }

    pub(super) fn key(self) -> ObjectKey {
        ObjectKey { id: self.id, server: self.server }
    }

    pub(super) fn position(self) -> usize {
        (self.change >> 1) as usize
    }

    pub(super) fn came(self) -> bool {
        self.change & 1 == 1
    }
}

#[derive(Clone, Default)]
#[repr(C)]
pub(super) struct News {
    items: Vec<Item>,
    /// A Bloom filter of their objects.
    filter: [u64; FILTER_WORDS],
}

/// An object's word of the filter, and its two bits there.
#[inline]
fn bits(key: ObjectKey) -> (usize, u64) {
    let hash = (key.id.0 ^ u64::from(key.server.0) << 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((hash >> 49) as usize % FILTER_WORDS, 1 << (hash >> 58) | 1 << (hash >> 52 & 63))
}

impl News {
    #[inline(always)]
    pub(super) fn push(&mut self, item: Item) {
        let (word, bits) = bits(item.key());
        self.filter[word] |= bits;
        self.items.push(item);
    }

    pub(super) fn is_full(&self) -> bool {
        self.items.len() == MAX_ITEMS
    }

    pub(super) fn may_concern(&self, key: ObjectKey) -> bool {
        let (word, bits) = bits(key);
        self.filter[word] & bits == bits
    }

    pub(super) fn items(&self) -> &[Item] {
        &self.items
    }

    pub(super) fn clear(&mut self) {
        self.items.clear();
        self.filter = [0; FILTER_WORDS];
    }
}
