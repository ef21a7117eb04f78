//! Edge caches that treat all their peers alike: they inform them all, or query them all.

use std::sync::Arc;
use std::time::Duration;

use super::notices::{Choice, EXCHANGE_DELAY, NOTICE_DELAY, Subscriptions};
use super::proxy::{
    Distance, Distances, Edges, NEARER_ONLY, PEER_TIMEOUT, PROBE_INTERVAL, QUERY_TIMEOUT, Queries,
};
use super::{Design, Factory, Setup};
use crate::NodeId;
use crate::settings::{Setting, SettingError, value};

pub(super) const DISTRIBUTED: Design =
    Design::new("distributed", "Edge proxies fetch from the nearest holder", &|setup| {
        informing(setup, setup.settings.get(&EXCHANGE_DELAY)?, Choice::Nearest)
    })
    .with_settings(&[&PEERS, &EXCHANGE_DELAY, &NEARER_ONLY, &PEER_TIMEOUT, &PROBE_INTERVAL])
    .with_caches(&Edges::caches);

pub(super) const INFORMED: Design =
    Design::new("informed", "Edge proxies send each other notices of changes", &|setup| {
        informing(setup, setup.settings.get(&NOTICE_DELAY)?, Choice::Freshest)
    })
    .with_settings(&[&PEERS, &NOTICE_DELAY, &NEARER_ONLY, &PEER_TIMEOUT, &PROBE_INTERVAL])
    .with_caches(&Edges::caches);

pub(super) const ICP: Design =
    Design::new("icp", "Edge proxies query each other on a miss", &|setup| {
        let edges = Edges::new(setup.map);
        let ids = |peers: Vec<(_, NodeId)>| peers.into_iter().map(|(_, id)| id).collect();
        let peers = peers(setup, &edges)?.into_iter().map(ids).collect();
        let queries = querying(setup, &edges, peers)?;
        edges.factory(setup, move |place, proxy| proxy.with_queries(queries(place)))
    })
    .with_settings(&[&PEERS, &QUERY_TIMEOUT, &NEARER_ONLY, &PEER_TIMEOUT, &PROBE_INTERVAL])
    .with_caches(&Edges::caches);

pub(super) const PEERS: Setting<u16> = Setting::of(
    "peers",
    "N",
    "The most caches that an edge cache cooperates with, the nearest first",
    value::count,
)
.or("255");

/// By cache, its peers, nearest first.
pub(super) fn peers(
    setup: &mut Setup<'_>,
    edges: &Edges,
) -> Result<Vec<Vec<(Distance, NodeId)>>, SettingError> {
    let (most, others) = (setup.settings.get(&PEERS)?.into(), edges.caches.len().saturating_sub(1));
    if most < others && !setup.settings.has(PEERS.key()) {
        setup.traits.notes.push(format!(
            "each edge cache has only the nearest {most} of the {others} others as peers; \
             --peers changes that"
        ));
    }
    let distances = Distances::new(setup.map);
    Ok(edges.caches.iter().map(|cache| distances.nearest(*cache, &edges.caches, most)).collect())
}

/// Makes the queries of the cache at each place, which go to those in `asked`.
pub(super) fn querying(
    setup: &mut Setup<'_>,
    edges: &Edges,
    asked: Vec<Vec<NodeId>>,
) -> Result<impl Fn(usize) -> Queries + use<>, SettingError> {
    let timeout = setup.settings.get(&QUERY_TIMEOUT)?;
    let members: Arc<[NodeId]> = edges.caches.as_slice().into();
    setup.traits.speaks_icp = true;
    setup.ignores_link_delays_in_lockstep(&QUERY_TIMEOUT);
    setup.traits.patience += timeout;
    Ok(move |place: usize| Queries {
        peers: asked[place].clone(),
        members: members.clone(),
        timeout,
    })
}

fn informing(
    setup: &mut Setup<'_>,
    delay: Duration,
    choice: Choice,
) -> Result<Factory, SettingError> {
    let edges = Edges::new(setup.map);
    let caches = edges.caches.clone();
    let sources = caches.iter().copied().zip(peers(setup, &edges)?).collect();
    let subscriptions = Subscriptions::new(setup, sources, delay, choice);
    edges.factory(setup, move |place, proxy| {
        proxy.with_locator(subscriptions.notices(caches[place]))
    })
}
