//! Where the clients' proxies are, and which caches are near each other.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::Duration;

use super::{Contacts, Proxy};
use crate::scheme::{Factory, Setup};
use crate::settings::{SettingError, Settings};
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

/// The `count` nodes of `among`, which is in order, that are nearest to `from`, but not itself.
pub(crate) fn nearest(
    map: &dyn Map,
    from: NodeId,
    among: &[NodeId],
    count: usize,
) -> Vec<(Distance, NodeId)> {
    let mut found = Vec::new();
    if among.len() <= FEW.max(count) {
        found.extend(among.iter().filter(|node| **node != from));
    } else {
        let (mut seen, mut ring) = (HashSet::from([from]), vec![from]);
        while found.len() < count && !ring.is_empty() {
            let around = ring.iter().flat_map(|inner| map.neighbours(*inner));
            ring = around.filter(|next| seen.insert(*next)).collect();
            found.extend(ring.iter().filter(|node| among.binary_search(node).is_ok()));
        }
    }
    let measure = |node| (Distance::between(map, from, node), node);
    let mut found: Vec<_> = found.into_iter().map(measure).collect();
    found.sort_unstable();
    found.truncate(count);
    found
}

/// By stub domain, its first node that has a link to a transit node, and that transit node.
pub(crate) fn gateways(map: &dyn Map) -> BTreeMap<u32, (NodeId, NodeId)> {
    let mut gateways = BTreeMap::new();
    for node in map.nodes().filter(|node| !map.is_transit(*node)) {
        if let Some(transit) = map.neighbours(node).into_iter().find(|next| map.is_transit(*next)) {
            gateways.entry(map.domain(node)).or_insert((node, transit));
        }
    }
    gateways
}

/// The caches of a scheme that has them at the edge alone.
pub(crate) struct Edges {
    /// In order.
    pub(crate) caches: Vec<NodeId>,
    /// By node, the cache of its clients.
    homes: Vec<Option<NodeId>>,
}

impl Edges {
    /// A client uses the nearest cache that the user allows, or else its stub domain's gateway,
    /// or else its own node.
    pub(crate) fn new(map: &dyn Map) -> Self {
        let gateways = gateways(map);
        let home = |node| match map.chosen_caches() {
            Some(chosen) if chosen.binary_search(&node).is_ok() => Some(node),
            Some(chosen) => nearest(map, node, chosen, 1).first().map(|(_, cache)| *cache),
            None => Some(gateways.get(&map.domain(node)).map_or(node, |(gateway, _)| *gateway)),
        };
        let homes: Vec<_> =
            map.nodes().map(|node| map.is_client(node).then(|| home(node)).flatten()).collect();
        let caches: BTreeSet<_> = homes.iter().flatten().copied().collect();
        Self { caches: caches.into_iter().collect(), homes }
    }

    /// For [`crate::Design::caches`].
    pub(crate) fn caches(map: &dyn Map, _: &Settings) -> Result<Vec<NodeId>, SettingError> {
        Ok(Self::new(map).caches)
    }

    /// Makes each cache with `equip`, which is given its place in `caches`, and relays elsewhere.
    pub(crate) fn factory(
        self,
        setup: &mut Setup<'_>,
        equip: impl Fn(usize, Proxy) -> Proxy + Send + Sync + 'static,
    ) -> Result<Factory, SettingError> {
        let contacts = Contacts::new(setup)?;
        // A peer may turn out to be dead, and then the client's cache too.
        setup.traits.patience += 2 * contacts.timeout;
        let other = |(node, home): (u32, &Option<NodeId>)| {
            Vec::from_iter(home.filter(|home| home.0 != node))
        };
        setup.traits.proxies = (0..).zip(&self.homes).map(other).collect();
        Ok(Factory::new(move |node| match self.caches.binary_search(&node) {
            Ok(place) => equip(place, Proxy::new(contacts.clone())),
            Err(_) => Proxy::relay(contacts.clone(), Vec::from_iter(self.homes[node.index()])),
        }))
    }
}
