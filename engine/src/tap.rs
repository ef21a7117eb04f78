//! What an engine tells a capture.

use std::io;
use std::time::Duration;

use hopcache_router::{NodeId, ObjectKey};
use hopcache_topology::LinkIndex;

/// A datagram entering a link.
pub struct Crossing<'a> {
    /// Since the simulation began, or since 1970 in a lab.
    pub time: Duration,
    pub link: LinkIndex,
    /// The end that it enters at.
    pub from: NodeId,
    /// From the IP header on.
    pub datagram: &'a [u8],
}

/// A node storing or renewing a copy. No packet shows that, so the engines tell it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Store {
    pub time: Duration,
    pub node: NodeId,
    pub key: ObjectKey,
    /// That of the message which brought the copy.
    pub transaction: u64,
}

/// Takes every crossing and every store, in the order of time.
pub trait Tap {
    fn record(&mut self, crossing: Crossing<'_>);

    fn store(&mut self, store: Store);

    /// So many more crossings could not be recorded.
    fn miss(&mut self, crossings: u64);

    /// A simulation has ended, and the next one's clock starts from zero.
    fn end_simulation(&mut self) -> io::Result<()>;
}
