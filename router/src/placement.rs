//! How much room each cache gets.

use crate::settings::{Declared, ParseError, Setting, SettingError, Settings, value};
use crate::store::Capacity;
use crate::{Map, NodeId, k_median};

const SLOTS: Setting<u32> = Setting::of(
    "slots",
    "N",
    "Objects per interface; the network's total is shared by degree among the caches",
    value::count,
)
.or("24");
const CACHE_SLOTS: Setting<u32> =
    Setting::of("cache-slots", "N", "Objects per cache, instead of slots", value::count);
const CACHE_SIZE: Setting<u64> =
    Setting::of("cache-size", "BYTES", "Bytes per cache, instead of slots", value::bytes);
pub const BUDGET: Setting<Amount> = Setting::of(
    "budget",
    "N|BYTES|SHARE",
    "The room of all caches together, instead of slots: objects, bytes, or a share of the \
     catalogue such as 1%",
    Amount::parse,
);
pub const NODE_SIZES: Setting<String> = Setting::of(
    "cache-sizes",
    "FILE",
    "A table of nodes and their room, in objects or with a unit in bytes, instead of slots",
    value::text,
);
const PLACEMENT: Setting<Placement> = Setting::of(
    "placement",
    "RULE",
    "How the total is shared: uniform, degree, betweenness, central:K or k-median:K [default: \
     degree for slots, else uniform]",
    Placement::parse,
);

pub(crate) const SETTINGS: [&dyn Declared; 6] =
    [&SLOTS, &CACHE_SLOTS, &CACHE_SIZE, &BUDGET, &NODE_SIZES, &PLACEMENT];
pub(crate) const CAPACITY_KEYS: &[&str] =
    &[SLOTS.key(), CACHE_SLOTS.key(), CACHE_SIZE.key(), BUDGET.key(), NODE_SIZES.key()];

/// An amount of room, as a user states it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Fixed(Capacity),
    OfCatalogue(f64),
}

impl Amount {
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        let is_bare = !text.ends_with(char::is_alphabetic);
        let amount = match value::count(text) {
            Ok(objects) => Ok(Self::Fixed(Capacity::Objects(objects))),
            Err(ambiguous @ ParseError::AmbiguousComma { .. }) => return Err(ambiguous),
            Err(_) if is_bare => value::share(text).map(Self::OfCatalogue),
            Err(_) => value::bytes(text).map(|bytes| Self::Fixed(Capacity::Bytes(bytes))),
        };
        amount.map_err(|_| {
            "expected a number of objects, a size such as 50MB, or a share such as 1%".into()
        })
    }
}

/// What placement needs to know that a [`Map`] does not say.
#[derive(Clone, Debug, Default)]
pub struct Demand {
    /// How many objects can be cached, if that is known.
    pub catalogue: Option<u64>,
    /// Clients, with their shares of the requests. If it is empty, all ask alike.
    pub clients: Vec<(NodeId, f64)>,
    /// By node, the room that the user's table gives it.
    pub sizes: Option<Vec<Capacity>>,
    /// Shares of each store for the classes of requests, by the top byte of an object's id.
    pub class_shares: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Placement {
    Uniform,
    Degree,
    Betweenness,
    Central(usize),
    Median(usize),
}

impl Placement {
    fn parse(text: &str) -> Result<Self, ParseError> {
        type Make = fn(usize) -> Placement;
        let (name, count) =
            text.split_once([':', '=']).map_or((text, None), |(name, k)| (name, Some(k)));
        let rules: [(&str, (Make, bool)); 5] = [
            ("uniform", (|_| Self::Uniform, false)),
            ("degree", (|_| Self::Degree, false)),
            ("betweenness", (|_| Self::Betweenness, false)),
            ("central", (Self::Central, true)),
            ("k-median", (Self::Median, true)),
        ];
        match (value::choice(name.trim(), &rules)?, count) {
            ((make, true), Some(count)) => Ok(make(value::positive(count.trim())?)),
            ((make, false), None) => Ok(make(0)),
            ((_, true), None) => {
                Err(format!("expected the number of caches, as in {name}:8").into())
            }
            _ => Err(format!("{name} takes no number").into()),
        }
    }

