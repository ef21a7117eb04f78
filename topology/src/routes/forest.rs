//! Paths in a mesh with no cycle, which need no table: go down if the destination is below, and
//! otherwise up.

use std::ops::Range;

use super::mesh::{Hop, Local, Mesh};

const SHORT_LIST: usize = 8;

pub(super) struct Forest {
    places: Vec<Place>,
    /// Each node's children together, with the rank of each.
    children: Vec<(u32, Hop)>,
}

#[derive(Clone, Default)]
struct Place {
    /// The depth-first ranks of the node, which is first, and of all below it.
    ranks: Range<u32>,
    children: Range<u32>,
    up: Option<Hop>,
    root: Local,
    depth: u32,
}

impl Forest {
    pub(super) fn new(mesh: &Mesh, roots: &[Local]) -> Self {
        let mut places = vec![Place::default(); mesh.nodes()];
        let mut order = Vec::with_capacity(mesh.nodes());
        let mut pending: Vec<_> = roots.iter().map(|&root| (root, root, root, 0)).collect();
        while let Some((at, parent, root, depth)) = pending.pop() {
            let rank = order.len() as u32;
            let up = (at != root).then(|| mesh.hop(at, mesh.port(at, parent)));
            places[at as usize] = Place { ranks: rank..rank + 1, children: 0..0, up, root, depth };
            order.push(at);
            let below = mesh.hops(at).iter().rev().filter(|hop| hop.next != parent);
            pending.extend(below.map(|hop| (hop.next, at, root, depth + 1)));
        }
        let mut children = Vec::with_capacity(mesh.nodes());
        for &at in order.iter().rev() {
            let (first, mut place) = (children.len() as u32, places[at as usize].clone());
            for hop in mesh.hops(at) {
                let child = &places[hop.next as usize];
                if child.depth > place.depth {
                    children.push((child.ranks.start, *hop));
                    place.ranks.end = child.ranks.end;
                }
            }
            places[at as usize] = Place { children: first..children.len() as u32, ..place };
        }
        Self { places, children }
    }

    #[inline(always)]
    pub(super) fn hop(&self, at: Local, to: Local) -> Option<Hop> {
        let (here, there) = (&self.places[at as usize], &self.places[to as usize]);
        let rank = there.ranks.start;
        if !here.ranks.contains(&rank) {
            return here.up.filter(|_| here.root == there.root);
        }
        let children = &self.children[here.children.start as usize..here.children.end as usize];
        let precedes = |(first, _): &(u32, Hop)| *first <= rank;
        // Counting reads a short list all at once, where a search waits for each read in turn.
        let after = match children.len() {
            ..=SHORT_LIST => children.iter().filter(|child| precedes(child)).count(),
            _ => children.partition_point(precedes),
        };
        children[..after].last().map(|(_, hop)| *hop)
    }

    /// The hops between two nodes of one tree.
    pub(super) fn distance(&self, a: Local, b: Local) -> u32 {
        let (a, b) = (&self.places[a as usize], &self.places[b as usize]);
        let (mut fork, deeper) = if a.depth <= b.depth { (a, b) } else { (b, a) };
        while let Some(up) = fork.up.filter(|_| !fork.ranks.contains(&deeper.ranks.start)) {
            fork = &self.places[up.next as usize];
        }
        a.depth + b.depth - 2 * fork.depth
    }
}
