//! One run: its [`Scenario`], network and faults, the client that measures it, its [`results`],
//! and the simulator.
//!
//! This crate may use `hopcache-router`, `hopcache-topology` and `hopcache-workload`. It starts no
//! process and opens no socket.
//!
//! ```
//! use hopcache_engine::Scenario;
//!
//! let scenario = Scenario::from_pairs([("topology", "line:4"), ("radius", "2")])?;
//! assert_eq!(scenario.settings().given("radius"), ["2"]);
//! assert_eq!(Scenario::from_pairs([("radius", "0")]).unwrap_err().key(), Some("radius"));
//! # Ok::<(), hopcache_engine::InputError>(())
//! ```

mod client;
mod demand;
mod engine;
mod engine_kind;
mod error;
pub mod fault;
mod links;
mod metric;
mod network;
mod notes;
mod observer;
pub mod output;
pub mod results;
mod run;
pub mod scenario;
mod settings;
mod sim;
mod simulate;
mod tap;

pub use engine_kind::EngineKind;
pub use error::{Error, InputError, Place};
pub use observer::Observer;
pub use scenario::Scenario;

#[doc(hidden)]
pub mod internal;
