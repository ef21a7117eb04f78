//! Every node's routing table, where its process can read it.

use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::SharedState;
use crate::io::sys::Shared;
use crate::{Hops, NodeId, Routing};

/// A route is its length in the top byte and its first [`Way`] below. Zero is no route.
const WAY_BITS: u32 = 24;

/// One direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Way(pub(in crate::io) u32);

impl Way {
    /// The direction of `link` that leads to its end 0 or 1.
    pub fn new(link: usize, end: usize) -> Self {
        Self((2 * link + end) as u32)
    }

    /// Its link.
    pub fn link(self) -> usize {
        self.index() / 2
    }

    /// Its place in a table of both directions of every link.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The number of nodes, the routes by node and destination, and then where each way leads.
pub(super) struct RouteTable {
    words: Shared<AtomicU32>,
    nodes: usize,
}

impl RouteTable {
    pub(super) fn create(nodes: usize, links: &[[NodeId; 2]]) -> io::Result<Self> {
        let table = Self { words: Shared::create(1 + nodes * nodes + 2 * links.len())?, nodes };
        table.words[0].store(nodes as u32, Relaxed);
        let ends = table.heads().iter().zip(links.as_flattened());
        ends.for_each(|(word, end)| word.store(end.0, Relaxed));
        Ok(table)
    }

    pub(super) fn open(descriptor: OwnedFd) -> io::Result<Self> {
        let words = Shared::<AtomicU32>::open(descriptor)?;
        Ok(Self { nodes: words[0].load(Relaxed) as usize, words })
    }

    pub(super) fn descriptor(&self) -> BorrowedFd<'_> {
        self.words.descriptor()
    }

    pub(super) fn nodes(&self) -> usize {
        self.nodes
    }

    fn heads(&self) -> &[AtomicU32] {
        &self.words[1 + self.nodes * self.nodes..]
    }

    fn row(&self, at: NodeId) -> &[AtomicU32] {
        &self.words[1 + at.index() * self.nodes..][..self.nodes]
    }

    fn route(&self, at: NodeId, to: NodeId) -> Option<u32> {
        Some(self.row(at).get(to.index())?.load(Relaxed)).filter(|route| *route != 0)
    }
}

impl SharedState {
    /// Sets the route from `at` to another node: its first way and its length.
    pub fn set_route(&self, at: NodeId, to: NodeId, route: Option<(Way, Hops)>) {
        let word = route.map_or(0, |(way, hops)| u32::from(hops.0.min(255)) << WAY_BITS | way.0);
        self.routes.row(at)[to.index()].store(word, Relaxed);
    }

    pub(in crate::io) fn way(&self, at: NodeId, to: NodeId) -> Option<Way> {
        self.routes.route(at, to).map(|route| Way(route & ((1 << WAY_BITS) - 1)))
    }

    /// The node that a way leads to, if the lab has that way.
    pub(in crate::io) fn head(&self, way: Way) -> Option<NodeId> {
        Some(NodeId(self.routes.heads().get(way.index())?.load(Relaxed)))
    }
}

impl Routing for SharedState {
    fn next_hop(&self, at: NodeId, to: NodeId) -> Option<NodeId> {
        self.head(self.way(at, to)?)
    }

    fn distance(&self, at: NodeId, to: NodeId) -> Option<Hops> {
        let route = if at == to { 0 } else { self.routes.route(at, to)? };
        Some(Hops((route >> WAY_BITS) as u16))
    }
}
