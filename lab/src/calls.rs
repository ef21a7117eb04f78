//! What clients ask of a supervisor, and what it answers.

use std::collections::BTreeSet;
use std::path::PathBuf;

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

/// The first message to a supervisor.
#[derive(Serialize, Deserialize)]
pub(crate) struct Build {
    pub(crate) blueprint: Blueprint,
    /// Where to listen for other clients.
    pub(crate) socket: Option<PathBuf>,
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
    /// Mend every link, set the clock to zero, and replace every process.
    Launch {
        scheme: String,
        lockstep: bool,
    },
    /// Outlive the process that started the lab.
    Detach,
    /// A [`Description`].
    Describe,
    /// By node, its process and how often that was restarted.
    Processes,
    /// The board's descriptors, and a client's socket for each node, or one for all.
    Attach {
        nodes: Vec<NodeId>,
        purpose: Purpose,
    },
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
    /// The node's network namespace, and the lab's user namespace if it has one.
    Enter(NodeId),
    /// The board's descriptors, and in namespaces the sockets that capture these links. The
    /// board's journal is kept until the caller hangs up.
    Watch(Vec<LinkIndex>),
}

/// A lab as it is now.
#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) blueprint: Blueprint,
    pub(crate) supervisor_pid: u32,
    pub(crate) scheme: String,
    pub(crate) traits: Traits,
    pub(crate) shapes: Vec<Shape>,
    pub(crate) down: BTreeSet<LinkIndex>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LinkCounts {
    pub(crate) traffic: Vec<Traffic>,
    /// Packets that shaped links dropped only because this machine could not keep up.
    pub(crate) overrun: u64,
}
