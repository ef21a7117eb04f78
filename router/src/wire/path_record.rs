//! What a driver notes of a traced packet, so that its path can be told afterwards.

use super::{Flags, Kind, Packet};
use crate::{Hops, NodeId};

/// A packet with [`Flags::TRACE`] left a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PathRecord {
    /// The packet's transaction.
    pub transaction: u64,
    /// And which try of it.
    pub attempt: u8,
    /// Whether it was a request, not a response.
    pub outbound: bool,
    /// The links that the transaction had crossed in that direction.
    pub position: Hops,
    /// The node that it left.
    pub at: NodeId,
    /// The neighbour that it was steered to, or else its destination.
    pub toward: NodeId,
    /// Its destination.
    pub to: NodeId,
}

impl PathRecord {
    /// The note on `packet` leaving `at`, if it is traced.
    #[inline]
    pub fn of(packet: &Packet, at: NodeId, steered: Option<NodeId>) -> Option<Self> {
        let header = packet.header.as_ref().filter(|header| header.flags.contains(Flags::TRACE))?;
        let (outbound, to) = (header.kind == Kind::Request, packet.envelope.to.node);
        let before = if outbound { header.request_hops } else { header.response_hops };
        (header.offset == 0 && at != to).then(|| Self {
            transaction: header.transaction,
            attempt: header.attempt,
            outbound,
            position: before + packet.envelope.hops,
            at,
            toward: steered.unwrap_or(to),
            to,
        })
    }
}