    fn weights(
        self,
        map: &dyn Map,
        caches: &[NodeId],
        demand: &Demand,
    ) -> Result<Vec<u64>, SettingError> {
        let only =
            |chosen: &[NodeId]| caches.iter().map(|node| chosen.contains(node).into()).collect();
        Ok(match self {
            Self::Central(k) | Self::Median(k) if k > caches.len() && !caches.is_empty() => {
                return Err(
                    PLACEMENT.error(format!("only {} nodes may cache, not {k}", caches.len()))
                );
            }
            Self::Uniform => vec![1; caches.len()],
            Self::Degree => caches.iter().map(|node| map.neighbours(*node).len() as u64).collect(),
            Self::Betweenness => {
                let all = map.betweenness();
                let highest = caches.iter().map(|node| all[node.index()]).fold(0.0, f64::max);
                if highest == 0.0 && !caches.is_empty() {
                    return Err(PLACEMENT
                        .error("no cache lies between other nodes, so none has any betweenness"));
                }
                caches
                    .iter()
                    .map(|node| (all[node.index()] / highest * 1e12).round() as u64)
                    .collect()
            }
            Self::Central(k) => {
                let (all, mut ranked) = (map.betweenness(), caches.to_vec());
                ranked.sort_by(|a, b| all[b.index()].total_cmp(&all[a.index()]));
                only(&ranked[..k.min(ranked.len())])
            }
            Self::Median(k) => only(
                &k_median::choose(map, caches, &demand.clients, k)
                    .map_err(|why| PLACEMENT.error(why.to_string()))?,
            ),
        })
    }
}

/// Whether the settings ask for a placement that follows the demand.
pub fn follows_demand(settings: &Settings) -> bool {
    matches!(settings.optional(&PLACEMENT), Ok(Some(Placement::Median(_))))
}

/// By node, its room.
pub(crate) fn capacities(
    map: &dyn Map,
    caches: &[NodeId],
    settings: &Settings,
    demand: &Demand,
) -> Result<Vec<Capacity>, SettingError> {
    let given: Vec<_> = CAPACITY_KEYS.iter().copied().filter(|key| settings.has(key)).collect();
    if given.len() > 1 {
        return Err(SLOTS.error(format!("give only one of {}", given.join(" and "))));
    }
    let rule = settings.optional(&PLACEMENT)?;
    let amounts: Vec<Capacity> = match &demand.sizes {
        Some(_) if rule.is_some() => {
            return Err(PLACEMENT.error("cache-sizes leaves nothing to share"));
        }
        Some(sizes) => caches.iter().map(|node| sizes[node.index()]).collect(),
        None => {
            let (total, usual) = total(map, caches.len() as u64, settings, demand)?;
            let weights = rule.unwrap_or(usual).weights(map, caches, demand)?;
            apportion(total.limit(), &weights)
                .into_iter()
                .map(|limit| total.with_limit(limit))
                .collect()
        }
    };
    let nothing = amounts.first().map_or(Capacity::Objects(0), |amount| amount.with_limit(0));
    let mut capacities = vec![nothing; map.nodes().count()];
    caches.iter().zip(amounts).for_each(|(node, amount)| capacities[node.index()] = amount);
    Ok(capacities)
}

/// The room of all caches together, and how it is shared by default.
fn total(
    map: &dyn Map,
    caches: u64,
    settings: &Settings,
    demand: &Demand,
) -> Result<(Capacity, Placement), SettingError> {
    let total = if let Some(bytes) = settings.optional(&CACHE_SIZE)? {
        Capacity::Bytes(bytes.saturating_mul(caches))
    } else if let Some(slots) = settings.optional(&CACHE_SLOTS)? {
        Capacity::Objects(u64::from(slots) * caches)
    } else if let Some(budget) = settings.optional(&BUDGET)? {
        match (budget, demand.catalogue) {
            (Amount::Fixed(total), _) => total,
            (Amount::OfCatalogue(share), Some(objects)) => {
                Capacity::Objects((share * objects as f64).round() as u64)
            }
            (_, None) => {
                return Err(BUDGET.error(
                    "this workload has no catalogue to take a share of; give a number of objects",
                ));
            }
        }
    } else {
        let interfaces: u64 = map.nodes().map(|node| map.neighbours(node).len() as u64).sum();
        return Ok((
            Capacity::Objects(u64::from(settings.get(&SLOTS)?) * interfaces),
            Placement::Degree,
        ));
    };
    Ok((total, Placement::Uniform))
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
