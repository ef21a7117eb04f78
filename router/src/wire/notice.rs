//! Notices: what a cooperating cache has stored, until when, and what it has dropped.

use bytes::Bytes;

use super::{Kind, WireError, field, node_field};
use crate::{ObjectId, ObjectKey, Time};

const FLAGS: usize = 4;
const REMOVED: usize = 6;
const SEQUENCE: usize = 8;
const ENTRIES: usize = 12;
const REMOVAL: usize = 12;
const ADDITION: usize = 20;
const RESET: u16 = 1;

/// The most objects in one notice.
pub(crate) const MAX_ENTRIES: usize = 1000;

/// A checked view of a notice.
#[derive(Clone, Copy, Debug)]
pub struct Notice<'a> {
    /// Whether it starts a full list, which replaces all that the sender has said.
    pub reset: bool,
    /// Counts the notices from this sender to this receiver, so that a loss shows.
    pub sequence: u32,
    removed: &'a [u8],
    added: &'a [u8],
}

impl<'a> Notice<'a> {
    /// Checks a whole message.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, WireError> {
        Kind::Notice.check(bytes)?;
        let entries = bytes.get(ENTRIES..).ok_or(WireError::Length)?;
        let removals = usize::from(u16::from_be_bytes(field(bytes, REMOVED)));
        let (removed, added) =
            entries.split_at_checked(removals * REMOVAL).ok_or(WireError::Length)?;
        if !added.len().is_multiple_of(ADDITION) || removals + added.len() / ADDITION > MAX_ENTRIES
        {
            return Err(WireError::Length);
        }
        let reset = u16::from_be_bytes(field(bytes, FLAGS)) & RESET != 0;
        Ok(Self { reset, sequence: u32::from_be_bytes(field(bytes, SEQUENCE)), removed, added })
    }

    /// The objects that the sender no longer holds.
    pub fn removed(&self) -> impl Iterator<Item = ObjectKey> + use<'a> {
        self.removed.chunks_exact(REMOVAL).filter_map(key)
    }

    /// The objects that it has stored or renewed, and when each expires.
    pub fn added(&self) -> impl Iterator<Item = (ObjectKey, Time)> + use<'a> {
        self.added.chunks_exact(ADDITION).filter_map(|entry| {
            let nanos = u64::from_be_bytes(field(entry, REMOVAL));
            Some((key(entry)?, if nanos == 0 { Time::NEVER } else { Time(nanos) }))
        })
    }

    /// Writes a notice. An object with no time of expiry has been removed.
    pub fn emit(reset: bool, sequence: u32, changes: &[(ObjectKey, Option<Time>)]) -> Bytes {
        let removed = || changes.iter().filter(|(_, expires)| expires.is_none());
        let mut bytes = Vec::with_capacity(ENTRIES + ADDITION * changes.len());
        bytes.extend(Kind::Notice.prefix());
        bytes.extend(if reset { RESET } else { 0 }.to_be_bytes());
        bytes.extend((removed().count() as u16).to_be_bytes());
        bytes.extend(sequence.to_be_bytes());
        let added = changes.iter().filter(|(_, expires)| expires.is_some());
        for (key, expires) in removed().chain(added) {
            bytes.extend(key.id.0.to_be_bytes());
            bytes.extend(key.server.address().octets());
            if let Some(expires) = *expires {
                bytes.extend(if expires == Time::NEVER { 0 } else { expires.0 }.to_be_bytes());
            }
        }
        bytes.into()
    }
}

fn key(entry: &[u8]) -> Option<ObjectKey> {
    let id = ObjectId(u64::from_be_bytes(field(entry, 0)));
    Some(ObjectKey { id, server: node_field(entry, 8).ok()? })
}
