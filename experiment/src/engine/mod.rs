//! What carries packets between clients, nodes and origins. No engine knows any scheme.

pub(crate) mod live;
pub(crate) mod sim;

use std::fmt;

use hopcache_router::settings::parse;
use hopcache_router::wire::{Endpoint, Header, Packet, Witness};
use hopcache_router::{Counters, Hops, NodeId, ObjectKey, Routing, Time};
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::fault::Fault;
use crate::network::Network;

/// The three ways to run the same nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EngineKind {
    /// A process and a network namespace for each node, on raw sockets.
    Netns,
    /// A process for each node, on loopback sockets.
    Udp,
    /// Every node in one process, in virtual time.
    Sim,
}

impl EngineKind {
    const NAMES: &[(&str, Option<Self>)] = &[
        ("auto", None),
        ("netns", Some(Self::Netns)),
        ("udp", Some(Self::Udp)),
        ("sim", Some(Self::Sim)),
    ];

    /// `None` stands for `auto`.
    pub(crate) fn parse(text: &str) -> Result<Option<Self>, String> {
        parse::choice(text, Self::NAMES)
    }
}

impl fmt::Display for EngineKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = Self::NAMES.iter().find(|(_, kind)| *kind == Some(*self));
        f.write_str(named.map_or("", |(name, _)| name))
    }
}

/// A response that has reached a client.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub(crate) header: Header,
    /// Who sent this datagram.
    pub(crate) from: Endpoint,
    /// The links that it crossed.
    pub(crate) hops: Hops,
    /// Whether it carried the right bytes.
    pub(crate) intact: bool,
    /// On the stopwatch.
    pub(crate) at: Time,
}

/// What has crossed a link, in both directions. Bytes are those of IP datagrams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Traffic {
    pub(crate) packets: u64,
    pub(crate) bytes: u64,
}

/// Everything that has been counted since the network started.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    /// By node.
    pub(crate) counters: Vec<Counters>,
    /// By node, the requests that its origin answered.
    pub(crate) origin_answers: Vec<u64>,
    /// By link.
    pub(crate) traffic: Vec<Traffic>,
    /// Packets that shaped links dropped only because the machine could not keep up.
    pub(crate) overrun: u64,
}

/// A running network, as its clients see it.
///
/// It runs either freely, through [`Engine::wait`], or in lockstep. There the nodes' clock
/// stands still while packets travel, and moves only by [`Engine::jump`], so that timers fire at
/// the same point of the workload in every engine.
pub(crate) trait Engine {
    /// Whether objects have bytes, so that a large one takes several datagrams.
    const MOVES_BYTES: bool;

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

    /// The object of every copy in every store.
    fn copies(&mut self) -> Result<Vec<ObjectKey>, Error>;

    /// Adds the notes on traced packets since the last call.
    fn witnesses(&mut self, notes: &mut Vec<Witness>);
}
