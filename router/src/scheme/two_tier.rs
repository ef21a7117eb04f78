//! Two-tier cooperation: notices within a cache's cluster, and queries to a few caches beyond it,
//! each of which answers for its own cluster too.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use super::notices::{Choice, NOTICE_DELAY, Subscriptions};
use super::peers::{PEERS, peers, querying};
use super::proxy::{Distance, Edges, NEARER_ONLY, PEER_TIMEOUT, PROBE_INTERVAL, QUERY_TIMEOUT};
use super::{Design, Factory, Setup};
use crate::settings::{ParseError, Setting, SettingError, value};
use crate::{Hops, NodeId};

pub(super) const DESIGN: Design =
    Design::new("two-tier", "Notices nearby, and queries further off", &prepare)
        .with_settings(&[
            &CLUSTER_DISTANCE,
            &QUERY_DISTANCE,
            &MAX_QUERIES,
            &PEERS,
            &NOTICE_DELAY,
            &QUERY_TIMEOUT,
            &NEARER_ONLY,
            &PEER_TIMEOUT,
            &PROBE_INTERVAL,
        ])
        .with_caches(&Edges::caches);

/// A value for the caches of a selector, or for all.
type ForNodes<T> = (Option<String>, T);

const CLUSTER_DISTANCE: Setting<ForNodes<Reach>> = Setting::of(
    "cluster-distance",
    "[NODES=]HOPS|TIME",
    "The radius of a two-tier cluster, in hops or as a round trip; by default it holds √n caches",
    |text| for_nodes(text, Reach::parse),
)
.repeated();
const QUERY_DISTANCE: Setting<ForNodes<Reach>> = Setting::of(
    "query-distance",
    "[NODES=]HOPS|TIME",
    "How far two-tier's queries may go; by default any distance",
    |text| for_nodes(text, Reach::parse),
)
.repeated();
const MAX_QUERIES: Setting<ForNodes<u16>> = Setting::of(
    "max-queries",
    "[NODES=]N",
    "The most queries for one miss of two-tier; by default as many as cover all peers",
    |text| for_nodes(text, value::count),
)
.repeated();

fn for_nodes<T>(
    text: &str,
    value: fn(&str) -> Result<T, ParseError>,
) -> Result<ForNodes<T>, ParseError> {
    match text.rsplit_once('=') {
        Some((nodes, text)) => Ok((Some(value::text(nodes.trim())?), value(text.trim())?)),
        None => Ok((None, value(text)?)),
    }
}

/// By cache, the last value that names it.
fn by_cache<T: Copy>(
    setup: &Setup<'_>,
    caches: &[NodeId],
    setting: &Setting<ForNodes<T>>,
) -> Result<Vec<Option<T>>, SettingError> {
    let mut values = vec![None; caches.len()];
    for (selector, value) in setup.settings.all(setting)? {
        let nodes = selector.map_or_else(|| Ok(caches.to_vec()), |nodes| setup.map.select(&nodes));
        for node in nodes.map_err(|why| setting.error(why))? {
            caches.binary_search(&node).into_iter().for_each(|place| values[place] = Some(value));
        }
    }
    Ok(values)
}

/// A limit on the distance between two caches.
#[derive(Clone, Copy)]
enum Reach {
    Hops(Hops),
    RoundTrip(Duration),
}

impl Reach {
    fn parse(text: &str) -> Result<Self, ParseError> {
        (value::count(text).map(|hops| Self::Hops(Hops(hops))))
            .or_else(|_| value::duration(text).map(Self::RoundTrip))
            .map_err(|_| "expected a number of hops, or a round-trip time such as 50ms".into())
    }

    fn covers(self, far: Distance) -> bool {
        match self {
            Self::Hops(hops) => far.hops <= hops,
            Self::RoundTrip(time) => 2 * far.delay <= time,
        }
    }
}

type Peers = Vec<(Distance, NodeId)>;

