//! The caching node: the wire format, stores and policies, schemes, and the node's socket [`io`].
//!
//! A [`Plan`] configures one scheme for one network, and makes its [`Node`]s. A node has no
//! socket or clock: an engine gives it packets and the time, and sends what it returns. Your own
//! scheme is a [`Scheme`] with a [`Design`], and your own policy a [`Policy`] with a
//! [`PolicyDesign`].
//!
//! This crate uses no other crate of hopcache.
//!
//! ```
//! use hopcache_router::{Design, testing::Line};
//!
//! // Under `lcd`, each request moves the copy one hop toward the client at node 0.
//! let mut line = Line::new(4, Design::named("lcd")?, &[])?;
//! assert_eq!([7; 4].map(|object| line.answerer(object)), [3, 2, 1, 0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod failure;
pub mod io;
mod k_median;
mod map;
mod node;
mod origin;
mod placement;
mod plan;
mod registry;
mod released;
mod scheme;
pub mod settings;
mod store;
pub mod testing;
mod units;
pub mod wire;

pub use failure::abort;
pub use map::Map;
pub use node::{
    Context, Counters, Held, Location, Node, PREFETCH, Routing, Scheme, Surroundings, Verdict,
    request_on_path, response_on_path,
};
pub use origin::Origin;
pub use plan::{Plan, PlanError};
pub use registry::RegisterError;
#[doc(hidden)]
pub use released::driver;
pub use scheme::{Design, Factory, SCHEMES, Setup, Traits};
pub use store::policy::{Policy, PolicyDesign, PolicyFactory};
pub use store::{Capacity, Change};
pub use units::{Hops, NodeId, ObjectId, ObjectKey, Time};

/// For hopcache's own crates. Any release may change it.
#[doc(hidden)]
pub mod internal {
    pub use crate::failure::{HookError, catch};
    pub use crate::node::GROUP;
    pub use crate::placement::{Amount, BUDGET, Demand, NODE_SIZES, follows_demand};
    pub use crate::registry::{Listing, Registry};
    pub use crate::scheme::DESIGNS;
    pub use crate::store::cache::Cache;
    pub use crate::store::policy::{POLICIES, POLICY};
}
