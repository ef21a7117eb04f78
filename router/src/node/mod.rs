//! The node: a state machine with no socket, clock or thread, which every engine drives.

mod context;
mod counters;
mod prefetch;
mod segments;

use serde::{Deserialize, Serialize};

pub(crate) use context::{Context, Core};
pub use counters::Counters;
pub(crate) use prefetch::{PREFETCH, Prefetcher};

use crate::scheme::Scheme;
use crate::store::Capacity;
use crate::wire::{Endpoint, Envelope, Flags, Header, Kind, Outgoing, Packet};
use crate::{Hops, NodeId, ObjectKey, Time};

/// The routing tables. A node consults only its own.
pub trait Routing {
    /// The neighbour of `at` on the way to `to`, unless `to` is `at`, unknown or unreachable.
    fn next_hop(&self, at: NodeId, to: NodeId) -> Option<NodeId>;
    /// The length of that way.
    fn distance(&self, at: NodeId, to: NodeId) -> Option<Hops>;
}

/// What an engine lends to a node for one event.
pub struct Surroundings<'a> {
    /// The time.
    pub now: Time,
    /// Whether the next request waits for all that this one causes, so that holding a message
    /// back to batch it would gain nothing.
    pub lockstep: bool,
    /// The routes.
    pub routes: &'a dyn Routing,
    /// Takes the packets that the node makes.
    pub outbox: &'a mut Vec<Outgoing>,
}

/// What becomes of a packet that a node has seen, and perhaps changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It goes on by its ordinary route.
    Forward,
    /// It goes to this neighbour, with its addresses unchanged.
    Steer(NodeId),
    /// It ends here.
    Done,
}

/// A copy that a node knows another to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Location {
    /// How far away the holder is.
    pub level: Hops,
    /// The holder.
    pub holder: NodeId,
    /// The object.
    pub key: ObjectKey,
}

/// A copy in a node's store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Held {
    /// The object.
    pub key: ObjectKey,
    /// Its size in bytes.
    pub size: u32,
    /// Its revision.
    pub revision: u32,
    /// When it expires.
    pub expires: Time,
}

/// A switching node. [`crate::Plan::node`] makes one.
pub struct Node {
    scheme: Box<dyn Scheme>,
    core: Core,
}

impl Node {
    pub(crate) fn new(core: Core, scheme: Box<dyn Scheme>) -> Self {
        Self { scheme, core }
    }

    /// Call once, when the node can send. `rejoining` says that the others were running before.
    pub fn start(&mut self, around: &mut Surroundings<'_>, rejoining: bool) {
        self.scheme.start(&mut Context::new(&mut self.core, around), rejoining);
    }

    /// Handles a packet that is passing with Router Alert, or is
    /// [shown on arrival](Envelope::shown_on_arrival). A client gets its packet whatever the verdict.
    #[inline(always)]
    pub fn handle_packet(
        &mut self,
        around: &mut Surroundings<'_>,
        packet: &mut Packet,
        payload: &[u8],
    ) -> Verdict {
        let me = Endpoint::node(self.core.id);
        let (scheme, cx) = (&mut *self.scheme, &mut Context::new(&mut self.core, around));
        let envelope = &mut packet.envelope;
        let verdict = match &mut packet.header {
            None if envelope.to.node == me.node => {
                scheme.control(cx, envelope, payload);
                Verdict::Done
            }
            None => Verdict::Forward,
            Some(header) if header.kind == Kind::Request => request(scheme, cx, envelope, header),
            Some(header) => response(scheme, cx, envelope, header, payload),
        };
        if !self.core.store.changes.is_empty() {
            self.report_changes(around);
        }
        // Sent on, a packet addressed to this node would come straight back.
        let arrived = packet.envelope.to.node == me.node && packet.envelope.to.port.is_node();
        if arrived { Verdict::Done } else { verdict }
    }

    /// Call when [`Node::poll_timer`] has come.
    pub fn handle_timer(&mut self, around: &mut Surroundings<'_>) {
        self.scheme.timer(&mut Context::new(&mut self.core, around));
        self.report_changes(around);
    }

    /// When the node next needs [`Node::handle_timer`].
    #[inline]
    pub fn poll_timer(&self) -> Time {
        self.scheme.deadline()
    }

    #[inline(never)]
    fn report_changes(&mut self, around: &mut Surroundings<'_>) {
        while !self.core.store.changes.is_empty() {
            let mut changes = std::mem::take(&mut self.core.store.changes);
            for change in &changes {
                self.core.counters.stores += u64::from(change.after.is_some());
                self.core.counters.evictions += u64::from(change.after.is_none());
            }
            self.scheme.changed(&mut Context::new(&mut self.core, around), &changes);
            if self.core.store.changes.is_empty() {
                // Keep the allocation.
                changes.clear();
                self.core.store.changes = changes;
            }
        }
    }

    /// What the node has done so far.
    pub fn counters(&self) -> &Counters {
        &self.core.counters
    }

    /// How much the node may store.
    pub fn capacity(&self) -> Capacity {
        self.core.store.capacity()
    }

    /// What it stores, in the order of the keys.
    pub fn objects(&self) -> Vec<Held> {
        let contents = self.core.store.contents().into_iter();
        contents
            .map(|(key, stamp)| Held {
                key,
                size: stamp.size,
                revision: stamp.revision,
                expires: stamp.expires,
            })
            .collect()
    }

    /// What it knows others to hold, nearest first.
    pub fn directory(&self) -> Vec<Location> {
        let mut locations = self.scheme.directory();
        locations.sort_unstable();
        locations
    }
}

#[inline]
fn request(
    scheme: &mut dyn Scheme,
    cx: &mut Context<'_, '_>,
    envelope: &mut Envelope,
    header: &mut Header,
) -> Verdict {
    cx.node.counters.requests += 1;
    if header.offset > 0 {
        return segments::request(cx, envelope, header, scheme.supplier(header.key));
    }
    // A kernel diverts only what it forwards, so a client hands its request to its own node.
    if envelope.to == Endpoint::node(cx.id())
        && envelope.from.node == cx.id()
        && envelope.from.port.is_client()
    {
        *envelope = Envelope::new(envelope.from, Endpoint::origin(header.key.server), true);
    }
    if envelope.to == Endpoint::origin(cx.id()) {
        return Verdict::Forward;
    }
    scheme.request(cx, envelope, header)
}

#[inline]
fn response(
    scheme: &mut dyn Scheme,
    cx: &mut Context<'_, '_>,
    envelope: &mut Envelope,
    header: &mut Header,
    payload: &[u8],
) -> Verdict {
    cx.node.counters.responses += 1;
    if header.offset > 0 {
        return segments::response(cx, header, payload);
    }
    // The client's own node sees even what comes without Router Alert.
    if header.flags.contains(Flags::BYPASS) && envelope.to.port.is_client() {
        return Verdict::Forward;
    }
    scheme.response(cx, envelope, header, payload)
}
