//! How large a topology may be. Each limit is far above real use, and stated in the manual.

use std::time::Duration;

pub(crate) const NODES: usize = 2_000_000;
pub(crate) const LINKS: usize = 10_000_000;
/// After decompression.
pub(crate) const FILE_BYTES: u64 = 512 << 20;
/// In the formats that have one record a line.
pub(crate) const LINE_BYTES: usize = 1 << 20;
pub(crate) const NAME_BYTES: usize = 1024;
/// Of XML elements, GML lists and DOT subgraphs.
pub(crate) const NESTING: usize = 100;
pub(crate) const DELAY: Duration = Duration::from_secs(3600);
pub(crate) const WEIGHT: f64 = 1e12;
/// A hostile file must not fill memory with them.
pub(crate) const NOTES: usize = 100;
