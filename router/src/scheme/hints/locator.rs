//! One cache's part in the hint system: it reports its copies, reads hints, and keeps the
//! hierarchy whole as nodes go and come.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use lru::LruCache;

use super::liveness::Liveness;
use super::metadata::{MetadataNode, Presence};
use super::push::Pusher;
use super::queues::{Inbox, Message};
use super::table::Table;
use crate::node::Context;
use crate::scheme::proxy::{Contacts, Control, Event, Locator};
use crate::store::Change;
use crate::wire::hints::{Action, Hint};
use crate::wire::status::Status;
use crate::wire::{Endpoint, Stamp};
use crate::{NodeId, ObjectKey, Time};

pub(super) struct HintLocator {
    table: Table,
    metadata: MetadataNode,
    pusher: Pusher,
    liveness: Liveness,
    inbox: Inbox,
    /// By digest, what is in the store, and what has been reported of it.
    held: BTreeMap<u64, (ObjectKey, Presence)>,
    /// Under push on update, the revisions of the latest copies to expire: their successors are
    /// still wanted here.
    expired: LruCache<ObjectKey, u32>,
    probe_interval: Duration,
    /// When lost nodes are next probed, and when this one may next join anew.
    next_probe: Time,
    next_join: Time,
}

impl HintLocator {
    pub(super) fn new(
        metadata: MetadataNode,
        table: Table,
        pusher: Pusher,
        probe_interval: Duration,
    ) -> Self {
        Self {
            table,
            metadata,
            pusher,
            liveness: Liveness::new(probe_interval),
            inbox: Inbox::default(),
            held: BTreeMap::new(),
            expired: LruCache::unbounded(),
            probe_interval,
            next_probe: Time::ZERO,
            next_join: Time::ZERO,
        }
    }

    fn presence(&self, object: u64) -> Presence {
        self.held.get(&object).map_or(Presence::Absent, |(_, presence)| *presence)
    }

    /// Notes the state of a copy, which is `None` once it has left the store.
    fn hold(&mut self, key: ObjectKey, presence: Option<Presence>) {
        let (object, before) = (key.digest(), self.presence(key.digest()));
        match presence {
            Some(presence) => self.held.insert(object, (key, presence)),
            None => self.held.remove(&object),
        };
        if self.presence(object) != before {
            self.metadata.report(0, object, self.presence(object));
        }
    }

    /// Says whether the message was this node's business.
    fn read(&mut self, cx: &mut Context<'_>, from: NodeId, message: Message) -> bool {
        self.liveness.heard(from, cx.now());
        match message {
            Message::Status(Status::Joined) => self.rearrange(from, true),
            Message::Status(Status::Lost(node)) if node == cx.id() => self.rejoin(cx),
            // It will say all again when it has joined.
            _ if self.metadata.view.lost.contains(&from) => return false,
            Message::Status(Status::Lost(node)) if self.metadata.view.everyone().has(node) => {
                self.rearrange(node, false);
            }
            Message::Status(_) => return false,
            Message::Push(push, segment) => return self.pusher.receive(cx, &push, &segment),
            Message::Hints(hints) => {
                return hints.into_iter().filter(|hint| !self.take(cx, from, *hint)).count() == 0;
            }
        }
        true
    }

    /// Says whether `from` may send this hint.
    fn take(&mut self, cx: &mut Context<'_>, from: NodeId, hint: Hint) -> bool {
        let view = &self.metadata.view;
        if hint.node.is_some_and(|node| !view.everyone().has(node)) {
            return false;
        }
        if hint.level > 0 {
            return self.metadata.take(from, hint);
        }
        let from_above = view.parent(0).is_some_and(|group| group.has(from));
        let (me, now) = (cx.id(), cx.now());
        let key = self.held.get(&hint.object).map(|(key, _)| *key);
        let copy = key.and_then(|key| Some((key, cx.node.store.peek(key)?)));
        match hint.action {
            Action::Nearest if from_above => self.table.set(hint.object, hint.node),
            Action::FetchedDown if from_above => {
                let behind = |revision: u32| hint.revision.wrapping_sub(revision as u16) as i16;
                let expired = || key.and_then(|key| self.expired.peek(&key).copied());
                let revision = copy.map(|(_, copy)| copy.stamp.revision).or_else(expired);
                if revision.is_some_and(|revision| behind(revision) > 0) {
                    let reply = Hint { action: Action::Outdated, node: Some(me), ..hint };
                    self.metadata.outbox.add(hint.node, reply);
                }
            }
            Action::Outdated if self.pusher.on_update && from != me => {
                if let Some((key, copy)) = copy.filter(|(_, copy)| copy.stamp.expires > now) {
                    let (stamp, segment) = (copy.stamp, copy.body.first());
                    cx.push_copy(from, key, stamp, segment);
                }
            }
            _ => return false,
        }
        true
    }

    fn rearrange(&mut self, node: NodeId, joined: bool) {
        if !joined && self.metadata.view.lost.contains(&node) {
            return;
        }
        self.metadata.rearrange(node, joined);
        self.report_again(Some(node));
    }

    /// Reports the copies whose first owner is or was `moved`, or else all.
    fn report_again(&mut self, moved: Option<NodeId>) {
        for (&object, &(_, presence)) in &self.held {
            let view = &self.metadata.view;
            let falls_to =
                |node| view.parent(0).is_some_and(|group| view.falls_to(group, object, node));
            if presence != Presence::Absent && moved.is_none_or(falls_to) {
                self.metadata.report(0, object, presence);
            }
        }
    }

