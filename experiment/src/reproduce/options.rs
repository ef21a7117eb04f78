//! The choices of a reproduction.

use std::num::NonZeroUsize;

/// How much work to do.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// A tenth of the requests or less, for a first look.
    pub quick: bool,
    /// Seeds for each simulation, if not each paper's own number. An interval needs two.
    pub replications: Option<u16>,
    /// How many simulations run at once.
    pub jobs: NonZeroUsize,
    /// Whether to rerun one point on real packets.
    pub namespaces: bool,
}
