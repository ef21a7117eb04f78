//! Caching on the path: a cache answers the requests that pass it, and stores from responses.

use bytes::Bytes;

use super::Scheme;
use crate::Hops;
use crate::node::{Context, Verdict};
use crate::wire::{Endpoint, Envelope, Flags, Header, Kind, Packet};

#[inline]
pub(super) fn request(
    scheme: &mut (impl Scheme + ?Sized),
    cx: &mut Context<'_, '_>,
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
        let envelope =
            Envelope::new(Endpoint::node(cx.id()), Endpoint::origin(request.key.server), true);
        cx.send(Packet { envelope, header: Some(renewal) }, Bytes::new());
    }
    Verdict::Done
}

#[inline]
pub(super) fn response(
    scheme: &mut (impl Scheme + ?Sized),
    cx: &mut Context<'_, '_>,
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
