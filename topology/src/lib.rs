//! Graphs, the files and generators that they come from, their routes, and the launcher that
//! builds them out of network namespaces.
//!
//! This crate uses no other crate of hopcache.
//!
//! ```
//! use hopcache_topology::{NodeIndex, Routes, load};
//!
//! let graph = load("tree:2,3", 1)?.graph;
//! assert_eq!(Routes::new(&graph).distance(NodeIndex(0), NodeIndex(14)), Some(3));
//! # Ok::<(), hopcache_topology::LoadError>(())
//! ```

mod elements;
mod export;
mod generate;
mod graph;
mod json;
mod limits;
mod load;
mod measure;
pub mod netns;
mod read;
mod released;
mod routes;
mod select;
mod shape;
pub mod text;
mod words;

pub use export::ExportFormat;
#[doc(hidden)]
pub use generate::presets;
pub use graph::{DomainId, Graph, Link, LinkIndex, LinkProperties, Node, NodeIndex, Tier};
pub use json::{JsonError, from_json, to_json};
pub use load::{LoadError, Loaded, load};
pub use measure::MeanHops;
pub use read::{BuildError, GraphBuilder};
#[doc(hidden)]
pub use released::*;
pub use routes::{Routes, Step};
pub use select::SelectError;
pub use shape::Shape;
