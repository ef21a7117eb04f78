//! The fixed header of requests and responses.

use std::time::Duration;

use super::{Endpoint, Envelope, Kind, Packet, SEGMENT, WireError, field, node_field};
use crate::{Hops, NodeId, ObjectId, ObjectKey, Time};

mod at {
    pub(super) const FLAGS: usize = 4;
    pub(super) const DETOURS: usize = 6;
    pub(super) const ATTEMPT: usize = 7;
    pub(super) const TRANSACTION: usize = 8;
    pub(super) const OBJECT: usize = 16;
    pub(super) const SERVER: usize = 24;
    pub(super) const SIZE: usize = 28;
    pub(super) const OFFSET: usize = 32;
    pub(super) const HOLDER: usize = 36;
    pub(super) const REQUEST_HOPS: usize = 40;
    pub(super) const RESPONSE_HOPS: usize = 42;
    pub(super) const DETOUR_END: usize = 44;
    pub(super) const MIN_FRESH: usize = 48;
    pub(super) const EXPIRES: usize = 56;
    pub(super) const REVISION: usize = 64;
    pub(super) const MARKS: usize = 68;
}

bitflags::bitflags! {
    /// The yes-or-no fields of a [`Header`]. A response keeps those of its request.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u16 {
        /// A cache answered, not the origin.
        const FROM_CACHE = 1 << 0;
        /// The origin forbids storing the object.
        const NO_STORE = 1 << 1;
        /// The request is on a detour to `holder`, or was when it was answered.
        const STEERED = 1 << 2;
        /// Answer without Router Alert, so that no node sees the response.
        const BYPASS = 1 << 3;
        /// Nodes report this packet's passage to their lab.
        const TRACE = 1 << 4;
        /// A cache asked for itself, and no client waits.
        const PREFETCH = 1 << 5;
        /// The request comes back from a peer that lacks the object.
        const REFUSED = 1 << 6;
        /// A node without a cache passed its client's request to one. In a response: that very
        /// cache answered.
        const RELAYED = 1 << 7;
        /// A cache answered from a fetch that another request had started.
        const JOINED = 1 << 8;
        /// The request is addressed to `holder`, which gives it its origin's address back.
        const REROUTED = 1 << 9;
        /// In the simulator, over ideal links: this segment stands for all from it on.
        const REST = 1 << 10;
    }
}

/// Which state of an object a copy has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    /// The object's size in bytes. In a request: the size that the origin is to give it.
    pub size: u32,
    /// How often the object had changed when the origin sent it.
    pub revision: u32,
    /// When its lifetime ends. Time on links and in caches is thereby spent from it.
    pub expires: Time,
}

/// The header of a request or a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The message type.
    pub kind: Kind,
    /// See [`Flags`].
    pub flags: Flags,
    /// How often the request left its route.
    pub detours: u8,
    /// How often the client had asked before.
    pub attempt: u8,
    /// The client's choice, returned in the response.
    pub transaction: u64,
    /// The object.
    pub key: ObjectKey,
    /// Its size, revision and lifetime.
    pub stamp: Stamp,
    /// Where this segment starts in the object.
    pub offset: u32,
    /// In a request, the target of its latest detour. In a response, the node that answered.
    pub holder: Option<NodeId>,
    /// Links that the request crossed in earlier datagrams of the transaction.
    pub request_hops: Hops,
    /// Links that responses crossed in earlier datagrams of the transaction.
    pub response_hops: Hops,
    /// The hop count at which a steered request should reach `holder`.
    pub detour_end: Hops,
    /// A cache may answer only with more than this much lifetime left.
    pub min_fresh: Duration,
    /// The scheme's own notes, which a response takes over from its request.
    pub marks: [u32; 4],
}

impl Header {
    /// The length on the wire.
    pub const LEN: usize = 84;

    /// A plain request for an object of `size` bytes.
    #[inline]
    pub fn request(transaction: u64, key: ObjectKey, size: u32) -> Self {
        Self {
            kind: Kind::Request,
            flags: Flags::empty(),
            detours: 0,
            attempt: 0,
            transaction,
            key,
            stamp: Stamp { size, revision: 0, expires: Time::NEVER },
            offset: 0,
            holder: None,
            request_hops: Hops(0),
            response_hops: Hops(0),
            detour_end: Hops(0),
            min_fresh: Duration::ZERO,
            marks: [0; 4],
        }
    }

    /// The response that `from` gives to this request, which arrived in `envelope`.
    #[inline]
    pub(crate) fn answer(&self, envelope: &Envelope, from: Endpoint, stamp: Stamp) -> Packet {
        let mut flags = self.flags;
        flags.set(Flags::FROM_CACHE, from.port.is_node());
        let header = Self {
            kind: Kind::Response,
            flags,
            stamp,
            holder: Some(from.node),
            request_hops: self.request_hops + envelope.hops,
            ..*self
        };
        let alert = !flags.contains(Flags::BYPASS);
        Packet { envelope: Envelope::new(from, envelope.from, alert), header: Some(header) }
    }

