//! The node: a state machine with no socket, clock or thread, which every engine drives.

mod context;
mod counters;
mod events;
mod prefetch;
mod relays;
mod scheme;
mod segments;

pub use context::Context;
pub(crate) use context::Core;
pub use counters::Counters;
pub(crate) use counters::MAX_SCHEME_COUNTERS;
pub(crate) use events::Events;
pub use prefetch::PREFETCH;
pub(crate) use prefetch::Prefetcher;
pub use scheme::{Scheme, request_on_path, response_on_path};
use serde::{Deserialize, Serialize};

use crate::store::Capacity;
use crate::wire::{Outgoing, Packet, Stamp};
use crate::{Hops, NodeId, ObjectKey, Time};

/// Stands for all of the sender's [`Node::group`], and is never on a wire.
pub const GROUP: NodeId = NodeId(u32::MAX);

/// The routing tables. A node consults only its own.
pub trait Routing {
    /// The neighbour of `at` on the way to `to`, unless `to` is `at`, unknown or unreachable.
    fn next_hop(&self, at: NodeId, to: NodeId) -> Option<NodeId>;
    /// The length of that way.
    fn distance(&self, at: NodeId, to: NodeId) -> Option<Hops>;
    /// Whether the engine copies a message for [`GROUP`] to each of the sender's [`Node::group`].
    #[doc(hidden)]
    fn copies_to_groups(&self) -> bool {
        false
    }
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

impl Held {
    fn of((key, stamp): (ObjectKey, Stamp)) -> Self {
        Self { key, size: stamp.size, revision: stamp.revision, expires: stamp.expires }
    }
}

/// A switching node. [`crate::Plan::node`] makes one.
#[repr(C)]
pub struct Node {
    scheme: Box<dyn Events>,
    core: Core,
}

impl Node {
    pub(crate) fn new(core: Core, scheme: Box<dyn Events>) -> Self {
        Self { scheme, core }
    }

    /// Call once, when the node can send. `rejoining` says that the others were running before.
    pub fn start(&mut self, around: &mut Surroundings<'_>, rejoining: bool) {
        self.scheme.on_start(&mut self.core, around, rejoining);
    }

    /// Handles a packet that is passing with Router Alert, or is
    /// [shown on arrival](crate::wire::Envelope::shown_on_arrival). A client gets its packet
    /// whatever the verdict.
    #[inline]
    pub fn handle_packet(
        &mut self,
        around: &mut Surroundings<'_>,
        packet: &mut Packet,
        payload: &[u8],
    ) -> Verdict {
        self.scheme.on_packet(&mut self.core, around, packet, payload)
    }

    /// Call when [`Node::poll_timer`] has come.
    pub fn handle_timer(&mut self, around: &mut Surroundings<'_>) {
        self.scheme.on_timer(&mut self.core, around);
    }

    /// When the node next needs [`Node::handle_timer`].
    #[inline]
    pub fn poll_timer(&self) -> Time {
        self.core.deadline
    }

    /// What the node has done so far.
    pub fn counters(&self) -> &Counters {
        &self.core.counters
    }

    /// Starts the counters again, as after a simulated warm-up.
    #[doc(hidden)]
    pub fn reset_counters(&mut self) {
        self.core.counters = Counters::default();
    }

    /// See [`Scheme::can_wait`].
    pub(crate) fn can_wait(&self, message: &[u8]) -> bool {
        self.scheme.can_wait(message)
    }

    /// See [`Scheme::group`].
    #[doc(hidden)]
    pub fn group(&self) -> &[NodeId] {
        self.scheme.group()
    }

    /// How much the node may store.
    pub fn capacity(&self) -> Capacity {
        self.core.store.capacity()
    }

    /// What it stores, in the order of the keys.
    pub fn objects(&self) -> Vec<Held> {
        self.core.store.contents().into_iter().map(Held::of).collect()
    }

    /// Whether it has a copy that outlasts `time`. Asking is no use of it.
    #[doc(hidden)]
    pub fn holds_past(&mut self, key: ObjectKey, time: Time) -> bool {
        self.core.store.peek(key).is_some_and(|copy| copy.stamp.expires > time)
    }

    /// What it knows others to hold, nearest first.
    pub fn directory(&self) -> Vec<Location> {
        let mut locations = self.scheme.directory();
        locations.sort_unstable();
        locations
    }
}
