//! What every node does with an event, around its scheme's own part.

use super::context::{Context, Core};
use super::scheme::Scheme;
use super::{Surroundings, Verdict, segments};
use crate::wire::message::Message;
use crate::wire::{Endpoint, Envelope, Flags, Header, Kind, Packet};

/// Every scheme has these. They are compiled for each, so that an event costs one indirect call.
pub(crate) trait Events: Scheme {
    fn on_start(&mut self, node: &mut Core, around: &mut Surroundings<'_>, rejoining: bool);

    fn on_packet(
        &mut self,
        node: &mut Core,
        around: &mut Surroundings<'_>,
        packet: &mut Packet,
        payload: &[u8],
    ) -> Verdict;

    fn on_timer(&mut self, node: &mut Core, around: &mut Surroundings<'_>);
}

impl<S: Scheme> Events for S {
    fn on_start(&mut self, node: &mut Core, around: &mut Surroundings<'_>, rejoining: bool) {
        let cx = &mut Context::new(node, around);
        self.start(cx, rejoining);
        finish(self, cx);
    }

    fn on_packet(
        &mut self,
        node: &mut Core,
        around: &mut Surroundings<'_>,
        packet: &mut Packet,
        payload: &[u8],
    ) -> Verdict {
        let (cx, envelope) = (&mut Context::new(node, around), &mut packet.envelope);
        if cx.node.store.next_expiry() <= cx.now() {
            expire(self, cx);
        }
        let verdict = match &mut packet.header {
            None if envelope.to.node == cx.id() => {
                match Message::parse(payload) {
                    Some(message) => self.message(cx, envelope.from.node, message),
                    None => self.control(cx, envelope, payload),
                }
                Verdict::Done
            }
            None => Verdict::Forward,
            Some(header) if header.kind == Kind::Request => request(self, cx, envelope, header),
            Some(header) => response(self, cx, envelope, header, payload),
        };
        finish(self, cx);
        // Sent on, a packet addressed to this node would come straight back.
        let arrived = envelope.to.node == cx.id() && envelope.to.port.is_node();
        if arrived { Verdict::Done } else { verdict }
    }

    fn on_timer(&mut self, node: &mut Core, around: &mut Surroundings<'_>) {
        let cx = &mut Context::new(node, around);
        expire(self, cx);
        if self.deadline() <= cx.now() {
            self.timer(cx);
        }
        finish(self, cx);
    }
}

#[inline(never)]
fn expire(scheme: &mut impl Scheme, cx: &mut Context<'_>) {
    let now = cx.now();
    while let Some((key, stamp)) = cx.node.store.pop_expired(now) {
        scheme.expired(cx, key, stamp);
    }
    finish(scheme, cx);
}

/// Shows the scheme what the event did to the store, and notes its timer.
#[inline(always)]
fn finish(scheme: &mut impl Scheme, cx: &mut Context<'_>) {
    while !cx.node.store.changes().is_empty() {
        let mut changes = std::mem::take(cx.node.store.changes());
        for change in &changes {
            cx.node.counters.stores += u64::from(change.after.is_some());
            cx.node.counters.evictions += u64::from(change.after.is_none());
        }
        scheme.changed(cx, &changes);
        if cx.node.store.changes().is_empty() {
            // Keep the allocation.
            changes.clear();
            *cx.node.store.changes() = changes;
        }
    }
    cx.node.deadline = scheme.deadline().min(cx.node.store.next_expiry());
}

#[inline]
fn request(
    scheme: &mut impl Scheme,
    cx: &mut Context<'_>,
    envelope: &mut Envelope,
    header: &mut Header,
) -> Verdict {
    if header.offset > 0 {
        return segments::request(cx, envelope, header, scheme.supplier(header.key));
    }
    cx.node.counters.requests += 1;
    if header.flags.contains(Flags::REROUTED) {
        if envelope.to != Endpoint::node(cx.id()) {
            return cx.follow_reroute(envelope, header);
        }
        header.flags.remove(Flags::REROUTED);
        envelope.to = Endpoint::origin(header.key.server);
    }
    // A kernel diverts only what it forwards, so a client hands its request to its own node.
    if envelope.to == Endpoint::node(cx.id())
        && envelope.from.node == cx.id()
        && envelope.from.port.is_client()
    {
        *envelope = Envelope::new(envelope.from, Endpoint::origin(header.key.server), true);
    }
    if envelope.to == Endpoint::origin(cx.id()) {
        return Verdict::Forward;
    }
    scheme.request(cx, envelope, header)
}

#[inline]
fn response(
    scheme: &mut impl Scheme,
    cx: &mut Context<'_>,
    envelope: &mut Envelope,
    header: &mut Header,
    payload: &[u8],
) -> Verdict {
    if header.offset > 0 {
        return segments::response(cx, envelope, header, payload);
    }
    cx.node.counters.responses += 1;
    // The client's own node sees even what comes without Router Alert.
    if header.flags.contains(Flags::BYPASS) && envelope.to.port.is_client() {
        return Verdict::Forward;
    }
    scheme.response(cx, envelope, header, payload)
}
