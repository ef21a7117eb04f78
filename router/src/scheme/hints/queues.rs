//! Hints that wait to be sent, and messages that wait to be read.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;

use crate::node::Context;
use crate::wire::hints::{Action, Hint, Hints, MAX_HINTS};
use crate::wire::status::Status;
use crate::wire::{Endpoint, Header};
use crate::{NodeId, Time};

/// So many waiting hints are sent at once, and so many unread messages are the most.
const MAX_WAITING: usize = 1 << 16;

/// What a hint is about. A later hint on it replaces an earlier one that has not yet left.
type Topic = (u64, u8, Action);

pub(super) struct Outbox {
    me: NodeId,
    delay: Duration,
    waiting: BTreeMap<(NodeId, Topic), Hint>,
    /// For this node at another level, which need no packet.
    pub(super) own: VecDeque<Hint>,
    pub(super) due: Time,
}

impl Outbox {
    pub(super) fn new(me: NodeId, delay: Duration) -> Self {
        Self { me, delay, waiting: BTreeMap::new(), own: VecDeque::new(), due: Time::NEVER }
    }

    pub(super) fn add(&mut self, to: Option<NodeId>, hint: Hint) {
        let action = if hint.action == Action::Expired { Action::Holds } else { hint.action };
        match to {
            Some(to) if to == self.me => self.own.push_back(hint),
            Some(to) => drop(self.waiting.insert((to, (hint.object, hint.level, action)), hint)),
            None => {}
        }
    }

    pub(super) fn discard(&mut self, to: NodeId) {
        self.waiting.retain(|(node, _), _| *node != to);
    }

    /// Sends what is due, and returns to whom.
    pub(super) fn send(&mut self, cx: &mut Context<'_>) -> Vec<NodeId> {
        self.due =
            if self.waiting.is_empty() { Time::NEVER } else { self.due.min(cx.now() + self.delay) };
        if self.due > cx.now() && self.waiting.len() < MAX_WAITING {
            return Vec::new();
        }
        self.due = Time::NEVER;
        let mut batches = BTreeMap::<_, Vec<_>>::new();
        for ((to, _), hint) in std::mem::take(&mut self.waiting) {
            batches.entry(to).or_default().push(hint);
        }
        for (to, hints) in &batches {
            for part in hints.chunks(MAX_HINTS) {
                cx.send_control(Endpoint::node(*to), Hints::emit(part));
            }
        }
        batches.into_keys().collect()
    }
}

/// A message from another cache.
pub(super) enum Message {
    Hints(Vec<Hint>),
    Status(Status),
    Push(Header, Bytes),
}

/// In lockstep, what arrives at one instant is read a nanosecond later, sender by sender. Tables
/// and stores then do not depend on the order in which an engine delivers concurrent packets.
#[derive(Default)]
pub(super) struct Inbox(Vec<(Time, NodeId, Message)>);

impl Inbox {
    /// Says whether there was room.
    pub(super) fn add(&mut self, now: Time, from: NodeId, message: Message) -> bool {
        let has_room = self.0.len() < MAX_WAITING;
        self.0.extend(has_room.then_some((now, from, message)));
        has_room
    }

    pub(super) fn due(&self) -> Time {
        self.0.first().map_or(Time::NEVER, |(arrived, ..)| *arrived + Duration::from_nanos(1))
    }

    pub(super) fn take(&mut self, now: Time) -> Vec<(Time, NodeId, Message)> {
        let earlier = self.0.partition_point(|(arrived, ..)| *arrived < now);
        let mut messages: Vec<_> = self.0.drain(..earlier).collect();
        messages.sort_by_key(|(arrived, from, _)| (*arrived, *from));
        messages
    }
}
