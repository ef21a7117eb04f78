//! Control messages that a scheme defines for itself. They have the types from 128 up.

use bytes::Bytes;

use super::{MAGIC, SEGMENT, VERSION};

/// The type on the wire of a scheme's kind 0.
const FIRST_TYPE: u8 = 128;

/// A scheme's own control message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message<'a> {
    /// The scheme's number for it, up to [`Message::MAX_KIND`].
    pub kind: u8,
    /// The scheme's bytes, up to [`Message::MAX_PAYLOAD`].
    pub payload: &'a [u8],
}

impl<'a> Message<'a> {
    /// The highest kind.
    pub const MAX_KIND: u8 = u8::MAX - FIRST_TYPE;
    /// The most bytes of payload.
    pub const MAX_PAYLOAD: usize = SEGMENT as usize;

    /// Reads a UDP payload, if it is such a message.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        match bytes {
            [a, b, VERSION, kind @ FIRST_TYPE..=u8::MAX, payload @ ..] if [*a, *b] == MAGIC => {
                Some(Self { kind: kind - FIRST_TYPE, payload })
            }
            _ => None,
        }
    }

    /// `None` if the kind or the payload is past its limit.
    pub(crate) fn emit(kind: u8, payload: &[u8]) -> Option<Bytes> {
        let prefix = [MAGIC[0], MAGIC[1], VERSION, FIRST_TYPE.checked_add(kind)?];
        (payload.len() <= Self::MAX_PAYLOAD).then(|| [&prefix, payload].concat().into())
    }
}

#[inline]
pub(crate) fn is_of_scheme(bytes: &[u8]) -> bool {
    Message::parse(bytes).is_some()
}
