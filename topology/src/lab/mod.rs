//! The launcher: builds a graph out of Linux network namespaces and veth links.

mod pacer;

pub use pacer::{Dropped, Pacer};
