//! Schemes whose caches store all that passes, and which differ only in where the caches are.

use super::{Design, Scheme, alike, everywhere};

#[derive(Clone)]
struct StoreAll;

impl Scheme for StoreAll {}

pub(super) const EVERY_NODE: Design =
    Design { name: "every-node", settings: &[], caches: everywhere, prepare: |_| alike(StoreAll) };

pub(super) const NONE: Design =
    Design { name: "none", caches: |_, _| Ok(Vec::new()), ..EVERY_NODE };

pub(super) const TRANSIT_ONLY: Design = Design {
    name: "transit-only",
    caches: |map, _| Ok(map.nodes().filter(|node| map.is_transit(*node)).collect()),
    ..EVERY_NODE
};

/// Stub nodes connected to a transit node.
pub(super) const SCT: Design = Design {
    name: "sct",
    caches: |map, _| {
        let borders = |node| map.neighbours(node).into_iter().any(|next| map.is_transit(next));
        Ok(map.nodes().filter(|node| !map.is_transit(*node) && borders(*node)).collect())
    },
    ..EVERY_NODE
};
