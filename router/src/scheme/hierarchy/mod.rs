//! Hierarchies of proxies: a miss goes to the parent, and the object is stored on the way down.
//! In the hybrid, the nearest siblings are tried first.

mod tree;

use std::collections::BTreeMap;

use tree::{PARENT, ROOT, Tree};

use super::notices::{Choice, Circles, EXCHANGE_DELAY};
use super::proxy::{Contacts, NEARER_ONLY, PEER_TIMEOUT, PROBE_INTERVAL, Parents, Proxy, nearest};
use super::{Design, Factory, Setup};
use crate::settings::{Setting, SettingError, parse};

pub(super) const HIERARCHY: Design = Design {
    name: "hierarchy",
    settings: &[&ROOT, &PARENT, &JUMP, &NEARER_ONLY, &PEER_TIMEOUT, &PROBE_INTERVAL],
    caches: |map, settings| Ok(Tree::new(map, settings)?.caches()),
    prepare: |setup| prepare(setup, 0),
};

pub(super) const HYBRID: Design = Design {
    name: "hybrid",
    settings: &[
        &ROOT,
        &PARENT,
        &JUMP,
        &COOPERATING,
        &EXCHANGE_DELAY,
        &NEARER_ONLY,
        &PEER_TIMEOUT,
        &PROBE_INTERVAL,
    ],
    prepare: |setup| prepare(setup, usize::from(setup.settings.get(&COOPERATING)?) - 1),
    ..HIERARCHY
};

const JUMP: Setting<f64> = Setting::new(
    "jump",
    "R",
    "A miss in a hierarchy goes to level i with a chance in proportion to R^i; the origin is level 0",
    parse::number,
);
const COOPERATING: Setting<u16> = Setting::new(
    "cooperating",
    "K",
    "How many caches cooperate at each level of hybrid, each one itself included",
    parse::positive,
)
.or("4");

/// Clients wait for so many dead caches in a row, before they ask again.
const MAX_DEAD: u8 = 4;

/// Each cache knows what its nearest `siblings` hold.
fn prepare(setup: &mut Setup<'_>, siblings: usize) -> Result<Factory, SettingError> {
    let (tree, contacts) = (Tree::new(setup.map, setup.settings)?, Contacts::new(setup)?);
    let (jump, delay) = (setup.settings.optional(&JUMP)?, setup.settings.get(&EXCHANGE_DELAY)?);
    let mut sources = BTreeMap::new();
    for family in tree.families().filter(|_| siblings > 0) {
        sources.extend(family.iter().map(|at| (*at, nearest(setup.map, *at, &family, siblings))));
    }
    let circles = Circles::new(setup, sources, delay, Choice::Nearest);
    let depth = tree.levels.iter().flatten().max().copied().unwrap_or(0);
    let dead = depth.min(MAX_DEAD) + u8::from(siblings > 0);
    setup.traits.patience = contacts.timeout * dead.into();
    setup.traits.levels.clone_from(&tree.levels);
    Ok(Box::new(move |node| {
        let (contacts, ancestors) = (contacts.clone(), tree.ancestors(node));
        if tree.levels[node.index()].is_none() {
            return Box::new(Proxy::relay(contacts, ancestors));
        }
        let proxy = Proxy::new(contacts).with_parents(Parents { ancestors, jump });
        Box::new(if siblings > 0 { proxy.with_guide(circles.notices(node)) } else { proxy })
    }))
}
