//! Labs: networks of real processes, in namespaces or on loopback, and their packet captures.
//!
//! A *supervisor* process owns a lab's links, origins and nodes. It has each node's process
//! forked by a small *spawner*. Everything else is a client of the supervisor's socket.
//!
//! This crate may use `hopcache-router`, `hopcache-topology`, `hopcache-workload` and
//! `hopcache-engine`.

mod calls;
pub mod capture;
mod channel;
mod emulate;
mod enter;
mod folder;
mod lab;
mod live;
mod recording;
mod spawner;
mod start;
mod status;
mod supervisor;
mod sys;

pub use lab::{Get, Lab};
pub use recording::Capture;
pub use start::{Role, play};
pub use status::{DirectoryLevel, NodeDetail, NodeStatus, ObjectCopy, Status};

/// For hopcache's own crates. Any release may change it.
#[doc(hidden)]
pub mod internal {
    pub use crate::capture::file::CaptureFile;
    pub use crate::emulate::emulate;
    pub use crate::start::choose_engine;
}
