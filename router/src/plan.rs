//! From a network's map and a user's settings to configured nodes.

use std::time::Duration;

use rand_pcg::Pcg32;

use crate::node::{Core, Counters, Node, PREFETCH, Prefetcher};
use crate::scheme::{Design, Factory, Setup, Traits};
use crate::settings::{Declared, Setting, SettingError, Settings, parse};
use crate::store::policy::{Make, POLICY};
use crate::store::{Capacity, Store};
use crate::units::mix;
use crate::{Hops, NodeId};

const SLOTS: Setting<u32> = Setting::new(
    "slots",
    "N",
    "Objects per interface; the network's total is shared by degree among the caches",
    parse::count,
)
.or("24");
const CACHE_SLOTS: Setting<u32> =
    Setting::new("cache-slots", "N", "Objects per cache, instead of slots", parse::count);
const CACHE_SIZE: Setting<u64> =
    Setting::new("cache-size", "BYTES", "Bytes per cache, instead of slots", parse::bytes);

/// What an operator knows when configuring a network: nothing that changes while it runs.
pub trait Map {
    /// Every node, in the order of their ids, which start at 0.
    fn nodes(&self) -> Box<dyn Iterator<Item = NodeId>>;
    /// A node's neighbours, in the order of their ids.
    fn neighbours(&self, node: NodeId) -> Vec<NodeId>;
    /// The number of a node's domain.
    fn domain(&self, node: NodeId) -> u32;
    /// Whether that is a transit domain.
    fn is_transit(&self, node: NodeId) -> bool;
    /// Whether clients are attached to a node.
    fn is_client(&self, node: NodeId) -> bool;
    /// Whether an origin is attached to a node.
    fn is_server(&self, node: NodeId) -> bool;
    /// The nodes that the user allows to cache, in order, if the user has said.
    fn chosen_caches(&self) -> Option<&[NodeId]>;
    /// The nodes that a user's selector names, or what is wrong with it.
    fn select(&self, selector: &str) -> Result<Vec<NodeId>, String>;
    /// The length of the route between two nodes.
    fn distance(&self, from: NodeId, to: NodeId) -> Hops;
    /// The route between two nodes, both included.
    fn path(&self, from: NodeId, to: NodeId) -> Vec<NodeId>;
    /// The one-way delay of that route.
    fn delay(&self, from: NodeId, to: NodeId) -> Duration;
    /// A bound on how long the links' rates make a datagram of `bytes` take, along any route.
    fn longest_sending(&self, _bytes: u32) -> Duration {
        Duration::ZERO
    }
    /// The betweenness centrality of each node.
    fn betweenness(&self) -> Vec<f64>;
}

/// Why a scheme cannot be set up.
#[derive(Debug, thiserror::Error)]
pub enum PlanError {
    /// A setting is at fault.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The scheme caches at a kind of node that the network lacks.
    #[error("scheme {0} has no node to cache at in this network")]
    NoCaches(&'static str),
}

/// One scheme, configured for one network.
pub struct Plan {
    name: &'static str,
    factory: Factory,
    capacities: Vec<Capacity>,
    traits: Traits,
    policy: Make,
    prefetch: Duration,
    seed: u64,
}

impl Plan {
    /// What can be set under every scheme.
    pub const SETTINGS: &[&dyn Declared] = &[&SLOTS, &CACHE_SLOTS, &CACHE_SIZE, &POLICY, &PREFETCH];
    /// The settings that give the capacity, of which one at most may be used.
    pub const CAPACITY_KEYS: &[&str] = &[SLOTS.key(), CACHE_SLOTS.key(), CACHE_SIZE.key()];

    /// Works out every node's configuration.
    pub fn new(
        design: &Design,
        map: &dyn Map,
        settings: &Settings,
        seed: u64,
    ) -> Result<Self, PlanError> {
        let mut caches = (design.caches)(map, settings)?;
        if let Some(chosen) = map.chosen_caches() {
            caches.retain(|node| chosen.binary_search(node).is_ok());
        }
        if caches.is_empty() && design.name != "none" {
            return Err(PlanError::NoCaches(design.name));
        }
        let capacities = capacities(map, &caches, settings)?;
        let mut setup = Setup { map, settings, capacities, traits: Traits::default() };
        Ok(Self {
            name: design.name,
            factory: (design.prepare)(&mut setup)?,
            capacities: setup.capacities,
            traits: setup.traits,
            policy: settings.get(&POLICY)?,
            prefetch: settings.get(&PREFETCH)?,
            seed,
        })
    }

    /// The scheme's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What engines and clients need to know of the scheme.
    pub fn traits(&self) -> &Traits {
        &self.traits
    }

    /// A node with an empty store.
    pub fn node(&self, id: NodeId) -> Node {
        let (capacity, seed) = (self.capacities[id.index()], mix(self.seed ^ mix(id.0.into())));
        let core = Core {
            id,
            deadline: crate::Time::NEVER,
            store: Store::new(capacity, (self.policy)(capacity, mix(seed))),
            counters: Counters::default(),
            rng: Pcg32::new(seed, id.0.into()),
            prefetcher: Prefetcher::new(self.prefetch),
        };
        Node::new(core, (self.factory)(id))
    }
}

fn capacities(
    map: &dyn Map,
    caches: &[NodeId],
    settings: &Settings,
) -> Result<Vec<Capacity>, SettingError> {
    let given: Vec<_> =
        Plan::CAPACITY_KEYS.iter().copied().filter(|key| settings.has(key)).collect();
    if given.len() > 1 {
        return Err(SLOTS.error(format!("give only one of {}", given.join(" and "))));
    }
    let degree = |node| map.neighbours(node).len() as u64;
    let (unit, amounts): (fn(u64) -> Capacity, _) =
        if let Some(bytes) = settings.optional(&CACHE_SIZE)? {
            (Capacity::Bytes, vec![bytes; caches.len()])
        } else if let Some(slots) = settings.optional(&CACHE_SLOTS)? {
            (Capacity::Objects, vec![slots.into(); caches.len()])
        } else {
            let total = u64::from(settings.get(&SLOTS)?) * map.nodes().map(degree).sum::<u64>();
            (
                Capacity::Objects,
                apportion(total, &caches.iter().copied().map(degree).collect::<Vec<_>>()),
            )
        };
    let mut capacities = vec![unit(0); map.nodes().count()];
    caches.iter().zip(amounts).for_each(|(node, amount)| capacities[node.index()] = unit(amount));
    Ok(capacities)
}

/// Shares `total` by weight, with the largest remainders rounded up so that the sum is kept.
fn apportion(total: u64, weights: &[u64]) -> Vec<u64> {
    let sum = u128::from(weights.iter().sum::<u64>().max(1));
    let exact = |at: usize| u128::from(total) * u128::from(weights[at]);
    let mut shares: Vec<u64> = (0..weights.len()).map(|at| (exact(at) / sum) as u64).collect();
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by_key(|at| std::cmp::Reverse(exact(*at) % sum));
    let left = total - shares.iter().sum::<u64>();
    order.into_iter().take(left as usize).for_each(|at| shares[at] += 1);
    shares
}

#[cfg(test)]
mod tests {
    use super::apportion;

    #[test]
    fn shares_follow_the_weights_and_keep_the_total() {
        assert_eq!(apportion(12, &[1, 2, 3]), [2, 4, 6]);
        // The exact shares are 1.67, 3.33 and 5.
        assert_eq!(apportion(10, &[1, 2, 3]), [2, 3, 5]);
    }
}
