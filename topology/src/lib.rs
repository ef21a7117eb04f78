//! Graphs, the files and generators that they come from, their routes, and the launcher that
//! builds them out of network namespaces.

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
pub use graph::{DomainId, Graph, Link, LinkIndex, Node, NodeIndex, Tier};
pub use json::{JsonError, from_json, to_json};
pub use load::{LoadError, Loaded, load};
pub use measure::MeanHops;
#[doc(hidden)]
pub use released::*;
pub use routes::{Routes, Step};
pub use select::SelectError;
pub use shape::Shape;
