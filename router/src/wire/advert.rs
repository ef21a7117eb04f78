//! Advertisements: what a node has added to its store and removed from it.

use bytes::Bytes;

use super::{Kind, WireError, field, node_field};
use crate::{ObjectId, ObjectKey};

const FLAGS: usize = 4;
const REMOVED: usize = 6;
const DIGEST: usize = 8;
const ENTRIES: usize = 16;
const ENTRY: usize = 12;

/// The most objects in one advertisement.
pub(crate) const MAX_ENTRIES: usize = 1000;

bitflags::bitflags! {
    /// What an advertisement is for.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Purpose: u16 {
        /// It is part of a full list of the sender's objects.
        const REFRESH = 1 << 0;
        /// It is the first part.
        const FIRST = 1 << 1;
        /// The sender has just started, and asks for the receiver's full list.
        const HELLO = 1 << 2;
    }
}

/// A checked view of an advertisement.
#[derive(Clone, Copy, Debug)]
pub struct Advert<'a> {
    /// What it is for.
    pub purpose: Purpose,
    /// In a refresh, the exclusive or of [`ObjectKey::digest`] over the full list.
    pub digest: u64,
    removed: &'a [u8],
    added: &'a [u8],
}

impl<'a> Advert<'a> {
    /// Checks a whole message.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, WireError> {
        let kind = Kind::of(bytes)?;
        if kind != Kind::Advert {
            return Err(WireError::Kind(kind as u8));
        }
        let whole = |entries: &&[u8]| {
            entries.len().is_multiple_of(ENTRY) && entries.len() <= MAX_ENTRIES * ENTRY
        };
        let entries = bytes.get(ENTRIES..).filter(whole).ok_or(WireError::Length)?;
        let removals = usize::from(u16::from_be_bytes(field(bytes, REMOVED)));
        let (removed, added) =
            entries.split_at_checked(removals * ENTRY).ok_or(WireError::Length)?;
        let purpose = Purpose::from_bits_retain(u16::from_be_bytes(field(bytes, FLAGS)));
        Ok(Self { purpose, digest: u64::from_be_bytes(field(bytes, DIGEST)), removed, added })
    }

    /// The objects that the sender no longer holds.
    pub fn removed(&self) -> impl Iterator<Item = ObjectKey> + use<'a> {
        keys(self.removed)
    }

    /// The objects that the sender holds.
    pub fn added(&self) -> impl Iterator<Item = ObjectKey> + use<'a> {
        keys(self.added)
    }

    /// Writes an advertisement of `keys`, of which the first `removals` were removed.
    pub fn emit(purpose: Purpose, digest: u64, keys: &[ObjectKey], removals: u16) -> Bytes {
        let mut bytes = Vec::with_capacity(ENTRIES + ENTRY * keys.len());
        bytes.extend(Kind::Advert.prefix());
        bytes.extend(purpose.bits().to_be_bytes());
        bytes.extend(removals.to_be_bytes());
        bytes.extend(digest.to_be_bytes());
        for key in keys {
            bytes.extend(key.id.0.to_be_bytes());
            bytes.extend(key.server.address().octets());
        }
        bytes.into()
    }
}

fn keys(entries: &[u8]) -> impl Iterator<Item = ObjectKey> {
    entries.as_chunks::<ENTRY>().0.iter().filter_map(|entry| {
        let id = ObjectId(u64::from_be_bytes(field(entry, 0)));
        Some(ObjectKey { id, server: node_field(entry, 8).ok()? })
    })
}
