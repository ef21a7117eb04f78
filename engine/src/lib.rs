//! One run: its [`Scenario`], network and faults, the client that measures it, its [`results`],
//! and the simulator.
//!
//! This crate may use `hopcache-router`, `hopcache-topology` and `hopcache-workload`. It starts no
//! process and opens no socket.

mod client;
mod engine;
mod engine_kind;
mod error;
pub mod fault;
mod links;
mod network;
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
pub use error::{Error, InputError};
pub use observer::Observer;
pub use scenario::Scenario;

#[doc(hidden)]
pub mod internal;
