//! Running a node as a process on real sockets, with the clients and origins around it.
//!
//! Packets travel either through a kernel that routes between namespaces, or over loopback in an
//! [`overlay`] that plays the kernel's part. The processes of one lab share a [`SharedState`].

mod batch;
mod hosts;
mod kernel;
mod mailbox;
pub mod overlay;
mod process;
mod shared;
mod sys;

pub use hosts::Hosts;
pub use kernel::{host_socket, reserve_port};
pub use process::{Contents, Process, Wiring};
pub use shared::{Bookmark, Entry, Question, SharedState, State, Way};
