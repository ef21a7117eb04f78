//! A directory's index for small caches: a short list for each peer.
//!
//! A node hears ten changes for each object that it looks up. Here a change reads one peer's tags
//! and one key, and a lookup scans all tags, of which each takes a byte.

use crate::{NodeId, ObjectId, ObjectKey};

/// Tags are compared a word at a time.
const WORD: usize = 8;
const MAX_QUOTA: u32 = u64::BITS;
/// With more locations, scanning them costs more than hashing.
const MAX_LOCATIONS: usize = 4096;

const FREE: u8 = 0;
/// A place beyond its peer's quota.
const CLOSED: u8 = 1;

/// An [`ObjectKey`] without its padding.
type Packed = [u32; 3];

pub(super) struct Lists {
    /// The places for each peer. It grows with the longest list, a word at a time.
    width: usize,
    tags: Box<[u8]>,
    keys: Box<[Packed]>,
    quotas: Box<[u8]>,
}

#[inline]
fn pack(key: ObjectKey) -> Packed {
    [key.id.0 as u32, (key.id.0 >> 32) as u32, key.server.0]
}

fn unpack([low, high, server]: Packed) -> ObjectKey {
    ObjectKey { id: ObjectId(u64::from(high) << 32 | u64::from(low)), server: NodeId(server) }
}

#[inline]
fn tag(key: ObjectKey) -> u8 {
    let hash = (key.id.0 ^ u64::from(key.server.0) << 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((hash >> 56) as u8).max(CLOSED + 1)
}

impl Lists {
    /// `None` if the quotas are too large for lists.
    pub(super) fn new(quotas: &[u32]) -> Option<Self> {
        let longest = quotas.iter().copied().max().unwrap_or(0);
        (longest <= MAX_QUOTA && quotas.len() * longest as usize <= MAX_LOCATIONS).then(|| Self {
            width: 0,
            tags: Box::default(),
            keys: Box::default(),
            quotas: quotas.iter().map(|quota| *quota as u8).collect(),
        })
    }

    /// The places of a peer that have this tag.
    #[inline]
    fn places(&self, position: usize, tag: u8) -> impl Iterator<Item = usize> + use<> {
        const LOW_BITS: u64 = u64::from_le_bytes([0x7f; WORD]);
        let (first, wanted) = (position * self.width, u64::from_le_bytes([tag; WORD]));
        let mut found = 0u64;
        for word in self.tags[first..first + self.width].as_chunks().0.iter().rev() {
            let differ = u64::from_le_bytes(*word) ^ wanted;
            // The top bit of each byte that is zero, and then those eight bits side by side.
            let equal = !(((differ & LOW_BITS) + LOW_BITS) | differ | LOW_BITS);
            found = found << WORD | equal.wrapping_mul(0x0002_0408_1020_4081) >> 56;
        }
        std::iter::from_fn(move || {
            let place = (found != 0).then(|| first + found.trailing_zeros() as usize)?;
            found &= found - 1;
            Some(place)
        })
    }

    #[inline]
    fn find(&self, position: usize, key: ObjectKey) -> Option<usize> {
        self.places(position, tag(key)).find(|place| self.keys[*place] == pack(key))
    }

    #[inline]
    pub(super) fn add(&mut self, position: usize, key: ObjectKey) {
        if self.find(position, key).is_none()
            && let Some(place) = self.places(position, FREE).next().or_else(|| self.widen(position))
        {
            (self.tags[place], self.keys[place]) = (tag(key), pack(key));
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, position: usize, key: ObjectKey) {
        if let Some(place) = self.find(position, key) {
            self.tags[place] = FREE;
        }
    }

    /// Makes a free place for a peer whose list is full, if its quota allows.
    #[cold]
    fn widen(&mut self, position: usize) -> Option<usize> {
        let (old, new) = (self.width, self.width + WORD);
        if usize::from(self.quotas[position]) <= old {
            return None;
        }
        let places = self.quotas.len() * new;
        let (mut tags, mut keys) = (Vec::with_capacity(places), Vec::with_capacity(places));
        for (peer, &quota) in self.quotas.iter().enumerate() {
            tags.extend(&self.tags[peer * old..][..old]);
            tags.extend((old..new).map(|place| if place < quota.into() { FREE } else { CLOSED }));
            keys.extend(self.keys[peer * old..][..old].iter().chain(&[Packed::default(); WORD]));
        }
        (self.width, self.tags, self.keys) = (new, tags.into(), keys.into());
        Some(position * new + old)
    }

    pub(super) fn forget(&mut self, position: usize) {
        let tags = &mut self.tags[position * self.width..][..self.width];
        tags.iter_mut().filter(|tag| **tag != CLOSED).for_each(|tag| *tag = FREE);
    }

    fn objects(&self, position: usize) -> impl Iterator<Item = ObjectKey> {
        let places = position * self.width..(position + 1) * self.width;
        places.filter(|place| self.tags[*place] > CLOSED).map(|place| unpack(self.keys[place]))
    }

    pub(super) fn digest(&self, position: usize) -> u64 {
        self.objects(position).fold(0, |digest, key| digest ^ key.digest())
    }

    #[inline]
    pub(super) fn holders(&self, key: ObjectKey) -> impl Iterator<Item = usize> {
        let places = memchr::memchr_iter(tag(key), &self.tags);
        places.filter(move |place| self.keys[*place] == pack(key)).map(|place| place / self.width)
    }

    pub(super) fn entries(&self) -> Vec<(usize, ObjectKey)> {
        let of = |position| self.objects(position).map(move |key| (position, key));
        (0..self.quotas.len()).flat_map(of).collect()
    }
}
