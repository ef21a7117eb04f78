//! For hopcache's own crates. Any release may change it.

pub use crate::client::{Caches, Pace, Procedure, RetryPolicy, Subject, TransactionId, single};
pub use crate::engine::{Arrival, Engine, Snapshot, Traffic};
pub use crate::fault::Fault;
pub use crate::network::{NETWORK_SEED, Network, TOPOLOGY, hops, id, index};
pub use crate::run::{Inputs, Run, side_file};
pub use crate::sim::Sim;
pub use crate::simulate::{settle_warmup, simulate, warm_nodes};
pub use crate::tap::{Crossing, Store, Tap};

pub mod settings {
    pub use crate::settings::*;
}

pub mod file {
    pub use crate::scenario::file::*;
}

pub mod inputs {
    pub use crate::scenario::inputs::*;
}

pub mod plugins {
    pub use crate::scenario::plugins::*;
}

pub mod keys {
    pub use crate::scenario::keys::*;
}
