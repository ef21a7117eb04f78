//! Who is near a node, and how much room their locations get.

use std::collections::HashSet;

use super::directory::Peer;
use super::{LEVELS, LOCATIONS_PER_SLOT, OBJECT_SHARE};
use crate::scheme::Setup;
use crate::settings::SettingError;
use crate::store::Capacity;
use crate::{Hops, Map, NodeId};

/// The quota of a peer whose capacity is in bytes, and so says nothing of its number of objects.
const MAX_LOCATIONS: u64 = 1 << 20;

/// Each node's peers. Where locations are charged, the capacities shrink to pay for them.
pub(super) fn plan(setup: &mut Setup<'_>) -> Result<Vec<Vec<Peer>>, SettingError> {
    let levels = Hops(setup.settings.get(&LEVELS)?);
    let mut peers: Vec<_> = setup.map.nodes().map(|node| within(setup.map, node, levels)).collect();
    let budgets = charge(setup, &peers)?;
    for (peers, mut budget) in peers.iter_mut().zip(budgets) {
        for peer in peers {
            let most = match setup.capacities[peer.id.index()] {
                Capacity::Objects(slots) => slots.min(u32::MAX.into()),
                Capacity::Bytes(bytes) => bytes.min(MAX_LOCATIONS),
            };
            peer.quota = most.min(budget) as u32;
            budget -= u64::from(peer.quota);
        }
    }
    Ok(peers)
}

/// The other nodes of the domain within `levels` hops, nearest first.
fn within(map: &dyn Map, node: NodeId, levels: Hops) -> Vec<Peer> {
    let (mut seen, mut ring, mut peers) = (HashSet::from([node]), vec![node], Vec::new());
    for level in 1..=levels.0 {
        let around = ring.iter().flat_map(|inner| map.neighbours(*inner));
        ring = around
            .filter(|next| map.domain(*next) == map.domain(node) && seen.insert(*next))
            .collect();
        if ring.is_empty() {
            break;
        }
        ring.sort_unstable();
        peers.extend(ring.iter().map(|id| Peer::new(*id, Hops(level))));
    }
    peers
}

/// Splits each cache between objects and locations, and returns how many locations each has.
fn charge(setup: &mut Setup<'_>, peers: &[Vec<Peer>]) -> Result<Vec<u64>, SettingError> {
    let share = setup.settings.optional(&OBJECT_SHARE)?;
    let Some(per_slot) = setup.settings.optional(&LOCATIONS_PER_SLOT)? else {
        return match share {
            Some(_) => Err(OBJECT_SHARE.error("it needs locations-per-slot")),
            None => Ok(vec![u64::MAX; peers.len()]),
        };
    };
    let slots = setup.capacities.iter().map(|capacity| match capacity {
        Capacity::Objects(slots) => Ok(*slots),
        Capacity::Bytes(_) => {
            Err(LOCATIONS_PER_SLOT.error("it needs a capacity in slots, not cache-size"))
        }
    });
    let slots: Vec<u64> = slots.collect::<Result<_, _>>()?;
    let split =
        slots.iter().zip(peers).zip(&mut setup.capacities).map(|((&own, peers), capacity)| {
            // By default, just enough to list every peer in full, if the peers split alike.
            let around: f64 = peers.iter().map(|peer| slots[peer.id.index()] as f64).sum();
            let share = share.unwrap_or(own as f64 / (own as f64 + around / per_slot as f64));
            let objects = ((own as f64 * share + 1e-9) as u64).min(own);
            *capacity = Capacity::Objects(objects);
            (own - objects).saturating_mul(per_slot)
        });
    Ok(split.collect())
}
