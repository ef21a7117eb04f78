//! Schemes whose caches store all that passes, and which differ only in where the caches are.

use super::{Design, Factory, Scheme};

#[derive(Clone)]
struct StoreAll;

impl Scheme for StoreAll {}

const fn storing_all(name: &'static str, help: &'static str) -> Design {
    Design::new(name, help, &|_| Ok(Factory::alike(StoreAll)))
}

pub(super) const EVERY_NODE: Design =
    storing_all("every-node", "Every node stores all that passes");

pub(super) const NONE: Design = storing_all("none", "Forward only").without_caches();

pub(super) const TRANSIT_ONLY: Design =
    storing_all("transit-only", "Transit nodes store all that passes")
        .with_caches(&|map, _| Ok(map.nodes().filter(|node| map.is_transit(*node)).collect()));

pub(super) const SCT: Design =
    storing_all("sct", "Stub nodes next to a transit node store all that passes").with_caches(
        &|map, _| {
            let borders = |node| map.neighbours(node).into_iter().any(|next| map.is_transit(next));
            Ok(map.nodes().filter(|node| !map.is_transit(*node) && borders(*node)).collect())
        },
    );
