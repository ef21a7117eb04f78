//! Labs: networks of real processes, in namespaces or on loopback, and their packet captures.
//!
//! A *supervisor* process owns a lab's links, origins and nodes. It has each node's process
//! forked by a small *spawner*, and is itself a fork of the program that starts the lab.
//! Everything else is a client of the supervisor's socket.
//!
//! This crate may use `hopcache-router`, `hopcache-topology`, `hopcache-workload` and
//! `hopcache-engine`.
//!
//! ```
//! use hopcache_engine::Scenario;
//! use hopcache_lab::Lab;
//!
//! let scenario = Scenario::from_pairs([("topology", "line:4")])?;
//! let lab = Lab::start(&format!("front-{}", std::process::id()), &scenario, &())?;
//! assert_eq!(lab.status(None)?.nodes.len(), 4);
//! # Ok::<(), hopcache_engine::Error>(())
//! ```

mod calls;
pub mod capture;
mod channel;
mod emulate;
mod enter;
mod fit;
mod folder;
mod fork;
mod http;
mod lab;
mod live;
mod recording;
mod released;
mod spawner;
mod start;
mod status;
mod supervisor;
mod sys;

pub use self::http::GatewayStatus;
pub use lab::{Get, Lab};
pub use recording::Capture;
#[doc(hidden)]
pub use released::{Role, play};
pub use status::{DirectoryLevel, NodeDetail, NodeStatus, ObjectCopy, Status};

/// For hopcache's own crates. Any release may change it.
#[doc(hidden)]
pub mod internal {
    pub use crate::capture::file::CaptureFile;
    pub use crate::emulate::emulate;
    pub use crate::fit::choose_engine;
    pub use crate::fork::guard_forks;
}
