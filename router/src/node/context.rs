//! All that a scheme can see and do: its own node's store, routes and outgoing packets.

use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;
use rand_pcg::Pcg32;

use super::prefetch::Prefetcher;
use super::relays::Relays;
use super::{Counters, GROUP, Held, Routing, Surroundings, Verdict};
use crate::store::{Capacity, Store};
use crate::wire::message::Message;
use crate::wire::{Endpoint, Envelope, Flags, Header, Kind, Outgoing, Packet, Port, Stamp};
use crate::{Hops, NodeId, ObjectKey, Time, abort};

/// How often [`Context::reroute`] lets one request leave its route.
const MAX_REROUTES: u8 = 8;

/// The part of a node that every scheme has.
///
/// What every packet touches comes first, to share a few cache lines.
#[repr(C)]
pub(crate) struct Core {
    pub(crate) id: NodeId,
    /// When the scheme's timer is due, or a copy expires.
    pub(crate) deadline: Time,
    pub(crate) store: Store,
    pub(crate) counters: Counters,
    pub(crate) rng: Pcg32,
    pub(crate) prefetcher: Prefetcher,
    pub(crate) relays: Relays,
    /// The names of the scheme's own counters.
    pub(crate) counter_names: &'static [&'static str],
}

/// A node as its scheme sees it during one event: its store, its routes, and the way to send.
pub struct Context<'a> {
    pub(crate) node: &'a mut Core,
    now: Time,
    lockstep: bool,
    routes: &'a dyn Routing,
    outbox: &'a mut Vec<Outgoing>,
}

impl<'a> Context<'a> {
    #[inline]
    pub(super) fn new(node: &'a mut Core, around: &'a mut Surroundings<'_>) -> Self {
        let (now, lockstep, routes) = (around.now, around.lockstep, around.routes);
        Self { node, now, lockstep, routes, outbox: around.outbox }
    }

    /// This node.
    pub fn id(&self) -> NodeId {
        self.node.id
    }

    /// The time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// When a batch that may wait for `delay` is due. In lockstep that is now.
    pub(crate) fn batch_due(&self, delay: Duration) -> Time {
        if self.lockstep { self.now } else { self.now + delay }
    }

    /// Whether packets that overlap all arrive at one instant, in an order that depends on the
    /// engine. That is so in lockstep, where the order must decide nothing.
    pub(crate) fn arrivals_tie(&self) -> bool {
        self.lockstep
    }

    /// How much this node may store.
    pub fn capacity(&self) -> Capacity {
        self.node.store.capacity()
    }

    /// Whether this node has room for anything.
    pub fn is_cache(&self) -> bool {
        self.capacity().limit() > 0
    }

    /// The neighbour on the route to `to`, unless that is this node or unreachable.
    pub fn next_hop(&self, to: NodeId) -> Option<NodeId> {
        self.routes.next_hop(self.node.id, to)
    }

    /// The length of the route to `to`, if there is one.
    pub fn distance(&self, to: NodeId) -> Option<Hops> {
        self.routes.distance(self.node.id, to)
    }

    /// The next number from 0 up to 1 of this node's seeded stream, which is the same in every
    /// engine.
    pub fn random(&mut self) -> f64 {
        self.node.rng.random()
    }

    /// Adds to a counter that the scheme's [`Design`](crate::Design) names.
    pub fn count(&mut self, name: &str, amount: u64) {
        let Some(at) = self.node.counter_names.iter().position(|known| *known == name) else {
            abort(format_args!("the scheme declares no counter called {name:?}"))
        };
        let counter = &mut self.node.counters.of_scheme[at];
        *counter = counter.saturating_add(amount);
    }

    /// Whether the store has a copy. Asking is no use of it.
    pub fn holds(&mut self, key: ObjectKey) -> bool {
        self.node.store.peek(key).is_some()
    }

    /// What the store has, in the order of the keys.
    pub fn objects(&self) -> Vec<Held> {
        self.node.store.contents().into_iter().map(Held::of).collect()
    }

    /// Drops a copy, if it is there.
    pub fn remove(&mut self, key: ObjectKey) {
        self.node.store.remove(key);
    }

    /// Looks a request up, answers it if a copy is fresh enough, and says whether it did.
    pub fn serve(&mut self, envelope: &Envelope, request: &Header) -> bool {
        let copy = self.lookup(request, envelope.hops == Hops(0));
        let Some((stamp, segment)) = copy else { return false };
        self.answer(envelope, request, stamp, segment);
        self.prefetch(request.key, stamp).into_iter().for_each(|renewal| self.fetch(renewal));
        true
    }

