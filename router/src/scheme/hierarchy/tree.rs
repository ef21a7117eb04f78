//! Who is whose parent: by the tiers of a transit-stub graph, or by the routes to a root.

use std::collections::BTreeMap;

use crate::scheme::proxy::gateways;
use crate::settings::{ParseError, Setting, SettingError, Settings, value};
use crate::{Map, NodeId};

pub(super) const ROOT: Setting<String> = Setting::of(
    "root",
    "NODE",
    "Parents lie on the routes to this node; by default tiers, or the node nearest the servers",
    value::text,
);

pub(super) const PARENT: Setting<(String, String)> = Setting::of(
    "parent",
    "NODES=NODE",
    "Give these nodes another parent, which need not lie on their route",
    |text| {
        let (children, parent) = text.rsplit_once('=').ok_or("expected = and then the parent")?;
        Ok((value::text(children.trim())?, value::text(parent.trim())?))
    },
)
.repeated();

/// How many nodes a centre is measured against.
const SAMPLE: usize = 512;
/// How many ancestors a node knows.
const MAX_ANCESTORS: usize = u8::MAX as usize;

pub(super) struct Tree {
    /// By node, the next cache above it.
    parents: Vec<Option<NodeId>>,
    /// By node, its level from 1 at the top, if it is a cache.
    pub(super) levels: Vec<Option<u8>>,
}

/// By node, the next node on its way up, and its tier if the graph has tiers.
struct Ways {
    up: Vec<Option<NodeId>>,
    tiers: Option<Vec<u8>>,
}

/// The tier of a stub node that is no gateway. It caches only if the user says so.
const HOST: u8 = 3;

impl Tree {
    pub(super) fn new(map: &dyn Map, settings: &Settings) -> Result<Self, SettingError> {
        let servers: Vec<_> = map.nodes().filter(|node| map.is_server(*node)).collect();
        let gateways = gateways(map);
        let mut ways = match settings.optional(&ROOT)? {
            Some(name) => Ways::toward(map, one(map, &name).map_err(|why| ROOT.error(why))?),
            None if gateways.is_empty() => {
                Ways::toward(map, centre(map, &Vec::from_iter(map.nodes()), &servers))
            }
            None => Ways::by_tier(map, &gateways),
        };
        for (children, parent) in settings.all(&PARENT)? {
            ways.adopt(map, &children, &parent).map_err(|why| PARENT.error(why))?;
        }
        let tier = |node: NodeId| ways.tiers.as_ref().map(|tiers| tiers[node.index()]);
        // The only server's node could store nothing.
        let allowed = |node: NodeId| {
            servers != [node]
                && match map.chosen_caches() {
                    Some(chosen) => chosen.binary_search(&node).is_ok(),
                    None => tier(node) != Some(HOST),
                }
        };
        let count = ways.up.len();
        let mut tree = Self { parents: vec![None; count], levels: vec![None; count] };
        let mut placed = vec![false; count];
        for client in map.nodes().filter(|node| map.is_client(*node)) {
            let way = std::iter::successors(Some(client), |node| ways.up[node.index()]);
            let new: Vec<_> = way.take_while(|node| !placed[node.index()]).collect();
            for node in new.into_iter().rev() {
                let parent = ways.up[node.index()]
                    .and_then(|up| if allowed(up) { Some(up) } else { tree.parents[up.index()] });
                let above = parent.and_then(|parent| tree.levels[parent.index()]).unwrap_or(0);
                tree.levels[node.index()] =
                    allowed(node).then(|| tier(node).unwrap_or(above).saturating_add(1));
                (tree.parents[node.index()], placed[node.index()]) = (parent, true);
            }
        }
        Ok(tree)
    }

    /// In order.
    pub(super) fn caches(&self) -> Vec<NodeId> {
        (0..).zip(&self.levels).filter_map(|(id, level)| level.map(|_| NodeId(id))).collect()
    }

    /// The caches above `node`, its parent first.
    pub(super) fn ancestors(&self, node: NodeId) -> Vec<NodeId> {
        let parent = |node: &NodeId| self.parents[node.index()];
        std::iter::successors(parent(&node), parent).take(MAX_ANCESTORS).collect()
    }

    /// The sets of caches that have one level and one parent, each in order.
    pub(super) fn families(&self) -> impl Iterator<Item = Vec<NodeId>> {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for cache in self.caches() {
            let family = (self.levels[cache.index()], self.parents[cache.index()]);
            families.entry(family).or_default().push(cache);
        }
        families.into_values()
    }
}

impl Ways {
    fn toward(map: &dyn Map, root: NodeId) -> Self {
        let mut up = vec![None; map.nodes().count()];
        for start in map.nodes() {
            if up[start.index()].is_none() {
                for link in map.path(start, root).windows(2) {
                    up[link[0].index()].get_or_insert(link[1]);
                }
            }
        }
        Self { up, tiers: None }
    }

    fn adopt(&mut self, map: &dyn Map, children: &str, parent: &str) -> Result<(), ParseError> {
        let (nodes, new) = (map.select(children)?, one(map, parent)?);
        let mut above = std::iter::successors(Some(new), |node| self.up[node.index()]);
        if above.any(|node| nodes.binary_search(&node).is_ok()) {
            return Err(
                format!("{children}={parent} makes a loop, as {parent} is not above them").into()
            );
        }
        nodes.into_iter().for_each(|node| self.up[node.index()] = Some(new));
        Ok(())
    }

    /// Institutional caches are gateways, regional ones their transit nodes, and national ones
    /// the centres of transit domains.
    fn by_tier(map: &dyn Map, gateways: &BTreeMap<u32, (NodeId, NodeId)>) -> Self {
        let mut domains = BTreeMap::<_, Vec<_>>::new();
        for node in map.nodes().filter(|node| map.is_transit(*node)) {
            domains.entry(map.domain(node)).or_default().push(node);
        }
        let nationals: BTreeMap<_, _> =
            domains.iter().map(|(domain, nodes)| (*domain, centre(map, nodes, nodes))).collect();
        let place = |node| match (nationals.get(&map.domain(node)), gateways.get(&map.domain(node)))
        {
            (Some(&national), _) if national == node => (None, 0),
            (Some(&national), _) => (Some(national), 1),
            (_, Some(&(gateway, regional))) if gateway == node => (Some(regional), 2),
            (_, Some(&(gateway, _))) => (Some(gateway), HOST),
            // Its domain has no link to a transit node.
            (None, None) => (None, 2),
        };
        let (up, tiers) = map.nodes().map(place).unzip();
        Self { up, tiers: Some(tiers) }
    }
}

fn one(map: &dyn Map, selector: &str) -> Result<NodeId, ParseError> {
    match *map.select(selector)? {
        [node] => Ok(node),
        _ => Err(format!("expected one node, not {selector}").into()),
    }
}

/// The first of `candidates` with the least total distance to `targets`.
fn centre(map: &dyn Map, candidates: &[NodeId], targets: &[NodeId]) -> NodeId {
    let mut totals = vec![0_u64; candidates.len()];
    let is_every_node = map.nodes().nth(candidates.len()).is_none();
    for target in targets.iter().step_by(targets.len().div_ceil(SAMPLE).max(1)) {
        let all = is_every_node.then(|| map.distances(*target));
        for (total, node) in totals.iter_mut().zip(candidates) {
            let far =
                all.as_ref().map_or_else(|| map.distance(*node, *target), |all| all[node.index()]);
            *total += u64::from(far.0);
        }
    }
    totals.into_iter().zip(candidates).min().map_or(NodeId(0), |(_, node)| *node)
}
