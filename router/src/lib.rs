//! The caching node, and everything that it needs to run on any engine.
//!
//! A [`Plan`] configures one scheme for one network, and makes its [`Node`]s. A node has no
//! socket or clock: an engine gives it packets and the time, and sends what it returns.

pub mod io;
mod node;
mod origin;
mod plan;
mod released;
mod scheme;
pub mod settings;
mod store;
mod units;
pub mod wire;

pub use node::{Counters, Held, Location, Node, PREFETCH, Routing, Surroundings, Verdict};
pub use origin::Origin;
pub use plan::{Map, Plan, PlanError};
#[doc(hidden)]
pub use released::driver;
pub use scheme::{Design, SCHEMES, Traits};
pub use store::Capacity;
pub use units::{Hops, NodeId, ObjectId, ObjectKey, Time};
