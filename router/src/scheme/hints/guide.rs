//! One cache's part in the hint system: it reports its copies, reads hints, and keeps the
//! hierarchy whole as nodes go and come.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bytes::Bytes;

use super::keeper::{Keeper, Presence};
use super::post::{Inbox, Letter};
use super::push::{self, Pusher};
use super::table::Table;
use super::watch::Watch;
use crate::node::Context;
use crate::scheme::proxy::{Contacts, Event, Guide, News};
use crate::store::Change;
use crate::wire::Endpoint;
use crate::wire::hints::{Action, Hint};
use crate::wire::status::Status;
use crate::{NodeId, ObjectKey, Time};

pub(super) struct Hinter {
    table: Table,
    keeper: Keeper,
    pusher: Pusher,
    watch: Watch,
    inbox: Inbox,
    /// By digest, what is in the store, and what has been reported of it.
    held: BTreeMap<u64, (ObjectKey, Presence)>,
    /// A hint has no room for a lifetime, so a copy is withdrawn when it expires.
    expiries: BTreeSet<(Time, ObjectKey)>,
    probe_interval: Duration,
    /// When lost nodes are next probed, and when this one may next join anew.
    next_probe: Time,
    next_join: Time,
}

impl Hinter {
    pub(super) fn new(
        keeper: Keeper,
        table: Table,
        pusher: Pusher,
        probe_interval: Duration,
    ) -> Self {
        Self {
            table,
            keeper,
            pusher,
            watch: Watch::new(probe_interval),
            inbox: Inbox::default(),
            held: BTreeMap::new(),
            expiries: BTreeSet::new(),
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
            self.keeper.report(0, object, self.presence(object));
        }
    }

    /// Says whether the letter was this node's business.
    fn read(&mut self, cx: &mut Context<'_, '_>, from: NodeId, letter: Letter) -> bool {
        self.watch.heard(from, cx.now());
        match letter {
            Letter::Status(Status::Joined) => self.rearrange(from, true),
            Letter::Status(Status::Lost(node)) if node == cx.id() => self.rejoin(cx),
            // It will say all again when it has joined.
            _ if self.keeper.view.lost.contains(&from) => return false,
            Letter::Status(Status::Lost(node)) if self.keeper.view.everyone().has(node) => {
                self.rearrange(node, false);
            }
            Letter::Status(_) => return false,
            Letter::Push(push, segment) => return self.pusher.receive(cx, &push, &segment),
            Letter::Hints(hints) => {
                return hints.into_iter().filter(|hint| !self.take(cx, from, *hint)).count() == 0;
            }
        }
        true
    }

    /// Says whether `from` may send this hint.
    fn take(&mut self, cx: &mut Context<'_, '_>, from: NodeId, hint: Hint) -> bool {
        let view = &self.keeper.view;
        if hint.node.is_some_and(|node| !view.everyone().has(node)) {
            return false;
        }
        if hint.level > 0 {
            return self.keeper.take(from, hint);
        }
        let from_above = view.parent(0).is_some_and(|group| group.has(from));
        let (me, now) = (cx.id(), cx.now());
        let key = self.held.get(&hint.object).map(|(key, _)| *key);
        let copy = key.and_then(|key| Some((key, cx.node.store.peek(key)?)));
        match hint.action {
            Action::Nearest if from_above => self.table.set(hint.object, hint.node),
            Action::FetchedDown if from_above => {
                let behind = |revision: u32| hint.revision.wrapping_sub(revision as u16) as i16;
                if copy.is_some_and(|(_, copy)| behind(copy.stamp.revision) > 0) {
                    let reply = Hint { action: Action::Outdated, node: Some(me), ..hint };
                    self.keeper.outbox.add(hint.node, reply);
                }
            }
            Action::Outdated if self.pusher.on_update && from != me => {
                if let Some((key, copy)) = copy.filter(|(_, copy)| copy.stamp.expires > now) {
                    let (stamp, segment) = (copy.stamp, copy.body.first());
                    push::send(cx, from, key, stamp, segment);
                }
            }
            _ => return false,
        }
        true
    }

    fn rearrange(&mut self, node: NodeId, joined: bool) {
        if !joined && self.keeper.view.lost.contains(&node) {
            return;
        }
        self.keeper.rearrange(node, joined);
        self.report_again(Some(node));
    }

    /// Reports the copies whose first keeper is or was `moved`, or else all.
    fn report_again(&mut self, moved: Option<NodeId>) {
        for (&object, &(_, presence)) in &self.held {
            let view = &self.keeper.view;
            let falls_to =
                |node| view.parent(0).is_some_and(|group| view.falls_to(group, object, node));
            if presence != Presence::Absent && moved.is_none_or(falls_to) {
                self.keeper.report(0, object, presence);
            }
        }
    }

