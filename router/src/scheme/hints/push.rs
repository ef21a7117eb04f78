//! Sending objects to caches that have not asked for them, and counting what that is good for.

use foldhash::HashMap;
use rand::seq::IndexedRandom;

use super::groups::View;
use crate::node::Context;
use crate::settings::{Setting, value};
use crate::wire::{Header, Stamp};
use crate::{NodeId, ObjectKey};

pub(super) const PUSH_SHARED: Setting<Share> = Setting::of(
    "push-shared",
    "none|one|half|all",
    "A cache that supplies a peer also pushes to so many in each part of the group that they share",
    |text| {
        let shares = [
            ("none", Share::None),
            ("one", Share::One),
            ("half", Share::Half),
            ("all", Share::All),
        ];
        value::choice(text, &shares)
    },
)
.or("none");
pub(super) const PUSH_ON_UPDATE: Setting<bool> = Setting::of(
    "push-on-update",
    "",
    "A cache that fetches a new revision pushes it to the caches that hold an older one",
    value::switch,
)
.or("false");

/// How many caches of each part are to have a shared object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Share {
    None,
    One,
    Half,
    All,
}

#[derive(Clone)]
pub(super) struct Pusher {
    share: Share,
    pub(super) on_update: bool,
    /// The copies in the store that were pushed here, and have answered no request.
    unused: HashMap<ObjectKey, Stamp>,
}

impl Pusher {
    pub(super) fn new(share: Share, on_update: bool) -> Self {
        Self { share, on_update, unused: HashMap::default() }
    }

    /// Those who are pushed an object that `peer` has just been given.
    pub(super) fn sharers(
        &self,
        cx: &mut Context<'_>,
        view: &View,
        peer: NodeId,
        server: NodeId,
    ) -> Vec<NodeId> {
        let mut chosen = Vec::new();
        for part in view.shared_with(peer).into_iter().flat_map(|group| &group.parts) {
            let wanted = match self.share {
                Share::None => break,
                Share::One => 1,
                Share::Half => part.members.len().div_ceil(2),
                Share::All => part.members.len(),
            };
            // The supplier and the peer have it, and count toward their parts' shares.
            let pair = [cx.id(), peer];
            let missing =
                wanted.saturating_sub(pair.iter().filter(|node| part.has(**node)).count());
            let lacks = |node: &NodeId| !pair.contains(node) && *node != server;
            let there = part.members.iter().copied().filter(|node| !view.lost.contains(node));
            chosen.extend(Vec::from_iter(there.filter(lacks)).sample(&mut cx.node.rng, missing));
        }
        chosen
    }

    /// Takes a push, and says whether this node expects any.
    pub(super) fn receive(&mut self, cx: &mut Context<'_>, push: &Header, payload: &[u8]) -> bool {
        if self.share == Share::None && !self.on_update {
            return false;
        }
        let held = |cx: &mut Context<'_>| cx.node.store.peek(push.key).map(|copy| copy.stamp);
        // A copy that is as good stays where it is in the order of eviction: nobody has used it.
        let state = |stamp: Stamp| (stamp.revision, stamp.expires);
        if held(cx).map(state) < Some(state(push.stamp)) {
            cx.keep(push, payload);
            if held(cx) == Some(push.stamp) {
                self.unused.insert(push.key, push.stamp);
            }
        }
        true
    }

    pub(super) fn served(&mut self, cx: &mut Context<'_>, key: ObjectKey, stamp: Stamp) {
        if self.unused.remove(&key) == Some(stamp) {
            cx.node.counters.pushed_bytes_used += u64::from(stamp.size);
        }
    }

    pub(super) fn evicted(&mut self, key: ObjectKey) {
        self.unused.remove(&key);
    }
}
