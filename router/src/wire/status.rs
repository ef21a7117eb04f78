//! The short messages by which cooperating caches learn who is there.

use bytes::Bytes;

use super::{Kind, WireError, field, node_field};
use crate::NodeId;

const CODE: usize = 4;
const SUBJECT: usize = 8;
const LEN: usize = 12;

/// A status message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Asks for a [`Status::Pong`].
    Ping,
    /// The sender is there.
    Pong,
    /// The sender has started anew, and has forgotten what it was told.
    Joined,
    /// This cache has stopped answering the sender.
    Lost(NodeId),
    /// The sender has missed a notice, and asks for the full list.
    Resend,
}

impl Status {
    /// Reads a whole message.
    pub fn parse(bytes: &[u8]) -> Result<Self, WireError> {
        Kind::Status.check(bytes)?;
        if bytes.len() != LEN {
            return Err(WireError::Length);
        }
        match field(bytes, CODE) {
            [1] => Ok(Self::Ping),
            [2] => Ok(Self::Pong),
            [3] => Ok(Self::Joined),
            [4] => Ok(Self::Lost(node_field(bytes, SUBJECT)?)),
            [5] => Ok(Self::Resend),
            [code] => Err(WireError::Kind(code)),
        }
    }

    /// The message's bytes.
    pub fn emit(self) -> Bytes {
        let (code, subject) = match self {
            Self::Ping => (1, [0; 4]),
            Self::Pong => (2, [0; 4]),
            Self::Joined => (3, [0; 4]),
            Self::Lost(node) => (4, node.address().octets()),
            Self::Resend => (5, [0; 4]),
        };
        [Kind::Status.prefix(), [code, 0, 0, 0], subject].concat().into()
    }
}
