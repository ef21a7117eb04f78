//! Some of a graph's nodes and links, renumbered and packed for searching, and what a link costs.

use std::sync::Arc;

use super::Step;
use crate::{Graph, NodeIndex};

/// A node's number within its mesh.
pub(super) type Local = u32;

/// From the top bits down: hops, links between domains, and the sum of the tie-breaking weights.
/// No field overflows on the longest path that the node limit allows.
pub(super) type Cost = u128;

const HOP: Cost = 1 << 104;
/// Among equally short routes, the one that changes domain least often wins.
const BORDER: Cost = 1 << 80;
const WEIGHT_BITS: u32 = 56;

/// One direction of a link.
#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub(super) step: Step,
    pub(super) next: Local,
    crosses_border: bool,
}

/// By link, what routes minimise before they count hops. Without it they count only hops.
#[derive(Clone, Default)]
pub(super) struct Metric(pub(super) Option<Arc<[u64]>>);

impl Metric {
    pub(super) fn cost(&self, step: Step, crosses_border: bool) -> Cost {
        let cost = link_cost(step, crosses_border);
        // From the top bits down: the metric, hops, and fewer bits of the tie-break.
        self.0.as_ref().map_or(cost, |by_link| {
            Cost::from(by_link[step.link.0 as usize]) << 64 | 1 << 48 | cost & 0xffff_ffff
        })
    }
}

fn link_cost(step: Step, crosses_border: bool) -> Cost {
    // SplitMix64, spelt out because routes must never change with a library's version.
    let mut weight = (u64::from(step.link.0) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    weight = (weight ^ (weight >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    weight = (weight ^ (weight >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    weight ^= weight >> 31;
    HOP + BORDER * Cost::from(crosses_border) + Cost::from(weight >> (64 - WEIGHT_BITS))
}

#[derive(Clone)]
pub(super) struct Mesh {
    /// Where each node's hops start, and where the last node's end.
    starts: Vec<u32>,
    hops: Vec<Hop>,
    /// If not empty, each node's domain: a route that has entered its destination's stays there.
    domains: Vec<u32>,
    metric: Metric,
}

impl Mesh {
    /// The mesh of `nodes`. `local` numbers the far end of each step that belongs in it.
    pub(super) fn new(
        graph: &Graph,
        metric: &Metric,
        nodes: &[NodeIndex],
        local: impl Fn(Step) -> Option<Local>,
    ) -> Self {
        let (mut starts, mut hops) = (vec![0], Vec::new());
        for &node in nodes {
            hops.extend(graph.neighbours(node).iter().filter_map(|&(next, link)| {
                let step = Step { next, link };
                let crosses_border = graph.node(node).domain != graph.node(next).domain;
                Some(Hop { step, next: local(step)?, crosses_border })
            }));
            starts.push(hops.len() as u32);
        }
        Self { starts, hops, domains: Vec::new(), metric: metric.clone() }
    }

    pub(super) fn cost(&self, hop: &Hop) -> Cost {
        self.metric.cost(hop.step, hop.crosses_border)
    }

    pub(super) fn is_weighted(&self) -> bool {
        self.metric.0.is_some()
    }

    /// The first hop of a path of one or two links, if there is one. It needs no search.
    pub(super) fn near_hop(&self, at: Local, to: Local) -> Option<Hop> {
        let between = |a, b| self.hops(a).get(self.port(a, b)).filter(|hop| hop.next == b);
        let (fewer, more) =
            if self.hops(at).len() <= self.hops(to).len() { (at, to) } else { (to, at) };
        let middles = self.hops(fewer).iter().filter_map(|hop| {
            Some((self.cost(hop) + self.cost(between(more, hop.next)?), hop.next))
        });
        between(at, to).or_else(|| between(at, middles.min()?.1)).copied()
    }

    /// The same mesh, where routes may not leave the domain of their destination.
    pub(super) fn confined(&self, domains: Vec<u32>) -> Self {
        Self { domains, ..self.clone() }
    }

    pub(super) fn is_confined(&self) -> bool {
        !self.domains.is_empty()
    }

    /// Whether a route to `to` may go from `at` to its neighbour `next`.
    pub(super) fn allows(&self, at: Local, next: Local, to: Local) -> bool {
        let domain = |node: Local| self.domains[node as usize];
        !self.is_confined() || domain(at) != domain(to) || domain(next) == domain(to)
    }

    pub(super) fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn links(&self) -> usize {
        self.hops.len() / 2
    }

    pub(super) fn hops(&self, at: Local) -> &[Hop] {
        &self.hops[self.starts[at as usize] as usize..self.starts[at as usize + 1] as usize]
    }

    /// One of a node's hops, by its place among them.
    #[inline]
    pub(super) fn hop(&self, at: Local, port: usize) -> Hop {
        self.hops[self.starts[at as usize] as usize + port]
    }

    /// The place among `at`'s hops of the one to its neighbour `next`. Local numbers keep the
    /// graph's order, so hops are sorted by them.
    pub(super) fn port(&self, at: Local, next: Local) -> usize {
        self.hops(at).partition_point(|hop| hop.next < next)
    }

    /// For each node, the lowest node that it is connected to.
    pub(super) fn components(&self) -> Vec<Local> {
        let mut lowest = vec![Local::MAX; self.nodes()];
        let mut pending = Vec::new();
        for start in 0..self.nodes() as Local {
            pending.push(start);
            while let Some(at) = pending.pop() {
                if lowest[at as usize] == Local::MAX {
                    lowest[at as usize] = start;
                    pending.extend(self.hops(at).iter().map(|hop| hop.next));
                }
            }
        }
        lowest
    }
}
