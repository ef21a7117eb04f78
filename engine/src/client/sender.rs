//! What the transactions of a run share: time-outs, proxies, and room in the sockets.

use std::time::Duration;

use foldhash::HashMap;
use hopcache_router::wire::SEGMENT;
use hopcache_router::{NodeId, Time, Traits};
use hopcache_workload::Request;

use super::retry::RetryPolicy;
use crate::engine::Engine;

/// How long a client avoids a proxy that did not answer.
const AVOIDED_FOR: Duration = Duration::from_secs(5);
/// Smaller datagrams are not counted. They fill no buffer, and long links need many in flight.
const LARGE: u32 = 8192;
/// What the kernel adds to a datagram, before and after it rounds the size up.
const OVERHEAD: u32 = 768;

pub(super) struct Sender<'a> {
    pub(super) retry_policy: RetryPolicy,
    proxies: &'a [Vec<NodeId>],
    /// By client and proxy, until when.
    avoided: HashMap<(NodeId, NodeId), Time>,
    /// All responses may pass one socket, so no more is asked for than one holds.
    room: i64,
    /// Whether anything has had to wait for room.
    pub(super) has_waited: bool,
}

impl<'a> Sender<'a> {
    pub(super) fn new(retry_policy: RetryPolicy, traits: &'a Traits, engine: &impl Engine) -> Self {
        let room = engine.buffer_bytes().map_or(i64::MAX, |bytes| bytes as i64 * 3 / 4);
        Self {
            retry_policy,
            proxies: &traits.proxies,
            avoided: HashMap::default(),
            room,
            has_waited: false,
        }
    }

    /// The memory that the segments of an object take in a socket, each.
    #[inline]
    fn charge(size: u32) -> i64 {
        if size < LARGE {
            0
        } else {
            ((size.min(SEGMENT) + OVERHEAD).next_power_of_two() + OVERHEAD).into()
        }
    }

    /// Whether one more segment of such an object may be asked for.
    #[inline]
    pub(super) fn has_room(&mut self, size: u32) -> bool {
        let fits = size < LARGE || Self::charge(size) <= self.room;
        self.has_waited |= !fits;
        fits
    }

    /// Counts segments in, or with a negative number out.
    #[inline]
    pub(super) fn reserve(&mut self, size: u32, segments: i64) {
        self.room -= Self::charge(size) * segments;
    }

    /// The proxy for a client whose own node has no process.
    pub(super) fn proxy(&self, request: &Request, engine: &impl Engine) -> Option<NodeId> {
        let Request { client, key, .. } = *request;
        let is_usable = |proxy: &NodeId| {
            engine.network().inactive.binary_search(proxy).is_err()
                && self.avoided.get(&(client, *proxy)).is_none_or(|until| *until <= engine.clock())
        };
        // A request goes no higher than its server's node.
        let listed = self.proxies.get(client.index()).filter(|_| client != key.server)?;
        listed.iter().copied().take_while(|proxy| *proxy != key.server).find(is_usable)
    }

    pub(super) fn avoid(&mut self, client: NodeId, proxy: NodeId, now: Time) {
        self.avoided.insert((client, proxy), now + AVOIDED_FOR);
    }
}
