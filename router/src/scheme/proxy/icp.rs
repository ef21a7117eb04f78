//! A proxy's answers to ICP queries, and its use of the replies to its own.

use std::time::Duration;

use super::Proxy;
use super::pending::FetchId;
use crate::NodeId;
use crate::node::Context;
use crate::wire::icp::{Icp, Opcode};
use crate::wire::{Endpoint, Envelope, Port};

impl Proxy {
    /// A datagram has come to the port of ICP.
    pub(super) fn icp(&mut self, cx: &mut Context<'_>, envelope: &Envelope, message: &[u8]) {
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
    fn reply(&mut self, cx: &mut Context<'_>, to: Endpoint, query: &Icp<'_>) {
        let (me, needed) = (cx.id(), cx.now() + Duration::from_millis(query.option_data.into()));
        let holder = query.key().and_then(|key| {
            let here = cx.node.store.peek(key).is_some_and(|copy| copy.stamp.expires > needed);
            here.then_some(me).or_else(|| self.locator.holder(cx, &mut self.contacts, key, needed))
        });
        // Where clusters overlap, the directory may still list the one who asks.
        let holder = holder.filter(|holder| *holder != to.node);
        let opcode = if holder.is_some() { Opcode::Hit } else { Opcode::Miss };
        let reply =
            Icp { opcode, option_data: 0, sender: holder.unwrap_or(me).address(), ..*query };
        cx.send_control(to, reply.emit());
    }

    fn replied(&mut self, cx: &mut Context<'_>, from: NodeId, reply: &Icp<'_>) {
        let (Some(key), fetch_id) = (reply.key(), FetchId(reply.number)) else {
            cx.node.counters.ignored += 1;
            return;
        };
        // Other programs leave the address zero.
        let named = NodeId::from_address(reply.sender).filter(|node| self.knows(*node));
        let holder = Some(named.unwrap_or(from)).filter(|holder| {
            reply.opcode == Opcode::Hit && self.contacts.may_ask(cx, *holder, key.server)
        });
        // Replies that come after the first hit are usual.
        let Some(poll) = self.pending.poll(fetch_id, key) else { return };
        poll.count(from, holder);
        // In lockstep, which hit comes first would differ from engine to engine.
        let (holder, complete) = (poll.holder(), poll.is_complete());
        if (complete || holder.is_some() && !cx.arrivals_tie())
            && let Some(mut fetch) = self.pending.take(fetch_id)
        {
            self.ask(cx, &mut fetch, holder);
            self.pending.put(fetch);
        }
    }
}
