//! Asking peers in ICP whether they have an object, and answering them.

use std::sync::Arc;
use std::time::Duration;

use super::pending::Ticket;
use super::{Contacts, Proxy};
use crate::NodeId;
use crate::node::Context;
use crate::settings::{Setting, parse};
use crate::wire::icp::{self, Icp, Opcode};
use crate::wire::{Endpoint, Envelope, Header, Port};

pub(crate) const QUERY_TIMEOUT: Setting<Duration> = Setting::new(
    "query-timeout",
    "TIME",
    "How long a proxy waits for the replies to its ICP queries",
    parse::period,
)
.or("2s");

pub(crate) struct Queries {
    /// Those who are asked, nearest first.
    pub(crate) peers: Vec<NodeId>,
    /// Those who may ask, and may be named as holders, in order.
    pub(crate) members: Arc<[NodeId]>,
    pub(crate) timeout: Duration,
}

/// The replies to one round of queries.
pub(super) struct Poll {
    /// Nearest first, with whether each has replied.
    asked: Vec<(NodeId, bool)>,
    awaited: usize,
    /// The place of the nearest peer that has reported a hit, and the holder that it named.
    best: Option<(usize, NodeId)>,
}

impl Poll {
    pub(super) fn unanswered(&self) -> impl Iterator<Item = NodeId> {
        self.asked.iter().filter(|(_, replied)| !replied).map(|(peer, _)| *peer)
    }

    pub(super) fn holder(&self) -> Option<NodeId> {
        self.best.map(|(_, holder)| holder)
    }

    fn count(&mut self, from: NodeId, holder: Option<NodeId>) {
        let Some(at) = self.asked.iter().position(|peer| *peer == (from, false)) else { return };
        self.asked[at].1 = true;
        self.awaited -= 1;
        self.best = self.best.into_iter().chain(holder.map(|holder| (at, holder))).min();
    }
}

impl Queries {
    /// Sends the queries for a fetch, unless there is nobody to ask.
    pub(super) fn send(
        &self,
        cx: &mut Context<'_, '_>,
        contacts: &mut Contacts,
        ask: &Header,
    ) -> Option<Poll> {
        let url = icp::url(ask.key);
        let query = Icp {
            opcode: Opcode::Query,
            number: Ticket::of(ask).0,
            option_data: ask
                .min_fresh
                .as_nanos()
                .div_ceil(1_000_000)
                .try_into()
                .unwrap_or(u32::MAX),
            sender: cx.id().address(),
            url: url.as_bytes(),
        }
        .emit();
        let mut asked = Vec::with_capacity(self.peers.len());
        for &node in &self.peers {
            if contacts.may_query(cx, node, ask.key.server) {
                cx.send_control(Endpoint { node, port: Port::ICP }, query.clone());
                asked.push((node, false));
            }
        }
        (!asked.is_empty()).then_some(Poll { awaited: asked.len(), asked, best: None })
    }

    fn knows(&self, node: NodeId) -> bool {
        self.members.binary_search(&node).is_ok()
    }
}

impl Proxy {
    /// A datagram has come to the port of ICP.
    pub(super) fn icp(&mut self, cx: &mut Context<'_, '_>, envelope: &Envelope, message: &[u8]) {
        let Ok(message) = Icp::parse(message) else {
            cx.node.counters.malformed += 1;
            return;
        };
        let from = envelope.from;
        if from.port != Port::ICP || !self.knows(from.node) {
            cx.node.counters.ignored += 1;
            return;
        }
        self.contacts.heard(from.node);
        match message.opcode {
            Opcode::Query => self.reply(cx, from, &message),
            _ => self.replied(cx, from.node, &message),
        }
    }

    fn knows(&self, node: NodeId) -> bool {
        self.queries.as_ref().is_some_and(|queries| queries.knows(node))
    }

    /// Answers from the store, and else from the directory.
    fn reply(&mut self, cx: &mut Context<'_, '_>, to: Endpoint, query: &Icp<'_>) {
        let (me, needed) = (cx.id(), cx.now() + Duration::from_millis(query.option_data.into()));
        let holder = query.key().and_then(|key| {
            let here = cx.node.store.peek(key).is_some_and(|copy| copy.stamp.expires > needed);
            here.then_some(me).or_else(|| self.guide.holder(cx, &mut self.contacts, key, needed))
        });
        // Where clusters overlap, the directory may still list the one who asks.
        let holder = holder.filter(|holder| *holder != to.node);
        let opcode = if holder.is_some() { Opcode::Hit } else { Opcode::Miss };
        let reply =
            Icp { opcode, option_data: 0, sender: holder.unwrap_or(me).address(), ..*query };
        cx.send_control(to, reply.emit());
    }

    fn replied(&mut self, cx: &mut Context<'_, '_>, from: NodeId, reply: &Icp<'_>) {
        let (Some(key), ticket) = (reply.key(), Ticket(reply.number)) else {
            cx.node.counters.ignored += 1;
            return;
        };
        // Other programs leave the address zero.
        let named = NodeId::from_address(reply.sender).filter(|node| self.knows(*node));
        let holder = Some(named.unwrap_or(from)).filter(|holder| {
            reply.opcode == Opcode::Hit && self.contacts.may_ask(cx, *holder, key.server)
        });
        // Replies that come after the first hit are usual.
        let Some(poll) = self.pending.poll(ticket, key) else { return };
        poll.count(from, holder);
        // In lockstep, which hit comes first would differ from engine to engine.
        let (holder, complete) = (poll.holder(), poll.awaited == 0);
        if (complete || holder.is_some() && !cx.lockstep())
            && let Some(mut fetch) = self.pending.take(ticket)
        {
            self.ask(cx, &mut fetch, holder);
            self.pending.put(fetch);
        }
    }
}
