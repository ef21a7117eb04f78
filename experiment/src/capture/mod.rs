//! Packet captures: writing them, and explaining them.

use std::time::Duration;

use hopcache_router::NodeId;
use hopcache_topology::LinkIndex;

/// A datagram entering a link.
pub(crate) struct Crossing<'a> {
    /// Since the simulation began, or since 1970 in a lab.
    pub(crate) time: Duration,
    pub(crate) link: LinkIndex,
    /// The end that it enters at.
    pub(crate) from: NodeId,
    /// From the IP header on.
    pub(crate) datagram: &'a [u8],
}

/// Takes every crossing, in the order of time.
pub(crate) trait Tap {
    fn record(&mut self, crossing: Crossing<'_>);
}
