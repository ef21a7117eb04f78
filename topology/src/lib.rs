//! Graphs, the files and generators that they come from, their routes, and the launcher that
//! builds them out of network namespaces.

mod graph;
pub mod lab;
mod shape;

pub use graph::{DomainId, Graph, Link, LinkIndex, Node, NodeIndex, Tier};
pub use shape::Shape;
