//! Where the clients' proxies are.

use std::collections::{BTreeMap, BTreeSet};

use super::nearest::Distances;
use super::{Contacts, Proxy};
use crate::scheme::{Factory, Setup};
use crate::settings::{SettingError, Settings};
use crate::{Map, NodeId};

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
        let (gateways, distances) = (gateways(map), Distances::new(map));
        let home = |node| match map.chosen_caches() {
            Some(chosen) if chosen.binary_search(&node).is_ok() => Some(node),
            Some(chosen) => distances.nearest(node, chosen, 1).first().map(|(_, cache)| *cache),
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
