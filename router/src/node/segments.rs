//! The later segments of large objects. The first one alone decides hits and placement; the
//! client then asks whoever answered for the rest, which fills the copies that it passes.

use bytes::Bytes;

use super::{Context, Verdict};
use crate::NodeId;
use crate::store::Entry;
use crate::wire::{Endpoint, Envelope, Flags, Header, Packet};

/// Two proxies may each have had the object from the other, so a request follows only so many.
const MAX_SUPPLIERS: u8 = 16;

fn same_copy<'a>(cx: &'a mut Context<'_, '_>, header: &Header) -> Option<&'a mut Entry> {
    let wanted = (header.stamp.revision, header.stamp.size);
    cx.node.store.peek(header.key).filter(|copy| (copy.stamp.revision, copy.stamp.size) == wanted)
}

pub(super) fn request(
    cx: &mut Context<'_, '_>,
    envelope: &mut Envelope,
    request: &mut Header,
    supplier: Option<NodeId>,
) -> Verdict {
    let me = Endpoint::node(cx.id());
    if envelope.to != me {
        return Verdict::Forward;
    }
    let origin = Endpoint::origin(request.key.server);
    match same_copy(cx, request).map(|copy| copy.body.later(request.offset)) {
        Some(Some(segment)) => {
            cx.answer(envelope, request, request.stamp, segment);
            return Verdict::Done;
        }
        Some(None) => {
            let header = Some(Header { flags: Flags::PREFETCH | Flags::BYPASS, ..*request });
            cx.send(Packet { envelope: Envelope::new(me, origin, false), header }, Bytes::new());
        }
        None => {}
    }
    envelope.to =
        supplier.filter(|_| request.detours < MAX_SUPPLIERS).map_or(origin, Endpoint::node);
    request.detours = request.detours.saturating_add((envelope.to != origin).into());
    Verdict::Forward
}

pub(super) fn response(cx: &mut Context<'_, '_>, response: &Header, payload: &[u8]) -> Verdict {
    if let Some(copy) = same_copy(cx, response) {
        copy.body.fill(response.offset, payload);
    }
    Verdict::Forward
}
