//! Seeded property tests of every parser, on messages laid out as the manual has them.

mod laws;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use self::laws::{check_datagram, check_message};
use crate::wire::{self, Endpoint, Envelope, Header, Kind, Packet, Port, WireError, datagram};
use crate::{Hops, NodeId};

type Bytes = BoxedStrategy<Vec<u8>>;

fn fixed(bytes: &[u8]) -> Bytes {
    Just(bytes.to_vec()).boxed()
}

fn random(len: usize) -> Bytes {
    vec(any::<u8>(), len).boxed()
}

fn byte(values: std::ops::RangeInclusive<u8>) -> Bytes {
    vec(values, 1).boxed()
}

fn joined(parts: impl IntoIterator<Item = Bytes>) -> Bytes {
    Vec::from_iter(parts).prop_map(|parts| parts.concat()).boxed()
}

fn times(count: usize, entry: Bytes) -> Bytes {
    joined(vec![entry; count])
}

fn address() -> Bytes {
    joined([fixed(&[10]), random(2), byte(1..=254)])
}

fn key() -> Bytes {
    joined([random(8), address()])
}

/// A request, a response or a push for one of an object's first three segments.
fn headed() -> Bytes {
    let shapes = (prop_oneof![Just(1_u8), Just(2), Just(4)], 0..3_u32, 1..40_u32);
    let message = |(kind, segment, len): (u8, u32, u32)| {
        let place = [60_000 * segment + len, 60_000 * segment].map(u32::to_be_bytes);
        let payload = random(if kind == 1 { 0 } else { len as usize });
        let start = fixed(&[b'h', b'c', 1, kind]);
        joined([
            start,
            random(12),
            key(),
            fixed(place.as_flattened()),
            address(),
            random(44),
            payload,
        ])
    };
    shapes.prop_flat_map(message).boxed()
}

/// An advert or a notice.
fn changes(kind: u8, word: usize, expiry: usize) -> Bytes {
    let message = move |(removed, added): (u8, usize)| {
        let start = [fixed(&[b'h', b'c', 1, kind]), random(2), fixed(&[0, removed]), random(word)];
        let entries = [times(removed.into(), key()), times(added, joined([key(), random(expiry)]))];
        joined(start.into_iter().chain(entries))
    };
    (0..4_u8, 0..4_usize).prop_flat_map(message).boxed()
}

fn icp() -> Bytes {
    let message = |(opcode, id): (u8, u64)| {
        let (url, fields) = (format!("http://10.0.0.5/{id}\0"), if opcode == 1 { 20 } else { 16 });
        let start = fixed(&[opcode, 2, 0, (4 + fields + url.len()) as u8]);
        joined([start, random(fields), fixed(url.as_bytes())])
    };
    (prop_oneof![1..=4_u8, 21..=22_u8], any::<u64>()).prop_flat_map(message).boxed()
}

fn message() -> Bytes {
    let hint = joined([random(8), address(), byte(1..=6), random(3)]);
    let hints = (1..5_usize)
        .prop_flat_map(move |count| joined([fixed(b"hc\x01\x06"), times(count, hint.clone())]));
    let status = joined([fixed(b"hc\x01\x07"), byte(1..=5), fixed(&[0; 3]), address()]);
    prop_oneof![headed(), changes(3, 8, 0), changes(5, 4, 8), hints, status, icp()].boxed()
}

/// Overwrites some bytes, and perhaps cuts the rest off.
fn damaged(whole: Bytes) -> Bytes {
    let harm = (whole, vec(any::<(Index, u8)>(), 0..4), any::<Option<Index>>());
    harm.prop_map(|(mut bytes, changes, cut)| {
        changes.into_iter().for_each(|(at, value)| *at.get_mut(&mut bytes) = value);
        cut.inspect(|cut| bytes.truncate(cut.index(bytes.len())));
        bytes
    })
    .boxed()
}

fn envelope(hops: u16, alert: bool) -> Envelope {
    let (from, to) =
        (Endpoint { node: NodeId(0), port: Port(50_000) }, Endpoint::origin(NodeId(9)));
    Envelope { from, to, hops: Hops(hops), alert }
}

fn wrapped(envelope: Envelope, message: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    assert!(datagram::emit(&Packet { envelope, header: None }, message, &mut bytes));
    bytes
}

fn datagrams() -> Bytes {
    let wrap = |(message, hops, alert): (Vec<u8>, _, _)| wrapped(envelope(hops, alert), &message);
    (message(), 0..=254_u16, any::<bool>()).prop_map(wrap).boxed()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_message_has_one_reading_and_none_if_a_byte_is_added_or_taken(bytes in message()) {
        prop_assert_eq!(check_message(&bytes), 1);
        prop_assert_eq!(check_message(&bytes[..bytes.len() - 1]), 0);
        prop_assert_eq!(check_message(&[&bytes[..], &[0]].concat()), 0);
    }

    #[test]
    fn a_header_is_written_back_as_it_came_but_for_its_two_spare_bytes(mut bytes in headed()) {
        let (header, _) = Header::parse(&bytes).unwrap();
        bytes[46..48].fill(0);
        prop_assert_eq!(header.emit(), &bytes[..84]);
    }

    #[test]
    fn another_version_is_told_from_a_malformed_message(mut bytes in headed(), version in 2..=255_u8) {
        bytes[2] = version;
        prop_assert_eq!(Kind::of(&bytes), Err(WireError::Version(version)));
        prop_assert_eq!(check_message(&bytes), 0);
    }

    #[test]
    fn a_datagram_arrives_one_hop_further(bytes in message(), hops in 0..=254_u16, alert: bool) {
        let sent = wrapped(envelope(hops, alert), &bytes);
        prop_assert_eq!(datagram::parse(&sent), Ok((envelope(hops + 1, alert), &bytes[..])));
        prop_assert_eq!(datagram::parse(&sent[..sent.len() - 1]), Err(WireError::Length));
    }

    #[test]
    fn damaged_messages_keep_the_laws(bytes in damaged(message())) {
        check_message(&bytes);
    }

    #[test]
    fn damaged_and_random_datagrams_keep_the_laws(
        bytes in prop_oneof![damaged(datagrams()), vec(any::<u8>(), 0..200)],
    ) {
        check_datagram(&bytes);
        check_message(&bytes);
    }
}
