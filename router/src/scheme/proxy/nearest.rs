//! Which caches are near each other.

use std::time::Duration;

use foldhash::HashSet;

use crate::{Hops, Map, NodeId};

/// How far a cache is. Delay decides, and hops where the delays are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Distance {
    /// One way.
    pub(crate) delay: Duration,
    pub(crate) hops: Hops,
}

impl Distance {
    pub(crate) fn between(map: &dyn Map, from: NodeId, to: NodeId) -> Self {
        Self { delay: map.delay(from, to), hops: map.distance(from, to) }
    }
}

/// Up to this many candidates, all are measured. Beyond it, only those in the nearest rings.
const FEW: usize = 512;

/// A map, for many searches.
pub(crate) struct Distances<'a> {
    map: &'a dyn Map,
    /// By node.
    neighbours: Vec<Vec<NodeId>>,
    uniform_delay: Option<Duration>,
}

impl<'a> Distances<'a> {
    pub(crate) fn new(map: &'a dyn Map) -> Self {
        let neighbours = map.nodes().map(|node| map.neighbours(node)).collect();
        Self { map, neighbours, uniform_delay: map.uniform_delay() }
    }

    /// The `count` nodes of `among`, which is in order, that are nearest to `from`, but not itself.
    pub(crate) fn nearest(
        &self,
        from: NodeId,
        among: &[NodeId],
        count: usize,
    ) -> Vec<(Distance, NodeId)> {
        let measure = |node| (Distance::between(self.map, from, node), node);
        let mut found = Vec::new();
        if among.len() <= FEW.max(count) {
            found.extend(among.iter().copied().filter(|node| *node != from).map(measure));
        } else {
            let (mut seen, mut ring, mut hops) = (HashSet::from_iter([from]), vec![from], Hops(0));
            while found.len() < count && !ring.is_empty() {
                let around = ring.iter().flat_map(|inner| &self.neighbours[inner.index()]);
                ring = around.copied().filter(|next| seen.insert(*next)).collect();
                hops += Hops(1);
                ring.sort_unstable();
                let here = ring.iter().copied().filter(|node| among.binary_search(node).is_ok());
                match self
                    .uniform_delay
                    .map(|delay| Distance { delay: delay * hops.0.into(), hops })
                {
                    Some(far) => {
                        found.extend(here.take(count - found.len()).map(|node| (far, node)))
                    }
                    None => found.extend(here.map(measure)),
                }
            }
        }
        found.sort_unstable();
        found.truncate(count);
        found.shrink_to_fit();
        found
    }
}
