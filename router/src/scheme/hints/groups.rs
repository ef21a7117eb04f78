//! The metadata hierarchy: nested groups of near caches, each with an owner for every object.
//!
//! As in Plaxton's trees, the owner is the member whose id matches the object's in the most
//! leading bits. So a group's owner also keeps its own subgroup, each object has a root of its
//! own, and the next best match takes over from an owner that is lost.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::scheme::proxy::{Distance, Distances};
use crate::units::mix;
use crate::{Map, NodeId};

#[derive(Default)]
pub(super) struct Group {
    /// In order.
    pub(super) members: Vec<NodeId>,
    /// The groups of the level below. A single cache has none.
    pub(super) parts: Vec<Arc<Group>>,
    /// From each part to each other.
    pub(super) apart: Vec<Vec<Distance>>,
}

/// Lower for a node that matches `object` in more leading bits.
fn mismatch(node: NodeId, object: u64) -> u64 {
    mix(node.0.into()) ^ object
}

impl Group {
    /// The group of all `caches`, in which no group has more than `size` parts.
    pub(super) fn of_all(map: &dyn Map, caches: &[NodeId], size: usize) -> Arc<Self> {
        let single = |id| Self { members: vec![id], parts: Vec::new(), apart: Vec::new() };
        let mut level: BTreeMap<_, _> =
            caches.iter().map(|id| (*id, Arc::new(single(*id)))).collect();
        let distances = Distances::new(map);
        while level.len() > 1 {
            let mut above = BTreeMap::new();
            while let Some((first, seed)) = level.pop_first() {
                let others =
                    distances.nearest(first, &Vec::from_iter(level.keys().copied()), size - 1);
                let others = others.iter().filter_map(|(_, id)| level.remove(id));
                above.insert(
                    first,
                    Arc::new(Self::of(map, [seed].into_iter().chain(others).collect())),
                );
            }
            level = above;
        }
        level.into_values().next().unwrap_or_default()
    }

    fn of(map: &dyn Map, parts: Vec<Arc<Self>>) -> Self {
        let mut members: Vec<_> = parts.iter().flat_map(|part| &part.members).copied().collect();
        members.sort_unstable();
        let between = |a: &Self, b: &Self| Distance::between(map, a.members[0], b.members[0]);
        let apart = parts.iter().map(|a| parts.iter().map(|b| between(a, b)).collect()).collect();
        Self { members, parts, apart }
    }

    pub(super) fn has(&self, node: NodeId) -> bool {
        self.members.binary_search(&node).is_ok()
    }

    pub(super) fn part_of(&self, node: NodeId) -> Option<usize> {
        self.parts.iter().position(|part| part.has(node))
    }
}

/// One cache's view of the hierarchy.
pub(super) struct View {
    /// Its groups by level, from itself alone to all caches.
    chain: Vec<Arc<Group>>,
    pub(super) lost: BTreeSet<NodeId>,
}

impl View {
    pub(super) fn new(all: &Arc<Group>, me: NodeId) -> Self {
        let inner = |group: &Arc<Group>| group.part_of(me).map(|at| group.parts[at].clone());
        let mut chain: Vec<_> = std::iter::successors(Some(all.clone()), inner).collect();
        chain.reverse();
        Self { chain, lost: BTreeSet::new() }
    }

    pub(super) fn group(&self, level: u8) -> Option<&Group> {
        self.chain.get(usize::from(level)).map(Arc::as_ref)
    }

    /// The group above the one at `level`.
    pub(super) fn parent(&self, level: u8) -> Option<&Group> {
        self.group(level.checked_add(1)?)
    }

    pub(super) fn everyone(&self) -> &Group {
        &self.chain[self.chain.len() - 1]
    }

    /// The smallest group that this cache shares with `other`.
    pub(super) fn shared_with(&self, other: NodeId) -> Option<&Group> {
        self.chain.iter().map(Arc::as_ref).find(|group| group.has(other))
    }

    pub(super) fn owner(&self, group: &Group, object: u64) -> Option<NodeId> {
        let there = group.members.iter().copied().filter(|node| !self.lost.contains(node));
        there.min_by_key(|node| mismatch(*node, object))
    }

    /// Whether `node` is the owner, or would be if it were not lost.
    pub(super) fn falls_to(&self, group: &Group, object: u64, node: NodeId) -> bool {
        let matches_best = |owner| mismatch(node, object) <= mismatch(owner, object);
        group.has(node) && self.owner(group, object).is_none_or(matches_best)
    }
}