    /// Of a response: the detours that did not end at a copy.
    pub fn false_detours(&self) -> u8 {
        let last_was_true = self.flags.contains(Flags::STEERED | Flags::FROM_CACHE);
        self.detours.saturating_sub(last_was_true.into())
    }

    /// Whether an object's bytes follow the header.
    pub fn carries_object(&self) -> bool {
        matches!(self.kind, Kind::Response | Kind::Push)
    }

    /// The length of the segment that starts at `offset`.
    pub fn segment_len(&self) -> usize {
        self.stamp.size.saturating_sub(self.offset).min(SEGMENT) as usize
    }

    /// How many datagrams this stands for: one, unless it has [`Flags::REST`].
    #[doc(hidden)]
    #[inline]
    pub fn datagrams(&self) -> u32 {
        if self.flags.contains(Flags::REST) {
            self.stamp.size.saturating_sub(self.offset).div_ceil(SEGMENT)
        } else {
            1
        }
    }

    /// Reads a message, and returns its payload too.
    pub fn parse(bytes: &[u8]) -> Result<(Self, &[u8]), WireError> {
        let kind = Kind::of(bytes)?;
        if !kind.has_header() {
            return Err(WireError::Kind(kind as u8));
        }
        let (head, payload) = bytes.split_at_checked(Self::LEN).ok_or(WireError::Length)?;
        let short = |at| u16::from_be_bytes(field(head, at));
        let word = |at| u32::from_be_bytes(field(head, at));
        let long = |at| u64::from_be_bytes(field(head, at));
        let expires = match long(at::EXPIRES) {
            0 => Time::NEVER,
            nanos => Time(nanos),
        };
        let header = Self {
            kind,
            flags: Flags::from_bits_retain(short(at::FLAGS)),
            detours: head[at::DETOURS],
            attempt: head[at::ATTEMPT],
            transaction: long(at::TRANSACTION),
            key: ObjectKey {
                id: ObjectId(long(at::OBJECT)),
                server: node_field(head, at::SERVER)?,
            },
            stamp: Stamp { size: word(at::SIZE), revision: word(at::REVISION), expires },
            offset: word(at::OFFSET),
            holder: (word(at::HOLDER) != 0).then(|| node_field(head, at::HOLDER)).transpose()?,
            request_hops: Hops(short(at::REQUEST_HOPS)),
            response_hops: Hops(short(at::RESPONSE_HOPS)),
            detour_end: Hops(short(at::DETOUR_END)),
            min_fresh: Duration::from_nanos(long(at::MIN_FRESH)),
            marks: std::array::from_fn(|mark| word(at::MARKS + 4 * mark)),
        };
        let expected = if header.carries_object() { header.segment_len() } else { 0 };
        let in_object = header.offset == 0 || header.offset < header.stamp.size;
        if payload.len() != expected || !in_object || !header.offset.is_multiple_of(SEGMENT) {
            return Err(WireError::Length);
        }
        Ok((header, payload))
    }

    /// The header's bytes.
    pub fn emit(&self) -> [u8; Self::LEN] {
        let mut head = [0; Self::LEN];
        let mut put = |at: usize, bytes: &[u8]| head[at..at + bytes.len()].copy_from_slice(bytes);
        let expires = if self.stamp.expires == Time::NEVER { 0 } else { self.stamp.expires.0 };
        put(0, &self.kind.prefix());
        put(at::FLAGS, &self.flags.bits().to_be_bytes());
        put(at::DETOURS, &[self.detours]);
        put(at::ATTEMPT, &[self.attempt]);
        put(at::TRANSACTION, &self.transaction.to_be_bytes());
        put(at::OBJECT, &self.key.id.0.to_be_bytes());
        put(at::SERVER, &self.key.server.address().octets());
        put(at::SIZE, &self.stamp.size.to_be_bytes());
        put(at::OFFSET, &self.offset.to_be_bytes());
        put(at::HOLDER, &self.holder.map_or([0; 4], |node| node.address().octets()));
        put(at::REQUEST_HOPS, &self.request_hops.0.to_be_bytes());
        put(at::RESPONSE_HOPS, &self.response_hops.0.to_be_bytes());
        put(at::DETOUR_END, &self.detour_end.0.to_be_bytes());
        put(at::MIN_FRESH, &(Time::ZERO + self.min_fresh).0.to_be_bytes());
        put(at::EXPIRES, &expires.to_be_bytes());
        put(at::REVISION, &self.stamp.revision.to_be_bytes());
        for (index, mark) in self.marks.iter().enumerate() {
            put(at::MARKS + 4 * index, &mark.to_be_bytes());
        }
        head
    }
}
