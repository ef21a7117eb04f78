//! All that a scheme can see and do: its own node's store, routes and outgoing packets.

use std::time::Duration;

use bytes::Bytes;
use rand_pcg::Pcg32;

use super::{Counters, Surroundings};
use crate::store::Store;
use crate::wire::{Endpoint, Envelope, Flags, Header, Outgoing, Packet, Stamp};
use crate::{Hops, NodeId, ObjectKey, Time};

/// The part of a node that every scheme has.
///
/// What every packet touches comes first, to share a few cache lines.
#[repr(C)]
pub(crate) struct Core {
    pub(crate) id: NodeId,
    /// When the scheme's timer is due.
    pub(crate) deadline: Time,
    pub(crate) store: Store,
    pub(crate) counters: Counters,
    pub(crate) rng: Pcg32,
    pub(crate) prefetcher: super::Prefetcher,
}

pub(crate) struct Context<'a, 'b> {
    pub(crate) node: &'a mut Core,
    around: &'a mut Surroundings<'b>,
}

impl<'a, 'b> Context<'a, 'b> {
    pub(super) fn new(node: &'a mut Core, around: &'a mut Surroundings<'b>) -> Self {
        Self { node, around }
    }

    pub(crate) fn id(&self) -> NodeId {
        self.node.id
    }

    pub(crate) fn now(&self) -> Time {
        self.around.now
    }

    /// See [`Surroundings::lockstep`].
    pub(crate) fn lockstep(&self) -> bool {
        self.around.lockstep
    }

    /// Whether this node has room for anything.
    pub(crate) fn is_cache(&self) -> bool {
        self.node.store.capacity().limit() > 0
    }

    pub(crate) fn next_hop(&self, to: NodeId) -> Option<NodeId> {
        self.around.routes.next_hop(self.node.id, to)
    }

    pub(crate) fn distance(&self, to: NodeId) -> Option<Hops> {
        self.around.routes.distance(self.node.id, to)
    }

    pub(crate) fn send(&mut self, packet: Packet, payload: Bytes) {
        self.around.outbox.push(Outgoing { packet, payload });
    }

    /// Sends and counts a control message, from the same port as it goes to.
    pub(crate) fn send_control(&mut self, to: Endpoint, message: Bytes) {
        self.node.counters.add_control(to.port, &message);
        let from = Endpoint { node: self.node.id, port: to.port };
        self.send(Packet { envelope: Envelope::new(from, to, false), header: None }, message);
    }

    /// Counts a lookup, and returns the copy if it is fresh enough for `request`.
    #[inline]
    pub(crate) fn lookup(&mut self, request: &Header, own_user: bool) -> Option<(Stamp, Bytes)> {
        let needed = self.now() + request.min_fresh;
        let copy = self.node.store.get(request.key).filter(|copy| copy.stamp.expires > needed);
        let counters = &mut self.node.counters;
        counters.lookups += 1;
        counters.user_lookups += u64::from(own_user);
        let copy = copy?;
        counters.hits += 1;
        counters.user_hits += u64::from(own_user);
        Some((copy.stamp, copy.body.first()))
    }

    /// Answers a request with a copy.
    pub(crate) fn answer(
        &mut self,
        envelope: &Envelope,
        request: &Header,
        stamp: Stamp,
        segment: Bytes,
    ) {
        self.send(request.answer(envelope, Endpoint::node(self.node.id), stamp), segment);
    }

    /// Stores the object of a response, if the origin allows it and it has lifetime left.
    #[inline]
    pub(crate) fn keep(&mut self, response: &Header, payload: &[u8]) {
        let Header { key, stamp, flags, .. } = *response;
        let allowed = !flags.contains(Flags::NO_STORE) && key.server != self.node.id;
        if allowed
            && stamp.expires > self.now()
            && self.node.store.put(key, stamp, payload)
            && stamp.expires != Time::NEVER
        {
            let left = stamp.expires.since(self.now()).as_micros() as u64;
            let sum = &mut self.node.counters.stored_lifetime_us;
            *sum = sum.saturating_add(left);
        }
    }

    /// The request that renews a copy which has just been served, if one is due.
    pub(crate) fn prefetch(&mut self, key: ObjectKey, stamp: Stamp) -> Option<Header> {
        let min_fresh: Duration =
            self.node.prefetcher.begin(key, stamp.expires, self.around.now)?;
        self.node.counters.prefetches += 1;
        Some(Header { flags: Flags::PREFETCH, min_fresh, ..Header::request(0, key, stamp.size) })
    }
}
