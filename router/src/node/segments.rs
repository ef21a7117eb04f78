//! The later segments of large objects. The first one alone decides hits and placement; the
//! client then asks whoever answered for the rest, which fills the copies that it passes.

use super::Verdict;
use super::context::Context;
use crate::NodeId;
use crate::store::Entry;
use crate::wire::{Endpoint, Envelope, Flags, Header};

/// Two proxies may each have had the object from the other, so a request follows only so many.
const MAX_SUPPLIERS: u8 = 16;

fn same_copy<'a>(cx: &'a mut Context<'_>, header: &Header) -> Option<&'a mut Entry> {
    let wanted = (header.stamp.revision, header.stamp.size);
    cx.node.store.peek(header.key).filter(|copy| (copy.stamp.revision, copy.stamp.size) == wanted)
}

pub(super) fn request(
    cx: &mut Context<'_>,
    envelope: &Envelope,
    request: &Header,
    supplier: Option<NodeId>,
) -> Verdict {
    if envelope.to != Endpoint::node(cx.id()) {
        return Verdict::Forward;
    }
    if let Some(segment) = same_copy(cx, request).and_then(|copy| copy.body.later(request.offset)) {
        cx.answer(envelope, request, request.stamp, segment);
        return Verdict::Done;
    }
    // The segment comes by way of this node, as the first one did, and so fills its copy.
    let supplier = supplier.filter(|_| request.detours < MAX_SUPPLIERS);
    let to = supplier.map_or(Endpoint::origin(request.key.server), Endpoint::node);
    let marks = [cx.node.relays.add(envelope.from, *request), 0, 0, 0];
    cx.send_header(
        to,
        false,
        Header { marks, detours: request.detours.saturating_add(1), ..*request },
        &[],
    );
    Verdict::Done
}

pub(super) fn response(
    cx: &mut Context<'_>,
    envelope: &Envelope,
    response: &Header,
    payload: &[u8],
) -> Verdict {
    match same_copy(cx, response) {
        Some(copy) if response.flags.contains(Flags::REST) => copy.body.fill_all(),
        Some(copy) => copy.body.fill(response.offset, payload),
        None => {}
    }
    if envelope.to == Endpoint::node(cx.id())
        && let Some((asker, request)) = cx.node.relays.take(response.marks[0], response)
    {
        cx.send_header(asker, true, Header { marks: request.marks, ..*response }, payload);
    }
    Verdict::Forward
}