    fn tell_everyone(&self, cx: &mut Context<'_>, status: Status) {
        let (me, message) = (cx.id(), status.emit());
        for node in self.metadata.view.everyone().members.iter().filter(|node| **node != me) {
            cx.send_control(Endpoint::node(*node), message.clone());
        }
    }

    /// Ends each event: passes on what stays within this node, and sends what is due.
    fn settle(&mut self, cx: &mut Context<'_>) {
        while let Some(hint) = self.metadata.outbox.own.pop_front() {
            self.take(cx, cx.id(), hint);
        }
        let (told, now) = (self.metadata.outbox.send(cx), cx.now());
        told.iter().for_each(|node| self.liveness.relied_on(*node, now));
        if !told.is_empty() && self.next_probe <= now {
            self.next_probe = now + self.probe_interval;
            for node in &self.metadata.view.lost {
                cx.send_control(Endpoint::node(*node), Status::Lost(*node).emit());
            }
        }
    }
}

impl Locator for HintLocator {
    fn holder(
        &mut self,
        cx: &mut Context<'_>,
        contacts: &mut Contacts,
        key: ObjectKey,
        _: Time,
    ) -> Option<NodeId> {
        let holder = self.table.get(key.digest())?;
        let there = !self.metadata.view.lost.contains(&holder);
        (there && contacts.may_ask(cx, holder, key.server)).then_some(holder)
    }

    fn hear(&mut self, cx: &mut Context<'_>, from: NodeId, control: Control<'_>) -> bool {
        let message = match control {
            _ if !self.metadata.view.everyone().has(from) => return false,
            Control::Hints(hints) => Message::Hints(hints.iter().collect()),
            Control::Status(status) => Message::Status(status),
            Control::Push(push, segment) => Message::Push(*push, Bytes::copy_from_slice(segment)),
            Control::Notice(_) => return false,
        };
        if cx.arrivals_tie() {
            return self.inbox.add(cx.now(), from, message);
        }
        let welcome = self.read(cx, from, message);
        self.settle(cx);
        welcome
    }

    fn note(&mut self, cx: &mut Context<'_>, event: Event<'_>) {
        match event {
            Event::Served { key, stamp, segment, peer } => {
                self.pusher.served(cx, key, stamp);
                let Some(peer) = peer else { return };
                for to in self.pusher.sharers(cx, &self.metadata.view, peer, key.server) {
                    cx.push_copy(to, key, stamp, segment.clone());
                }
            }
            // The hint that withdrew the copy may have been lost.
            Event::Lacked(key) => {
                self.metadata.report(0, key.digest(), self.presence(key.digest()))
            }
            Event::Misled(key, peer) if self.table.get(key.digest()) == Some(peer) => {
                self.table.set(key.digest(), None);
            }
            Event::Lost(node) => self.liveness.suspect(node, cx.now()),
            Event::Fetched(response) if self.pusher.on_update && response.stamp.revision > 0 => {
                self.metadata.send_up(Hint {
                    object: response.key.digest(),
                    node: Some(cx.id()),
                    action: Action::FetchedUp,
                    level: 0,
                    revision: response.stamp.revision as u16,
                });
            }
            Event::Misled(..) | Event::Fetched(_) => {}
        }
        self.settle(cx);
    }

    fn changed(&mut self, cx: &mut Context<'_>, changes: &[Change]) {
        for &Change { key, after, .. } in changes {
            let presence = if after.is_some() {
                self.expired.pop(&key);
                Some(Presence::At(cx.id()))
            } else {
                self.pusher.evicted(key);
                self.expired.contains(&key).then_some(Presence::Expired)
            };
            self.hold(key, presence);
        }
        self.settle(cx);
    }

    fn expired(&mut self, cx: &mut Context<'_>, key: ObjectKey, stamp: Stamp) {
        if self.pusher.on_update {
            self.expired.put(key, stamp.revision);
        }
        // As many are remembered as the store could hold of their size.
        let room = cx.capacity().limit() / cx.capacity().weight(stamp.size);
        while self.expired.len() as u64 > room
            && let Some((oldest, _)) = self.expired.pop_lru()
        {
            self.hold(oldest, None);
        }
    }

    /// Also when others have taken this node for lost: it may have missed any hint since.
    fn rejoin(&mut self, cx: &mut Context<'_>) {
        if self.next_join <= cx.now() {
            self.next_join = cx.now() + self.probe_interval;
            self.tell_everyone(cx, Status::Joined);
            self.metadata.forget_all();
            self.report_again(None);
        }
    }

    fn deadline(&self) -> Time {
        self.inbox.due().min(self.metadata.outbox.due).min(self.liveness.due())
    }

    fn timer(&mut self, cx: &mut Context<'_>, contacts: &mut Contacts) {
        for (_, from, message) in self.inbox.take(cx.now()) {
            let welcome = self.read(cx, from, message);
            cx.node.counters.ignored += u64::from(!welcome);
        }

        for node in self.liveness.timer(cx, contacts) {
            if !self.metadata.view.lost.contains(&node) {
                contacts.give_up(cx, node);
                self.tell_everyone(cx, Status::Lost(node));
                self.rearrange(node, false);
            }
        }
        self.settle(cx);
    }
}
