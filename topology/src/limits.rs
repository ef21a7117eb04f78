//! How large a topology may be. Each limit is far above real use, and stated in the manual.

pub(crate) const NODES: usize = 2_000_000;
pub(crate) const LINKS: usize = 10_000_000;
/// After decompression.
pub(crate) const FILE_BYTES: u64 = 512 << 20;
pub(crate) const NAME_BYTES: usize = 1024;
