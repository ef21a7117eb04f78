//! Version 2 of the Internet Cache Protocol (RFC 2186).

use std::net::Ipv4Addr;

use bytes::Bytes;

use super::{WireError, field};
use crate::{NodeId, ObjectId, ObjectKey};

const VERSION: u8 = 2;
const LENGTH: usize = 2;
const NUMBER: usize = 4;
const OPTION_DATA: usize = 12;
const SENDER: usize = 16;
const PAYLOAD: usize = 20;
/// A query's URL follows the address of the client.
const REQUESTER_LEN: usize = 4;
const LONGEST: usize = 16_384;

/// The opcodes that caches exchange on a miss.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Opcode {
    /// Do you have this object?
    Query = 1,
    /// Yes.
    Hit = 2,
    /// No.
    Miss = 3,
    /// The query was not understood.
    Error = 4,
    /// No, and do not ask me to fetch it.
    MissNoFetch = 21,
    /// You may not ask.
    Denied = 22,
}

impl Opcode {
    const ALL: [Self; 6] =
        [Self::Query, Self::Hit, Self::Miss, Self::Error, Self::MissNoFetch, Self::Denied];
}

/// A checked view of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Icp<'a> {
    /// What it says.
    pub opcode: Opcode,
    /// Chosen for a query, and returned in its replies.
    pub number: u32,
    /// In our queries, the milliseconds of lifetime that a copy must have left.
    pub option_data: u32,
    /// The sender's address or zero. In a hit of `two-tier`, the holder's.
    pub sender: Ipv4Addr,
    /// Without its closing zero.
    pub url: &'a [u8],
}

impl<'a> Icp<'a> {
    /// Checks a whole message.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, WireError> {
        if !(PAYLOAD..=LONGEST).contains(&bytes.len()) {
            return Err(WireError::Length);
        }
        if bytes[1] != VERSION {
            return Err(WireError::Version(bytes[1]));
        }
        let opcode = Opcode::ALL.into_iter().find(|known| *known as u8 == bytes[0]);
        let opcode = opcode.ok_or(WireError::Kind(bytes[0]))?;
        let whole = usize::from(u16::from_be_bytes(field(bytes, LENGTH))) == bytes.len();
        match bytes.get(url_at(opcode)..) {
            Some([url @ .., 0]) if whole && !url.contains(&0) => Ok(Self {
                opcode,
                number: u32::from_be_bytes(field(bytes, NUMBER)),
                option_data: u32::from_be_bytes(field(bytes, OPTION_DATA)),
                sender: field::<4>(bytes, SENDER).into(),
                url,
            }),
            _ => Err(WireError::Length),
        }
    }

    /// The message's bytes. It has no option flags, and does not name the client.
    pub fn emit(&self) -> Bytes {
        let len = url_at(self.opcode) + self.url.len() + 1;
        let mut bytes = Vec::with_capacity(len);
        bytes.extend([self.opcode as u8, VERSION]);
        bytes.extend((len as u16).to_be_bytes());
        bytes.extend(self.number.to_be_bytes());
        bytes.resize(OPTION_DATA, 0);
        bytes.extend(self.option_data.to_be_bytes());
        bytes.extend(self.sender.octets());
        bytes.resize(url_at(self.opcode), 0);
        bytes.extend(self.url);
        bytes.push(0);
        bytes.into()
    }

    /// The object, if the URL is one that [`url`] makes.
    pub fn key(&self) -> Option<ObjectKey> {
        let (host, id) = str::from_utf8(self.url).ok()?.strip_prefix("http://")?.split_once('/')?;
        let server = NodeId::from_address(host.parse().ok()?)?;
        Some(ObjectKey { id: ObjectId(id.parse().ok()?), server })
    }
}

/// An object's URL, such as `http://10.0.0.5/42`.
pub fn url(key: ObjectKey) -> String {
    format!("http://{}/{}", key.server.address(), key.id)
}

fn url_at(opcode: Opcode) -> usize {
    PAYLOAD + if opcode == Opcode::Query { REQUESTER_LEN } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    const QUERY: &[u8] =
        b"\x01\x02\x00\x2b\0\0\0\x07\0\0\0\0\0\0\0\0\x0a\0\0\x01\0\0\0\0http://10.0.0.5/42\0";

    #[test]
    fn a_query_has_the_layout_of_the_rfc() {
        let key = ObjectKey { id: ObjectId(42), server: NodeId(4) };
        let (url, sender) = (url(key), NodeId(0).address());
        let query =
            Icp { opcode: Opcode::Query, number: 7, option_data: 0, sender, url: url.as_bytes() };
        assert_eq!(query.emit(), QUERY);
        assert_eq!(Icp::parse(QUERY), Ok(query));
        assert_eq!(query.key(), Some(key));
    }

    #[test]
    fn a_message_that_is_cut_or_padded_is_refused() {
        assert!((0..QUERY.len()).all(|len| Icp::parse(&QUERY[..len]).is_err()));
        assert_eq!(Icp::parse(&[QUERY, b"\0"].concat()), Err(WireError::Length));
    }
}
