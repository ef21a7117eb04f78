//! From a network's map and a user's settings to configured nodes.

use std::sync::Arc;
use std::time::Duration;

use rand_pcg::Pcg32;

use crate::node::{Core, Counters, Node, PREFETCH, Prefetcher};
use crate::placement::{self, Demand};
use crate::scheme::{Design, Factory, Partition, Setup, Traits};
use crate::settings::{Declared, SettingError, Settings};
use crate::store::policy::{POLICY, PolicyFactory};
use crate::store::{Capacity, Store};
use crate::units::mix;
use crate::{Map, NodeId};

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
    design: Design,
    factory: Factory,
    capacities: Vec<Capacity>,
    partitions: Vec<Partition>,
    traits: Traits,
    policy: PolicyFactory,
    prefetch: Duration,
    seed: u64,
}

impl Plan {
    /// What can be set under every scheme.
    pub const SETTINGS: &[&dyn Declared] = &{
        let [slots, cache_slots, cache_size, budget, sizes, rule] = placement::SETTINGS;
        [slots, cache_slots, cache_size, budget, sizes, rule, &POLICY, &PREFETCH]
    };
    /// The settings that give the capacity, of which one at most may be used.
    pub const CAPACITY_KEYS: &[&str] = placement::CAPACITY_KEYS;

    /// Works out every node's configuration.
    pub fn new(
        design: &Design,
        map: &dyn Map,
        settings: &Settings,
        seed: u64,
    ) -> Result<Self, PlanError> {
        Self::for_demand(design, map, settings, seed, &Demand::default())
    }

    #[doc(hidden)]
    pub fn for_demand(
        design: &Design,
        map: &dyn Map,
        settings: &Settings,
        seed: u64,
        demand: &Demand,
    ) -> Result<Self, PlanError> {
        let mut caches = design.caches.map_or(Ok(Vec::new()), |caches| caches(map, settings))?;
        let nodes = map.nodes().count();
        let is_allowed = |node: &NodeId| {
            map.chosen_caches().is_none_or(|chosen| chosen.binary_search(node).is_ok())
        };
        caches.retain(|node| node.index() < nodes && is_allowed(node));
        caches.sort_unstable();
        caches.dedup();
        if caches.is_empty() && design.caches.is_some() {
            return Err(PlanError::NoCaches(design.name()));
        }
        let capacities = placement::capacities(map, &caches, settings, demand)?;
        let counters = design.counters.iter().map(|name| name.to_string()).collect();
        let traits = Traits {
            counters,
            has_caches: capacities.iter().any(|room| room.limit() > 0),
            ..Traits::default()
        };
        let mut setup = Setup { map, settings, capacities, traits, partitions: Vec::new() };
        if !demand.class_shares.is_empty() {
            let class = Arc::new(|_, key: crate::ObjectKey| usize::from(key.id.0.to_be_bytes()[0]));
            setup.partitions.push(Partition(demand.class_shares.clone(), class));
        }
        Ok(Self {
            design: *design,
            factory: (design.prepare)(&mut setup)?,
            capacities: setup.capacities,
            partitions: setup.partitions,
            traits: setup.traits,
            policy: (settings.get(&POLICY)?.prepare)(settings)?,
            prefetch: settings.get(&PREFETCH)?,
            seed,
        })
    }

    /// The scheme's name.
    pub fn name(&self) -> &'static str {
        self.design.name()
    }

    /// The scheme.
    pub fn design(&self) -> &Design {
        &self.design
    }

    /// What engines and clients need to know of the scheme.
    pub fn traits(&self) -> &Traits {
        &self.traits
    }

    /// By node, how much it may store.
    pub fn capacities(&self) -> &[Capacity] {
        &self.capacities
    }

    /// A node with an empty store.
    pub fn node(&self, id: NodeId) -> Node {
        let (capacity, seed) = (self.capacities[id.index()], mix(self.seed ^ mix(id.0.into())));
        let partitionings = self.partitions.iter().map(|partition| partition.at(id)).collect();
        let core = Core {
            id,
            deadline: crate::Time::NEVER,
            store: Store::new(capacity, partitionings, |room| (self.policy.0)(room, mix(seed))),
            counters: Counters::default(),
            rng: Pcg32::new(seed, id.0.into()),
            prefetcher: Prefetcher::new(self.prefetch),
            relays: Default::default(),
            counter_names: self.design.counters,
        };
        Node::new(core, (self.factory.0)(id))
    }
}
