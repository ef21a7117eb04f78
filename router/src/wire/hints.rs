//! Hints: 16 bytes each on where an object is, on their way through a metadata hierarchy.

use bytes::Bytes;

use super::{Kind, PREFIX, WireError, field, node_field};
use crate::NodeId;

const NODE: usize = 8;
const ACTION: usize = 12;
const LEVEL: usize = 13;
const REVISION: usize = 14;

/// The most hints in one message.
pub(crate) const MAX_HINTS: usize = 1000;

/// What a hint says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Action {
    /// Upward: `node` has the copy that stands for the sender's group, or the group has none.
    Holds = 1,
    /// Upward: the sender's group has only expired copies.
    Expired = 2,
    /// Downward: `node` has the nearest copy outside the receiver's group, or there is none.
    Nearest = 3,
    /// Upward: `node` has fetched this revision from the origin.
    FetchedUp = 4,
    /// The same, downward to the groups that have a copy.
    FetchedDown = 5,
    /// To the cache that fetched it: the sender has an older revision, so push the new one.
    Outdated = 6,
}

impl Action {
    const ALL: [Self; 6] = [
        Self::Holds,
        Self::Expired,
        Self::Nearest,
        Self::FetchedUp,
        Self::FetchedDown,
        Self::Outdated,
    ];
}

/// One hint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hint {
    /// The object's [digest](crate::ObjectKey::digest).
    pub object: u64,
    /// The cache that it names.
    pub node: Option<NodeId>,
    /// What it says.
    pub action: Action,
    /// The level at which the receiver is addressed: 0 as a cache, 1 for its group, and so on.
    pub level: u8,
    /// The low bits of a fetched revision.
    pub revision: u16,
}

impl Hint {
    /// The length on the wire, and in a hint table.
    pub const LEN: usize = 16;

    fn parse(entry: &[u8]) -> Result<Self, WireError> {
        let action = Action::ALL.into_iter().find(|known| *known as u8 == entry[ACTION]);
        let named = field(entry, NODE) != [0; 4];
        Ok(Self {
            object: u64::from_be_bytes(field(entry, 0)),
            node: named.then(|| node_field(entry, NODE)).transpose()?,
            action: action.ok_or(WireError::Kind(entry[ACTION]))?,
            level: entry[LEVEL],
            revision: u16::from_be_bytes(field(entry, REVISION)),
        })
    }
}

/// A checked view of a message of hints.
#[derive(Clone, Copy, Debug)]
pub struct Hints<'a>(&'a [u8]);

impl<'a> Hints<'a> {
    /// Checks a whole message.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, WireError> {
        Kind::Hints.check(bytes)?;
        let entries = &bytes[PREFIX..];
        if !entries.len().is_multiple_of(Hint::LEN) || entries.len() > MAX_HINTS * Hint::LEN {
            return Err(WireError::Length);
        }
        entries.chunks_exact(Hint::LEN).try_for_each(|entry| Hint::parse(entry).map(drop))?;
        Ok(Self(entries))
    }

    /// The hints, in the order in which they apply.
    pub fn iter(&self) -> impl Iterator<Item = Hint> + use<'a> {
        self.0.chunks_exact(Hint::LEN).flat_map(Hint::parse)
    }

    /// Writes a message.
    pub fn emit(hints: &[Hint]) -> Bytes {
        let mut bytes = Vec::with_capacity(PREFIX + Hint::LEN * hints.len());
        bytes.extend(Kind::Hints.prefix());
        for hint in hints {
            bytes.extend(hint.object.to_be_bytes());
            bytes.extend(hint.node.map_or([0; 4], |node| node.address().octets()));
            bytes.extend([hint.action as u8, hint.level]);
            bytes.extend(hint.revision.to_be_bytes());
        }
        bytes.into()
    }
}
