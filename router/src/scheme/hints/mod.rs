//! Hints: each cache knows the nearest copy of each object, and fetches from there directly.
//! The hints travel in the background, through a metadata hierarchy made of the caches themselves.

mod groups;
mod liveness;
mod locator;
mod metadata;
mod push;
mod queues;
mod table;

use std::time::Duration;

use groups::{Group, View};
use locator::HintLocator;
use metadata::MetadataNode;
use push::{PUSH_ON_UPDATE, PUSH_SHARED, Pusher};
use queues::Outbox;
use table::Table;

use super::proxy::{Edges, NEARER_ONLY, PEER_TIMEOUT, PROBE_INTERVAL};
use super::{Design, Factory, Setup};
use crate::settings::{Setting, SettingError, value};

pub(super) const DESIGN: Design =
    Design::new("hints", "Hints travel through a metadata hierarchy", &prepare)
        .with_settings(&[
            &HINT_TABLE,
            &HINT_WAYS,
            &HINT_GROUP,
            &HINT_DELAY,
            &PUSH_SHARED,
            &PUSH_ON_UPDATE,
            &NEARER_ONLY,
            &PEER_TIMEOUT,
            &PROBE_INTERVAL,
        ])
        .with_caches(&Edges::caches);

const HINT_TABLE: Setting<u64> = Setting::of(
    "hint-table",
    "BYTES",
    "The size of each cache's table of hints, at 16 bytes a hint",
    value::bytes,
)
.or("16MiB");
const HINT_WAYS: Setting<u8> =
    Setting::of("hint-ways", "N", "The associativity of that table", value::positive).or("4");
const HINT_GROUP: Setting<u8> = Setting::of(
    "hint-group",
    "N",
    "How many caches, or groups of them, make a group of the metadata hierarchy",
    |text| match value::count(text) {
        Ok(size @ 2..) => Ok(size),
        _ => Err("expected a whole number from 2 to 255".into()),
    },
)
.or("8");
const HINT_DELAY: Setting<Duration> = Setting::of(
    "hint-delay",
    "TIME",
    "How long each node on their way batches hints",
    value::duration,
)
.or("100ms");

fn prepare(setup: &mut Setup<'_>) -> Result<Factory, SettingError> {
    let (settings, edges) = (setup.settings, Edges::new(setup.map));
    let table =
        Table::new(settings.get(&HINT_TABLE)?, settings.get(&HINT_WAYS)?).ok_or_else(|| {
            HINT_TABLE.error("it must hold one set, which is 16 bytes times hint-ways")
        })?;
    let pusher = Pusher::new(settings.get(&PUSH_SHARED)?, settings.get(&PUSH_ON_UPDATE)?);
    let (delay, interval) = (settings.get(&HINT_DELAY)?, settings.get(&PROBE_INTERVAL)?);
    let all = Group::of_all(setup.map, &edges.caches, settings.get(&HINT_GROUP)?.into());
    edges.factory(setup, move |place, proxy| {
        let me = all.members[place];
        let metadata = MetadataNode::new(View::new(&all, me), Outbox::new(me, delay));
        proxy.with_locator(HintLocator::new(metadata, table.clone(), pusher.clone(), interval))
    })
}
