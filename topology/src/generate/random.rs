//! The random pieces that a transit-stub network is made of.

use std::collections::BTreeSet;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

/// `count` sizes of at least 1 whose mean is exactly `mean`, each within `spread` × `mean` of it.
pub(super) fn sizes(count: usize, mean: usize, spread: f64, random: &mut ChaCha8Rng) -> Vec<usize> {
    let reach = ((mean as f64 * spread) as usize).min(mean - 1);
    let mut sizes = vec![mean; count];
    // As in GT-ITM, one member at a time moves between two random groups.
    for _ in 0..count * reach {
        let (from, to) = (random.random_range(0..count), random.random_range(0..count));
        if sizes[from] > mean - reach && sizes[to] < mean + reach {
            sizes[from] -= 1;
            sizes[to] += 1;
        }
    }
    sizes
}

/// The pairs of `nodes` nodes that a spanning tree leaves unlinked.
pub(super) fn spare_pairs(nodes: usize) -> usize {
    (nodes - 1) * nodes.saturating_sub(2) / 2
}

/// A uniformly random spanning tree on `0..nodes` and `extra` more links, in order. Drawing until
/// a graph is connected, as GT-ITM does, would never end for a large sparse one.
pub(super) fn connected(
    nodes: usize,
    extra: usize,
    random: &mut ChaCha8Rng,
) -> BTreeSet<(usize, usize)> {
    let mut links = spanning_tree(nodes, random);
    if extra * 2 > spare_pairs(nodes) {
        let pairs = (0..nodes).flat_map(|high| (0..high).map(move |low| (low, high)));
        let mut spare: Vec<_> = pairs.filter(|pair| !links.contains(pair)).collect();
        spare.shuffle(random);
        links.extend(spare.into_iter().take(extra));
    }
    while links.len() < nodes - 1 + extra {
        let (a, b) = (random.random_range(0..nodes), random.random_range(0..nodes));
        if a != b {
            links.insert((a.min(b), a.max(b)));
        }
    }
    links
}

/// The links by which a random walk first enters each node (Aldous and Broder).
fn spanning_tree(nodes: usize, random: &mut ChaCha8Rng) -> BTreeSet<(usize, usize)> {
    let (mut links, mut entered) = (BTreeSet::new(), vec![false; nodes]);
    let mut at = random.random_range(0..nodes);
    entered[at] = true;
    while links.len() < nodes - 1 {
        let next = random.random_range(0..nodes);
        if !std::mem::replace(&mut entered[next], true) {
            links.insert((at.min(next), at.max(next)));
        }
        at = next;
    }
    links
}
