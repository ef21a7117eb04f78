//! What carries packets between clients, nodes and origins. No engine knows any scheme.

use hopcache_router::wire::{Endpoint, Header, Packet, PathRecord};
use hopcache_router::{Counters, Hops, NodeId, ObjectKey, Routing, Time};
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::fault::Fault;
use crate::network::Network;

/// A response that has reached a client.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub header: Header,
    /// Who sent this datagram.
    pub from: Endpoint,
    /// The links that it crossed.
    pub hops: Hops,
    /// Whether it carried the right bytes.
    pub intact: bool,
    /// On the stopwatch.
    pub at: Time,
}

/// What has crossed a link, in both directions. Bytes are those of IP datagrams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    pub packets: u64,
    pub bytes: u64,
}

/// Everything that has been counted since the network started.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// By node.
    pub counters: Vec<Counters>,
    /// By node, the requests that its origin answered.
    pub origin_answers: Vec<u64>,
    /// By link.
    pub traffic: Vec<Traffic>,
    /// Packets that shaped links dropped only because the machine could not keep up.
    pub overrun: u64,
    /// Datagrams that the lab's own sockets dropped.
    pub socket_drops: u64,
}

/// A running network, as its clients see it.
///
/// It runs either freely, through [`Engine::wait`], or in lockstep. There the nodes' clock
/// stands still while packets travel, and moves only by [`Engine::jump`], so that timers fire at
/// the same point of the workload in every engine.
pub trait Engine {
    /// Whether the packets are real, so that the machine's speed shows.
    const IS_REAL: bool;

    /// The bytes that may wait in one socket, if there are sockets.
    fn buffer_bytes(&self) -> Option<usize>;

    /// Whether all later segments of an object would fare alike, so that one can stand for all.
    fn bundles_segments(&self) -> bool;

    fn network(&self) -> &Network;

    /// The routes of this moment.
    fn routes(&self) -> &dyn Routing;

    /// The address of the client at `node`.
    fn client(&self, node: NodeId) -> Endpoint;

    /// Whether `node` has a caching process, even a frozen one.
    fn has_process(&self, node: NodeId) -> bool;

    /// The nodes' clock.
    fn clock(&self) -> Time;

    /// A clock for latencies, which never stands still.
    fn stopwatch(&self) -> Time;

    /// Sends a client's request.
    fn send(&mut self, packet: Packet);

    /// Runs until a response arrives, or the clock reaches `until`.
    fn wait(&mut self, until: Time, arrivals: &mut Vec<Arrival>) -> Result<(), Error>;

    /// In lockstep: runs until no packet is on its way.
    fn settle(&mut self, arrivals: &mut Vec<Arrival>) -> Result<(), Error>;

    /// In lockstep: when a node's timer is next due.
    fn next_timer(&mut self) -> Time;

    /// In lockstep: moves the clock on, and fires the timers that are then due.
    fn jump(&mut self, to: Time);

    fn apply(&mut self, fault: &Fault) -> Result<(), Error>;

    fn snapshot(&mut self) -> Result<Snapshot, Error>;

    /// Whether it is known that no packet is on its way.
    fn is_quiet(&self) -> bool {
        false
    }

    /// The shortest round trip to a copy that outlasts `time`, or to the origin. Only a simulation can tell.
    fn nearest_copy(&mut self, _client: NodeId, _key: ObjectKey, _time: Time) -> Option<Hops> {
        None
    }

    /// The object of every copy in every store.
    fn copies(&mut self) -> Result<Vec<ObjectKey>, Error>;

    /// Adds the notes on traced packets since the last call.
    fn path_records(&mut self, notes: &mut Vec<PathRecord>);
}
