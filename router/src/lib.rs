//! The caching node, and everything that it needs to run on any engine.

pub mod settings;
mod units;

pub use units::{Hops, NodeId, ObjectId, ObjectKey, Time};
