//! Hierarchies of proxies: a miss goes to the parent, and the object is stored on the way down.
//! In the hybrid, the nearest siblings are tried first.

mod tree;

use std::collections::BTreeMap;

use tree::{PARENT, ROOT, Tree};

use super::notices::{Choice, EXCHANGE_DELAY, Subscriptions};
use super::proxy::{
    Contacts, Distances, NEARER_ONLY, PEER_TIMEOUT, PROBE_INTERVAL, Parents, Proxy,
};
use super::{Design, Factory, Setup};
use crate::settings::{Setting, SettingError, value};

pub(super) const HIERARCHY: Design =
    Design::new("hierarchy", "A miss goes to the parent proxy", &|setup| prepare(setup, 0))
        .with_settings(&[&ROOT, &PARENT, &JUMP, &NEARER_ONLY, &PEER_TIMEOUT, &PROBE_INTERVAL])
        .with_caches(&|map, settings| Ok(Tree::new(map, settings)?.caches()));

pub(super) const HYBRID: Design =
    Design::new("hybrid", "A hierarchy whose siblings cooperate", &|setup| {
        prepare(setup, usize::from(setup.settings.get(&COOPERATING)?) - 1)
    })
    .with_settings(&[
        &ROOT,
        &PARENT,
        &JUMP,
        &COOPERATING,
        &EXCHANGE_DELAY,
        &NEARER_ONLY,
        &PEER_TIMEOUT,
        &PROBE_INTERVAL,
    ])
    .with_caches(&|map, settings| Ok(Tree::new(map, settings)?.caches()));

const JUMP: Setting<f64> = Setting::of(
    "jump",
    "R",
    "A miss in a hierarchy goes to level i with a chance in proportion to R^i; the origin is level 0",
    value::number,
);
const COOPERATING: Setting<u16> = Setting::of(
    "cooperating",
    "K",
    "How many caches cooperate at each level of hybrid, each one itself included",
    value::positive,
)
.or("4");

/// Clients wait for so many dead caches in a row, before they ask again.
const MAX_DEAD: u8 = 4;

/// Each cache knows what its nearest `siblings` hold.
fn prepare(setup: &mut Setup<'_>, siblings: usize) -> Result<Factory, SettingError> {
    let (tree, contacts) = (Tree::new(setup.map, setup.settings)?, Contacts::new(setup)?);
    let (jump, delay) = (setup.settings.optional(&JUMP)?, setup.settings.get(&EXCHANGE_DELAY)?);
    let (mut sources, distances) = (BTreeMap::new(), Distances::new(setup.map));
    for family in tree.families().filter(|_| siblings > 0) {
        sources.extend(family.iter().map(|at| (*at, distances.nearest(*at, &family, siblings))));
    }
    let subscriptions = Subscriptions::new(setup, sources, delay, Choice::Nearest);
    let depth = tree.levels.iter().flatten().max().copied().unwrap_or(0);
    let dead = depth.min(MAX_DEAD) + u8::from(siblings > 0);
    setup.traits.patience = contacts.timeout * dead.into();
    setup.traits.levels.clone_from(&tree.levels);
    let above = |node| {
        let ancestors = if setup.map.is_client(node) { tree.ancestors(node) } else { Vec::new() };
        ancestors.into_iter().take(MAX_DEAD.into()).collect()
    };
    setup.traits.proxies = setup.map.nodes().map(above).collect();
    Ok(Factory::new(move |node| {
        let (contacts, ancestors) = (contacts.clone(), tree.ancestors(node));
        if tree.levels[node.index()].is_none() {
            return Proxy::relay(contacts, ancestors);
        }
        let proxy = Proxy::new(contacts).with_parents(Parents { ancestors, jump });
        if siblings > 0 { proxy.with_locator(subscriptions.notices(node)) } else { proxy }
    }))
}