    /// Stores the object of a response, if the origin allows it and it has lifetime left.
    #[inline]
    pub fn keep(&mut self, response: &Header, payload: &[u8]) {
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

    /// Sends a request to node `to` first. Return the verdict from the `request` hook.
    ///
    /// The nodes on the way only forward it. At `to` it is a request like any other, and if `to`
    /// is down it goes on to the server. A request is rerouted 8 times at most, and never twice in
    /// a row to one node.
    pub fn reroute(
        &mut self,
        envelope: &mut Envelope,
        request: &mut Header,
        to: NodeId,
    ) -> Verdict {
        let is_pointless = to == request.key.server || request.holder == Some(to);
        if is_pointless || request.detours >= MAX_REROUTES || self.next_hop(to).is_none() {
            return Verdict::Forward;
        }
        request.flags.insert(Flags::STEERED | Flags::REROUTED);
        (request.holder, request.detours) = (Some(to), request.detours + 1);
        self.node.counters.detours += 1;
        envelope.to = Endpoint::node(to);
        self.follow_reroute(envelope, request)
    }

    /// Sends a rerouted request on. For its last link it is addressed to the origin again, so that
    /// the kernel of a dead holder forwards it there.
    pub(super) fn follow_reroute(&self, envelope: &mut Envelope, request: &mut Header) -> Verdict {
        let (to, server) = (envelope.to.node, request.key.server);
        if self.next_hop(to) != Some(to) || self.id() == server {
            return Verdict::Forward;
        }
        request.flags.remove(Flags::REROUTED);
        envelope.to = Endpoint::origin(server);
        Verdict::Steer(to)
    }

    /// Sends a request or a response from this node. Nodes on the way see it if `alert` is set.
    pub fn send_header(&mut self, to: Endpoint, alert: bool, header: Header, payload: &[u8]) {
        let envelope = Envelope::new(Endpoint::node(self.id()), to, alert);
        self.send(Packet { envelope, header: Some(header) }, Bytes::copy_from_slice(payload));
    }

    /// Sends node `to` a copy of the object in a response. It arrives at the `response` hook as
    /// a [`Kind::Push`].
    pub fn push(&mut self, to: NodeId, response: &Header, payload: &[u8]) {
        self.push_copy(to, response.key, response.stamp, Bytes::copy_from_slice(payload));
    }

    /// Sends one of the scheme's own control messages. It may be lost, like any datagram.
    pub fn send_message(&mut self, to: NodeId, kind: u8, payload: &[u8]) {
        let Some(message) = Message::emit(kind, payload) else {
            abort(format_args!(
                "a message may have a kind up to {} and {} bytes, not kind {kind} and {} bytes",
                Message::MAX_KIND,
                Message::MAX_PAYLOAD,
                payload.len()
            ))
        };
        if to == self.id() {
            abort("a node cannot send a message to itself");
        }
        if to == GROUP {
            abort(format_args!("there is no node {}", to.0));
        }
        self.send_control(Endpoint::node(to), message);
    }

    pub(crate) fn push_copy(&mut self, to: NodeId, key: ObjectKey, stamp: Stamp, segment: Bytes) {
        self.node.counters.pushes += 1;
        self.node.counters.pushed_bytes += u64::from(stamp.size);
        let blank = Header::request(0, key, stamp.size);
        let header = Some(Header { kind: Kind::Push, stamp, holder: Some(self.id()), ..blank });
        let envelope = Envelope::new(Endpoint::node(self.id()), Endpoint::node(to), false);
        self.send(Packet { envelope, header }, segment);
    }

    #[inline]
    pub(crate) fn send(&mut self, packet: Packet, payload: Bytes) {
        self.outbox.push(Outgoing { packet, payload });
    }

    /// Sends a request of this node's own toward the origin.
    pub(crate) fn fetch(&mut self, request: Header) {
        self.send_header(Endpoint::origin(request.key.server), true, request, &[]);
    }

    /// Sends and counts a control message, from the same port as it goes to.
    pub(crate) fn send_control(&mut self, to: Endpoint, message: Bytes) {
        self.node.counters.add_control(to.port, &message, 1);
        let from = Endpoint { node: self.node.id, port: to.port };
        self.send(Packet { envelope: Envelope::new(from, to, false), header: None }, message);
    }

    /// Sends and counts a control message for each node of the scheme's own `group`.
    pub(crate) fn send_to_group(&mut self, group: &[NodeId], message: Bytes) {
        if !self.routes.copies_to_groups() {
            return group
                .iter()
                .for_each(|to| self.send_control(Endpoint::node(*to), message.clone()));
        }
        self.node.counters.add_control(Port::NODE, &message, group.len() as u64);
        let envelope = Envelope::new(Endpoint::node(self.id()), Endpoint::node(GROUP), false);
        self.send(Packet { envelope, header: None }, message);
    }

    /// Counts a lookup, and returns the copy if it is fresh enough for `request`.
    #[inline(always)]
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

    /// The request that renews a copy which has just been served, if one is due.
    pub(crate) fn prefetch(&mut self, key: ObjectKey, stamp: Stamp) -> Option<Header> {
        let min_fresh: Duration = self.node.prefetcher.begin(key, stamp.expires, self.now)?;
        self.node.counters.prefetches += 1;
        Some(Header { flags: Flags::PREFETCH, min_fresh, ..Header::request(0, key, stamp.size) })
    }
}