    fn tell_everyone(&self, cx: &mut Context<'_, '_>, status: Status) {
        let (me, message) = (cx.id(), status.emit());
        for node in self.keeper.view.everyone().members.iter().filter(|node| **node != me) {
            cx.send_control(Endpoint::node(*node), message.clone());
        }
    }

    /// Ends each event: passes on what stays within this node, and sends what is due.
    fn settle(&mut self, cx: &mut Context<'_, '_>) {
        while let Some(hint) = self.keeper.outbox.own.pop_front() {
            self.take(cx, cx.id(), hint);
        }
        let (told, now) = (self.keeper.outbox.send(cx), cx.now());
        told.iter().for_each(|node| self.watch.relied_on(*node, now));
        if !told.is_empty() && self.next_probe <= now {
            self.next_probe = now + self.probe_interval;
            for node in &self.keeper.view.lost {
                cx.send_control(Endpoint::node(*node), Status::Lost(*node).emit());
            }
        }
    }
}

impl Guide for Hinter {
    fn holder(
        &mut self,
        cx: &mut Context<'_, '_>,
        contacts: &mut Contacts,
        key: ObjectKey,
        _: Time,
    ) -> Option<NodeId> {
        let holder = self.table.get(key.digest())?;
        let there = !self.keeper.view.lost.contains(&holder);
        (there && contacts.may_ask(cx, holder, key.server)).then_some(holder)
    }

    fn hear(&mut self, cx: &mut Context<'_, '_>, from: NodeId, news: News<'_>) -> bool {
        let letter = match news {
            _ if !self.keeper.view.everyone().has(from) => return false,
            News::Hints(hints) => Letter::Hints(hints.iter().collect()),
            News::Status(status) => Letter::Status(status),
            News::Push(push, segment) => Letter::Push(*push, Bytes::copy_from_slice(segment)),
            News::Notice(_) => return false,
        };
        if cx.lockstep() {
            return self.inbox.add(cx.now(), from, letter);
        }
        let welcome = self.read(cx, from, letter);
        self.settle(cx);
        welcome
    }

    fn note(&mut self, cx: &mut Context<'_, '_>, event: Event<'_>) {
        match event {
            Event::Served { key, stamp, segment, peer } => {
                self.pusher.served(cx, key, stamp);
                let Some(peer) = peer else { return };
                for to in self.pusher.sharers(cx, &self.keeper.view, peer, key.server) {
                    push::send(cx, to, key, stamp, segment.clone());
                }
            }
            // The hint that withdrew the copy may have been lost.
            Event::Lacked(key) => self.keeper.report(0, key.digest(), self.presence(key.digest())),
            Event::Misled(key, peer) if self.table.get(key.digest()) == Some(peer) => {
                self.table.set(key.digest(), None);
            }
            Event::Lost(node) => self.watch.suspect(node, cx.now()),
            Event::Fetched(response) if self.pusher.on_update && response.stamp.revision > 0 => {
                self.keeper.send_up(Hint {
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

    fn changed(&mut self, cx: &mut Context<'_, '_>, changes: &[Change]) {
        for &Change { key, before, after } in changes {
            if let Some(expires) = before {
                self.expiries.remove(&(expires, key));
            }
            match after {
                Some(Time::NEVER) => {}
                Some(expires) => drop(self.expiries.insert((expires, key))),
                None => self.pusher.evicted(key),
            }
            self.hold(key, after.map(|_| Presence::At(cx.id())));
        }
        self.settle(cx);
    }

    /// Also when others have taken this node for lost: it may have missed any hint since.
    fn rejoin(&mut self, cx: &mut Context<'_, '_>) {
        if self.next_join <= cx.now() {
            self.next_join = cx.now() + self.probe_interval;
            self.tell_everyone(cx, Status::Joined);
            self.keeper.forget_all();
            self.report_again(None);
        }
    }

    fn deadline(&self) -> Time {
        let expiry = self.expiries.first().map_or(Time::NEVER, |(expires, _)| *expires);
        expiry.min(self.inbox.due()).min(self.keeper.outbox.due).min(self.watch.due())
    }

    fn timer(&mut self, cx: &mut Context<'_, '_>, contacts: &mut Contacts) {
        for (_, from, letter) in self.inbox.take(cx.now()) {
            let welcome = self.read(cx, from, letter);
            cx.node.counters.ignored += u64::from(!welcome);
        }
        while let Some(&(expires, key)) = self.expiries.first()
            && expires <= cx.now()
        {
            self.expiries.pop_first();
            let left = if self.pusher.on_update { Presence::Expired } else { Presence::Absent };
            self.hold(key, Some(left));
        }
        for node in self.watch.timer(cx, contacts) {
            if !self.keeper.view.lost.contains(&node) {
                contacts.give_up(cx, node);
                self.tell_everyone(cx, Status::Lost(node));
                self.rearrange(node, false);
            }
        }
        self.settle(cx);
    }
}