fn prepare(setup: &mut Setup<'_>) -> Result<Factory, SettingError> {
    let edges = Edges::new(setup.map);
    let (caches, peers) = (edges.caches.clone(), peers(setup, &edges)?);
    let radii = by_cache(setup, &caches, &CLUSTER_DISTANCE)?;
    let reaches = by_cache(setup, &caches, &QUERY_DISTANCE)?;
    let limits = by_cache(setup, &caches, &MAX_QUERIES)?;
    let clusters: BTreeMap<_, _> =
        (0..caches.len()).map(|at| (caches[at], cluster(&peers[at], radii[at]))).collect();
    let mut coverage = Coverage::new(&clusters);
    let asked = (0..caches.len()).map(|at| {
        let in_reach =
            peers[at].iter().filter(|(far, _)| reaches[at].is_none_or(|r| r.covers(*far)));
        let most = limits[at].map_or(usize::MAX, usize::from);
        coverage.query_set(caches[at], &in_reach.map(|(_, id)| *id).collect::<Vec<_>>(), most)
    });
    let queries = querying(setup, &edges, asked.collect())?;
    let delay = setup.settings.get(&NOTICE_DELAY)?;
    let subscriptions = Subscriptions::new(setup, clusters, delay, Choice::Freshest);
    edges.factory(setup, move |place, proxy| {
        proxy.with_locator(subscriptions.notices(caches[place])).with_queries(queries(place))
    })
}

/// The peers within `radius`. Without one, it is the least that gives a cluster of about √n.
fn cluster(peers: &Peers, radius: Option<Reach>) -> Peers {
    let edge = peers[..(peers.len() + 1).isqrt() - 1].last().map(|(far, _)| *far);
    let inside = |far| radius.map_or(Some(far) <= edge, |radius| radius.covers(far));
    peers.iter().copied().filter(|(far, _)| inside(*far)).collect()
}

/// Which caches a query to each cache explores.
struct Coverage {
    /// By node, its cluster and itself.
    explores: Vec<Vec<NodeId>>,
    /// By node, the last cache whose queries explored it.
    explored_for: Vec<Option<NodeId>>,
}

impl Coverage {
    fn new(clusters: &BTreeMap<NodeId, Peers>) -> Self {
        let nodes = clusters.last_key_value().map_or(0, |(last, _)| last.index() + 1);
        let mut explores = vec![Vec::new(); nodes];
        for (cache, cluster) in clusters {
            explores[cache.index()] = cluster.iter().map(|(_, id)| *id).chain([*cache]).collect();
        }
        Self { explores, explored_for: vec![None; nodes] }
    }

    /// Greedy maximum coverage: each choice explores the most caches that are not yet explored, and
    /// is the nearest that does. `candidates` and the result are nearest first.
    fn query_set(&mut self, cache: NodeId, candidates: &[NodeId], most: usize) -> Vec<NodeId> {
        let Self { explores, explored_for } = self;
        explores[cache.index()].iter().for_each(|id| explored_for[id.index()] = Some(cache));
        // A gain can only fall, so one that is still right when it comes up is the greatest.
        let bound = |(at, node): (usize, &NodeId)| (explores[node.index()].len(), Reverse(at));
        let mut gains: BinaryHeap<_> = candidates.iter().enumerate().map(bound).collect();
        let mut chosen = Vec::new();
        while chosen.len() < most
            && let Some((bound, Reverse(at))) = gains.pop()
        {
            let reached = &explores[candidates[at].index()];
            let gain = reached.iter().filter(|id| explored_for[id.index()] != Some(cache)).count();
            if gain == bound {
                reached.iter().for_each(|id| explored_for[id.index()] = Some(cache));
                chosen.push(at);
            } else if gain > 0 {
                gains.push((gain, Reverse(at)));
            }
        }
        chosen.sort_unstable();
        chosen.into_iter().map(|at| candidates[at]).collect()
    }
}
