//! What travels between nodes, as plain values and as bytes. `docs/wire-format.md` has the layout.

pub mod advert;
pub mod content;
pub mod datagram;
mod header;
pub mod hints;
pub mod icp;
pub mod message;
pub mod notice;
mod path_record;
pub mod status;
#[cfg(test)]
mod tests;

use bytes::Bytes;
pub use header::{Flags, Header, Stamp};
pub use path_record::PathRecord;
#[doc(hidden)]
pub use path_record::PathRecord as Witness;

use crate::{Hops, NodeId};

/// The first two bytes of every message.
pub const MAGIC: [u8; 2] = *b"hc";
/// The version of the wire format.
pub const VERSION: u8 = 1;
/// The most object bytes in one datagram. A larger object is fetched a segment at a time.
pub const SEGMENT: u32 = 60_000;
/// Magic, version and kind.
const PREFIX: usize = 4;

/// The type of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// Asks for an object.
    Request = 1,
    /// Carries an object.
    Response = 2,
    /// Tells nearby nodes what a node holds.
    Advert = 3,
    /// Carries an object that nobody has asked for.
    Push = 4,
    /// Tells a cooperating cache what a cache has stored and dropped.
    Notice = 5,
    /// Carries hints through a metadata hierarchy.
    Hints = 6,
    /// Asks or tells whether a cache is there.
    Status = 7,
}

impl Kind {
    const ALL: &[Self] = &[
        Self::Request,
        Self::Response,
        Self::Advert,
        Self::Push,
        Self::Notice,
        Self::Hints,
        Self::Status,
    ];

    /// The type of the message in `bytes`.
    #[inline]
    pub fn of(bytes: &[u8]) -> Result<Self, WireError> {
        match *bytes {
            [a, b, ..] if [a, b] != MAGIC => Err(WireError::Foreign),
            [_, _, VERSION, kind, ..] => {
                let known = Self::ALL.iter().find(|known| **known as u8 == kind);
                known.copied().ok_or(WireError::Kind(kind))
            }
            [_, _, version, _, ..] => Err(WireError::Version(version)),
            _ => Err(WireError::Length),
        }
    }

    /// Whether such a message starts with a [`Header`]. The others are control messages.
    pub fn has_header(self) -> bool {
        matches!(self, Self::Request | Self::Response | Self::Push)
    }

    /// Checks that `bytes` hold a message of this type.
    fn check(self, bytes: &[u8]) -> Result<(), WireError> {
        match Self::of(bytes)? {
            kind if kind == self => Ok(()),
            kind => Err(WireError::Kind(kind as u8)),
        }
    }

    pub(crate) fn prefix(self) -> [u8; PREFIX] {
        [MAGIC[0], MAGIC[1], VERSION, self as u8]
    }
}

/// Why bytes are not a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WireError {
    /// Some other protocol.
    #[error("not a hopcache message")]
    Foreign,
    /// A version that this program does not speak.
    #[error("unknown version {0}")]
    Version(u8),
    /// A type that this version does not have.
    #[error("unknown message type {0}")]
    Kind(u8),
    /// Truncated or oversized.
    #[error("the length does not fit the message")]
    Length,
    /// An address that no node can have.
    #[error("an address is outside the network")]
    Address,
}

/// A UDP port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Port(pub u16);

impl Port {
    /// Where origins listen.
    pub const ORIGIN: Self = Self(4690);
    /// Where nodes listen.
    pub const NODE: Self = Self(4691);
    /// Where nodes speak the Internet Cache Protocol.
    pub const ICP: Self = Self(3130);

    /// Whether the port belongs to a node's process.
    pub fn is_node(self) -> bool {
        self == Self::NODE || self == Self::ICP
    }

    /// Whether the port belongs to a client.
    pub fn is_client(self) -> bool {
        !self.is_node() && self != Self::ORIGIN
    }
}

/// A port at a node's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Endpoint {
    /// The node.
    pub node: NodeId,
    /// The port.
    pub port: Port,
}

impl Endpoint {
    /// The process of `node`.
    pub fn node(node: NodeId) -> Self {
        Self { node, port: Port::NODE }
    }

    /// The origin attached to `node`.
    pub fn origin(node: NodeId) -> Self {
        Self { node, port: Port::ORIGIN }
    }
}

/// What the IP and UDP headers say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// The sender.
    pub from: Endpoint,
    /// The destination.
    pub to: Endpoint,
    /// Links crossed so far, which the IP TTL tells.
    pub hops: Hops,
    /// Router Alert: whether the nodes on the way see the packet.
    pub alert: bool,
}

impl Envelope {
    /// For a packet that has yet to leave.
    pub fn new(from: Endpoint, to: Endpoint, alert: bool) -> Self {
        Self { from, to, hops: Hops(0), alert }
    }

    /// Whether the node at the destination sees the packet: one for itself, or one that has come
    /// over a link for its client.
    #[inline]
    pub fn shown_on_arrival(&self) -> bool {
        self.to.port.is_node() || (self.to.port.is_client() && self.from.node != self.to.node)
    }
}

/// A datagram without its payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Where it goes.
    pub envelope: Envelope,
    /// A control message has none: all of it is payload.
    pub header: Option<Header>,
}

impl Packet {
    /// Reads a UDP payload, and returns what follows the header too.
    pub fn parse(envelope: Envelope, bytes: &[u8]) -> Result<(Self, &[u8]), WireError> {
        if envelope.to.port == Port::ICP
            || message::is_of_scheme(bytes)
            || !Kind::of(bytes)?.has_header()
        {
            return Ok((Self { envelope, header: None }, bytes));
        }
        let (header, payload) = Header::parse(bytes)?;
        Ok((Self { envelope, header: Some(header) }, payload))
    }

    /// The size of the whole IP datagram. A segment's bytes count even where they are left out.
    #[inline]
    pub fn ip_bytes(&self, payload: &[u8]) -> u64 {
        let overhead = datagram::overhead(self.envelope.alert) as u64;
        let Some(header) = &self.header else { return overhead + payload.len() as u64 };
        let object = match (header.carries_object(), header.flags.contains(Flags::REST)) {
            (false, _) => 0,
            (true, false) => header.segment_len() as u64,
            (true, true) => header.stamp.size.saturating_sub(header.offset).into(),
        };
        u64::from(header.datagrams()) * (overhead + Header::LEN as u64) + object
    }
}

/// A packet to send. The simulator's objects have no bytes, so their payload is empty.
#[derive(Clone, Debug)]
pub struct Outgoing {
    /// The headers.
    pub packet: Packet,
    /// An object's segment, or a control message.
    pub payload: Bytes,
}

/// The `N` bytes at `at`, in a message whose length has been checked.
fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut field = [0; N];
    field.copy_from_slice(&bytes[at..at + N]);
    field
}

fn node_field(bytes: &[u8], at: usize) -> Result<NodeId, WireError> {
    NodeId::from_address(field::<4>(bytes, at).into()).ok_or(WireError::Address)
}
