//! For hopcache's own crates. Any release may change it.

pub use crate::client::{Pace, TransactionId, single};
pub use crate::engine::{Arrival, Engine, Snapshot, Traffic};
pub use crate::fault::Fault;
pub use crate::network::{NETWORK_SEED, Network, TOPOLOGY, hops, id, index};
pub use crate::run::{Run, side_file};
pub use crate::sim::Sim;
pub use crate::simulate::simulate;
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

pub mod keys {
    pub use crate::scenario::keys::*;
}
