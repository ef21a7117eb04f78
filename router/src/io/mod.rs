//! Running a node as a process on real sockets, with the clients and origins around it.
//!
//! Packets travel either through a kernel that routes between namespaces, or over loopback in an
//! [`overlay`] that plays the kernel's part. The processes of one lab share a [`SharedState`].

mod batch;
mod deferred;
mod hosts;
mod kernel;
pub mod overlay;
mod process;
mod shared;
mod station;
mod sys;
mod worker;

pub use hosts::Hosts;
pub use kernel::{host_socket, reserve_port};
pub use process::Process;
pub use shared::{Bookmark, Entry, Question, SharedState, State, Way};
#[doc(hidden)]
pub use station::Start;
pub use station::{Contents, Wiring};
#[doc(hidden)]
pub use worker::Worker;
