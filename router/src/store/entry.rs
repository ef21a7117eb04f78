//! Stored copies, the room for them, and their comings and goings.

use serde::{Deserialize, Serialize};

use super::Body;
use crate::wire::Stamp;
use crate::{ObjectKey, Time};

/// How much a store may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Capacity {
    /// A number of objects.
    Objects(u64),
    /// A number of bytes.
    Bytes(u64),
}

impl Capacity {
    /// The number, in either unit.
    pub fn limit(self) -> u64 {
        match self {
            Self::Objects(limit) | Self::Bytes(limit) => limit,
        }
    }

    /// How much of the limit an object of `size` bytes takes. Even an empty one takes room.
    pub fn weight(self, size: u32) -> u64 {
        match self {
            Self::Objects(_) => 1,
            Self::Bytes(_) => size.max(1).into(),
        }
    }

    /// Another limit in the same unit.
    pub(crate) fn with_limit(self, limit: u64) -> Self {
        match self {
            Self::Objects(_) => Self::Objects(limit),
            Self::Bytes(_) => Self::Bytes(limit),
        }
    }
}

/// A stored copy.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) stamp: Stamp,
    pub(crate) body: Body,
}

/// A change to a store: a copy came, went or was renewed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The object.
    pub key: ObjectKey,
    /// When the earlier copy was to expire, if there was one.
    pub before: Option<Time>,
    /// When the present copy expires, if there is one.
    pub after: Option<Time>,
}
