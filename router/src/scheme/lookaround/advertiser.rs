//! Telling the neighbourhood what this node holds.

use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;

use crate::node::Context;
use crate::store::Change;
use crate::wire::advert::{Advert, MAX_ENTRIES, Purpose};
use crate::{NodeId, ObjectKey, Time};

pub(super) struct Advertiser {
    batch_delay: Duration,
    refresh_period: Duration,
    /// Changes that nobody has been told of: the object, and whether it came or went.
    batch: Vec<(ObjectKey, bool)>,
    batch_due: Time,
    refresh_due: Time,
    keys: Vec<ObjectKey>,
}

impl Advertiser {
    pub(super) fn new(batch_delay: Duration, refresh_period: Duration) -> Self {
        Self {
            batch_delay,
            refresh_period,
            batch: Vec::new(),
            batch_due: Time::NEVER,
            refresh_due: Time::NEVER,
            keys: Vec::new(),
        }
    }

    pub(super) fn start(&mut self, cx: &mut Context<'_>, peers: &[NodeId], rejoining: bool) {
        refresh(cx, peers, if rejoining { Purpose::HELLO } else { Purpose::empty() });
        // A random phase keeps the nodes from all refreshing at once.
        self.refresh_due =
            cx.now() + self.refresh_period.mul_f64(cx.node.rng.random_range(0.5..1.0));
    }

    pub(super) fn changed(&mut self, cx: &mut Context<'_>, peers: &[NodeId], changes: &[Change]) {
        for &Change { key, before, after } in changes {
            if before.is_some() != after.is_some() {
                self.batch.push((key, after.is_some()));
            }
        }
        self.batch_due = self.batch_due.min(cx.batch_due(self.batch_delay));
        if self.batch_due <= cx.now() || self.batch.len() >= MAX_ENTRIES {
            self.flush(cx, peers);
        }
    }

    pub(super) fn deadline(&self) -> Time {
        self.batch_due.min(self.refresh_due)
    }

    pub(super) fn timer(&mut self, cx: &mut Context<'_>, peers: &[NodeId]) {
        let now = cx.now();

        if self.refresh_due <= now {
            (self.batch_due, self.refresh_due) = (Time::NEVER, now + self.refresh_period);
            self.batch.clear();
            refresh(cx, peers, Purpose::empty());
        } else if self.batch_due <= now {
            self.flush(cx, peers);
        }
    }

    fn flush(&mut self, cx: &mut Context<'_>, peers: &[NodeId]) {
        self.batch_due = Time::NEVER;
        // An object's last change is the one that holds, and the sort is stable.
        self.batch.reverse();
        self.batch.sort_by_key(|(key, _)| *key);
        self.batch.dedup_by_key(|(key, _)| *key);
        // Removals go first, to make room in the peers' quotas.
        self.batch.sort_by_key(|(_, came)| *came);
        for part in self.batch.chunks(MAX_ENTRIES) {
            self.keys.clear();
            self.keys.extend(part.iter().map(|(key, _)| *key));
            let removals = part.partition_point(|(_, came)| !came) as u16;
            cx.send_to_group(peers, Advert::emit(Purpose::empty(), 0, &self.keys, removals));
        }
        self.batch.clear();
    }
}

fn refresh(cx: &mut Context<'_>, peers: &[NodeId], purpose: Purpose) {
    full_list(cx, purpose).into_iter().for_each(|part| cx.send_to_group(peers, part));
}

/// Advertises all of this node's objects. An empty list still shows that the node is there.
pub(super) fn full_list(cx: &Context<'_>, purpose: Purpose) -> Vec<Bytes> {
    let keys: Vec<_> = cx.node.store.contents().into_iter().map(|(key, _)| key).collect();
    let digest = keys.iter().fold(0, |digest, key| digest ^ key.digest());
    let (first, rest) = keys.split_at(keys.len().min(MAX_ENTRIES));
    let first = Advert::emit(purpose | Purpose::REFRESH | Purpose::FIRST, digest, first, 0);
    let rest = rest.chunks(MAX_ENTRIES).map(|part| Advert::emit(Purpose::REFRESH, digest, part, 0));
    std::iter::once(first).chain(rest).collect()
}
