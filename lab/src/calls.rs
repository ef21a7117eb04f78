//! What clients ask of a supervisor, and what it answers.

use std::collections::BTreeSet;

use hopcache_engine::internal::{Fault, Network, Traffic};
use hopcache_engine::{EngineKind, InputError, Scenario};
use hopcache_router::io::Question;
use hopcache_router::{NodeId, Traits};
use hopcache_topology::{Graph, LinkIndex, Shape};
use serde::{Deserialize, Serialize};

/// All that a lab is made from. It holds the graph, since a file may change while the lab is up.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Blueprint {
    pub(crate) engine: EngineKind,
    pub(crate) scenario: Scenario,
    pub(crate) graph: Graph,
}

impl Blueprint {
    pub(crate) fn network(&self) -> Result<Network, InputError> {
        Network::on(self.graph.clone(), self.scenario.settings(), &mut Vec::new())
    }
}

/// Why a client wants sockets.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    Get,
    /// Counters are the lab's, so only one runs at a time.
    Load {
        lockstep: bool,
    },
}

/// Each is followed by its answer, if it has one.
#[derive(Serialize, Deserialize)]
pub(crate) enum Call {
    /// Mend every link, and start the run's scheme with this number on new processes.
    Launch {
        plan: usize,
        lockstep: bool,
    },
    /// Replace every process by one of the scheme that these settings give.
    Switch(Scenario),
    /// Let the clock run, and outlive the thread that started the lab. A tied lab ends when this
    /// caller hangs up.
    Detach {
        is_tied: bool,
    },
    /// A [`Description`].
    Describe,
    /// The status of each gateway.
    Gateways,
    /// By node, its process and how often that was restarted.
    Processes,
    /// A client's socket for each node, or one for all.
    Sockets(Vec<NodeId>),
    /// The shared state's descriptors.
    Attach(Purpose),
    Fault(Fault),
    /// [`LinkCounts`].
    CountLinks,
    /// Notes a load's seed, and says whether it is new.
    Seed(u64),
    /// The contents of those nodes that are running.
    Inspect {
        nodes: Vec<NodeId>,
        question: Question,
    },
    /// A pipe that closes when the lab ends, the node's network namespace, and the lab's user namespace if it has one.
    Enter(NodeId),
    /// The shared state's descriptors, and in namespaces the sockets that capture these links. The
    /// shared state's journal is kept until the caller hangs up.
    Watch(Vec<LinkIndex>),
}

/// A lab as it is now.
#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) blueprint: Blueprint,
    pub(crate) supervisor_pid: u32,
    pub(crate) scheme: String,
    pub(crate) traits: Traits,
    /// How many requests the lab was warmed up with.
    pub(crate) warmup: u64,
    pub(crate) shapes: Vec<Shape>,
    pub(crate) down: BTreeSet<LinkIndex>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LinkCounts {
    pub(crate) traffic: Vec<Traffic>,
    /// Packets that shaped links dropped only because this machine could not keep up.
    pub(crate) overrun: u64,
}
