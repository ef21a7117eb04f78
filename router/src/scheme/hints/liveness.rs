//! Noticing that a metadata node has gone. Hints get no answers, so those who receive them are
//! pinged now and then.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashMap;

use crate::node::Context;
use crate::scheme::proxy::Contacts;
use crate::wire::Endpoint;
use crate::wire::status::Status;
use crate::{NodeId, Time};

/// A loss makes every cache rearrange, so one unanswered ping is not enough.
const PINGS: u8 = 3;

pub(super) struct Liveness {
    interval: Duration,
    /// Until when a node needs no ping.
    trusted: HashMap<NodeId, Time>,
    /// When each is next looked at, and how many pings it has had.
    suspects: BTreeMap<NodeId, (Time, u8)>,
}

impl Liveness {
    pub(super) fn new(interval: Duration) -> Self {
        Self { interval, trusted: HashMap::default(), suspects: BTreeMap::new() }
    }

    pub(super) fn heard(&mut self, node: NodeId, now: Time) {
        self.trusted.insert(node, now + self.interval);
    }

    /// Hints have gone to `node`.
    pub(super) fn relied_on(&mut self, node: NodeId, now: Time) {
        if self.trusted.get(&node).is_none_or(|until| *until <= now) {
            self.suspect(node, now);
        }
    }

    pub(super) fn suspect(&mut self, node: NodeId, now: Time) {
        self.heard(node, now);
        self.suspects.entry(node).or_insert((now + Duration::from_nanos(1), 0));
    }

    pub(super) fn due(&self) -> Time {
        self.suspects.values().map(|(due, _)| *due).min().unwrap_or(Time::NEVER)
    }

    /// Sends the pings that are due, and returns those who have answered none.
    pub(super) fn timer(&mut self, cx: &mut Context<'_>, contacts: &mut Contacts) -> Vec<NodeId> {
        let (now, mut gone) = (cx.now(), Vec::new());
        self.suspects.retain(|&node, (due, pings)| {
            match *pings {
                _ if *due > now => return true,
                0 => contacts.check(cx, node),
                _ if !contacts.is_silent(node, now) => return false,
                1..PINGS => cx.send_control(Endpoint::node(node), Status::Ping.emit()),
                _ => {
                    gone.push(node);
                    return false;
                }
            }
            (*due, *pings) = (now + contacts.grace(), *pings + 1);
            true
        });
        gone
    }
}
