//! Packet captures: writing them, and explaining them.

pub mod decode;
mod format;
mod recorder;
mod writer;

use std::time::Duration;

use hopcache_router::{NodeId, ObjectKey};
use hopcache_topology::LinkIndex;

pub(crate) use self::recorder::Recorder;
pub use self::writer::Totals;
pub(crate) use self::writer::{Limits, Writer};

/// The Lua source of a Wireshark dissector for every message.
pub const DISSECTOR: &str = include_str!("hopcache.lua");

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

/// A node storing or renewing a copy. No packet shows that, so the engines tell it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Store {
    pub(crate) time: Duration,
    pub(crate) node: NodeId,
    pub(crate) key: ObjectKey,
    /// That of the message which brought the copy.
    pub(crate) transaction: u64,
}

/// Takes every crossing and every store, in the order of time.
pub(crate) trait Tap {
    fn record(&mut self, crossing: Crossing<'_>);

    fn store(&mut self, store: Store);

    /// So many more crossings could not be recorded.
    fn miss(&mut self, crossings: u64);
}
