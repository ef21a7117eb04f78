//! The trait that a caching scheme implements.

use super::context::Context;
use super::{Location, Verdict};
use crate::store::Change;
use crate::wire::message::Message;
use crate::wire::{Endpoint, Envelope, Flags, Header, Kind, Stamp};
use crate::{Hops, NodeId, ObjectKey, Time};

/// One node's part in a scheme. The defaults are those of caching on the path, where a scheme
/// need only say what it [`keeps`](Scheme::keeps). [`Design`](crate::Design) has an example.
///
/// A scheme learns only from its hooks, so it behaves the same in every engine.
pub trait Scheme: Send + 'static {
    /// Whether this cache stores a passing response.
    fn keeps(
        &mut self,
        _cx: &mut Context<'_>,
        _envelope: &Envelope,
        _response: &mut Header,
    ) -> bool {
        true
    }

    /// Whether this cache looks a passing request up.
    fn checks(&self, _request: &Header) -> bool {
        true
    }

    /// This cache is about to answer a request.
    fn answers(&mut self, _cx: &mut Context<'_>, _request: &mut Header) {}

    /// This cache is about to let a request go on.
    fn passes(&mut self, _cx: &mut Context<'_>, _request: &mut Header) {}

    /// A request has come, to a cache or not.
    #[inline(always)]
    fn request(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        request: &mut Header,
    ) -> Verdict {
        request_on_path(self, cx, envelope, request)
    }

    /// Any other message with a header has come.
    #[inline(always)]
    fn response(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        response: &mut Header,
        payload: &[u8],
    ) -> Verdict {
        response_on_path(self, cx, envelope, response, payload)
    }

    /// One of the scheme's own control messages has come from node `from`.
    fn message(&mut self, cx: &mut Context<'_>, _from: NodeId, _message: Message<'_>) {
        cx.node.counters.ignored += 1;
    }

    /// A built-in control message has come for this node. Nothing after its type has been checked.
    #[doc(hidden)]
    fn control(&mut self, cx: &mut Context<'_>, _envelope: &Envelope, _message: &[u8]) {
        cx.node.counters.ignored += 1;
    }

    /// Whether a control message that this node sends may wait until its receiver wakes for another
    /// reason. It is asked only of a scheme that [advertises](crate::Traits::advertises).
    #[doc(hidden)]
    fn can_wait(&self, _message: &[u8]) -> bool {
        false
    }

    /// The nodes that get what this one sends to its group. They never change.
    #[doc(hidden)]
    fn group(&self) -> &[NodeId] {
        &[]
    }

    /// The lifetime of a copy has ended, and it has left the store. [`Scheme::changed`] follows.
    fn expired(&mut self, _cx: &mut Context<'_>, _key: ObjectKey, _stamp: Stamp) {}

    /// The cache that gave this node the first segment of a large object, and may have the rest.
    fn supplier(&self, _key: ObjectKey) -> Option<NodeId> {
        None
    }

    /// The store has changed, during the event that is ending.
    fn changed(&mut self, _cx: &mut Context<'_>, _changes: &[Change]) {}

    /// The node has started, and can send. `rejoining` says that the others were running before.
    fn start(&mut self, _cx: &mut Context<'_>, _rejoining: bool) {}

    /// When [`Scheme::timer`] is next due.
    fn deadline(&self) -> Time {
        Time::NEVER
    }

    /// Does all that is due, so that the deadline moves past the present.
    fn timer(&mut self, _cx: &mut Context<'_>) {}

    /// What the node knows others to hold.
    fn directory(&self) -> Vec<Location> {
        Vec::new()
    }
}

/// What [`Scheme::request`] does by default: a cache answers the requests that pass it.
#[inline(always)]
pub fn request_on_path(
    scheme: &mut (impl Scheme + ?Sized),
    cx: &mut Context<'_>,
    envelope: &Envelope,
    request: &mut Header,
) -> Verdict {
    if !cx.is_cache() {
        return Verdict::Forward;
    }
    let own_user = envelope.hops == Hops(0);
    let copy = if scheme.checks(request) { cx.lookup(request, own_user) } else { None };
    let Some((stamp, segment)) = copy else {
        scheme.passes(cx, request);
        return Verdict::Forward;
    };
    scheme.answers(cx, request);
    cx.answer(envelope, request, stamp, segment);
    if let Some(mut renewal) = cx.prefetch(request.key, stamp) {
        scheme.passes(cx, &mut renewal);
        cx.fetch(renewal);
    }
    Verdict::Done
}

/// What [`Scheme::response`] does by default: a cache stores what it [`keeps`](Scheme::keeps).
#[inline(always)]
pub fn response_on_path(
    scheme: &mut (impl Scheme + ?Sized),
    cx: &mut Context<'_>,
    envelope: &Envelope,
    response: &mut Header,
    payload: &[u8],
) -> Verdict {
    if cx.is_cache() && response.kind == Kind::Response && !response.flags.contains(Flags::NO_STORE)
    {
        let renews =
            envelope.to == Endpoint::node(cx.id()) && response.flags.contains(Flags::PREFETCH);
        if renews || scheme.keeps(cx, envelope, response) {
            cx.keep(response, payload);
        }
    }
    Verdict::Forward
}
