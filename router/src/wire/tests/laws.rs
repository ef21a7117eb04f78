//! What must hold for any bytes at all. The fuzz target includes this file too.

use super::wire::advert::Advert;
use super::wire::hints::Hints;
use super::wire::icp::Icp;
use super::wire::notice::Notice;
use super::wire::status::Status;
use super::wire::{Header, Packet, content, datagram};

/// No parser panics, and what one accepts reads the same once it has been written anew. Returns
/// how many accepted it.
pub(super) fn check_message(bytes: &[u8]) -> usize {
    let header = Header::parse(bytes).map(|(header, payload)| {
        let again = [&header.emit()[..], payload].concat();
        assert_eq!(Header::parse(&again), Ok((header, payload)));
        let mut right = Vec::new();
        content::write(&header, &mut right);
        assert_eq!(content::verify(&header, payload), payload == right);
    });
    let advert = Advert::parse(bytes).map(|advert| {
        let keys = Vec::from_iter(advert.removed().chain(advert.added()));
        let removals = advert.removed().count() as u16;
        let written = Advert::emit(advert.purpose, advert.digest, &keys, removals);
        let again = Advert::parse(&written).unwrap();
        assert_eq!((again.purpose, again.digest), (advert.purpose, advert.digest));
        assert!(again.removed().eq(advert.removed()) && again.added().eq(advert.added()));
    });
    let notice = Notice::parse(bytes).map(|notice| {
        let added = notice.added().map(|(key, expires)| (key, Some(expires)));
        let changes = Vec::from_iter(added.chain(notice.removed().map(|key| (key, None))));
        let written = Notice::emit(notice.reset, notice.sequence, &changes);
        let again = Notice::parse(&written).unwrap();
        assert_eq!((again.reset, again.sequence), (notice.reset, notice.sequence));
        assert!(again.removed().eq(notice.removed()) && again.added().eq(notice.added()));
    });
    let hints = Hints::parse(bytes)
        .map(|hints| assert_eq!(Hints::emit(&Vec::from_iter(hints.iter())), bytes));
    let status =
        Status::parse(bytes).map(|status| assert_eq!(Status::parse(&status.emit()), Ok(status)));
    let icp = Icp::parse(bytes).map(|icp| {
        assert_eq!(Icp::parse(&icp.emit()).map(|again| (again, again.key())), Ok((icp, icp.key())));
    });
    let accepted = [header, advert, notice, hints, status, icp].into_iter().flatten().count();
    assert!(accepted <= 1, "one message has two readings");
    accepted
}

/// The same for a whole IP datagram, which a node must be able to send on.
pub(super) fn check_datagram(bytes: &[u8]) {
    let Ok((envelope, message)) = datagram::parse(bytes) else { return };
    check_message(message);
    let Ok((packet, payload)) = Packet::parse(envelope, message) else { return };
    let mut onward = Vec::new();
    if datagram::emit(&packet, payload, &mut onward) {
        let (next, message) = datagram::parse(&onward).unwrap();
        assert_eq!((next.from, next.to, next.alert), (envelope.from, envelope.to, envelope.alert));
        assert!(next.hops.0 == envelope.hops.0 + 1 || envelope.hops.0 == 0);
        assert_eq!(Packet::parse(envelope, message), Ok((packet, payload)));
    }
}
