//! Control messages that are damaged, or come from strangers.

use hopcache_router::NodeId;
use hopcache_router::wire::status::Status;
use hopcache_router::wire::{Endpoint, Envelope, Packet, Port};

use crate::SCHEMES;
use crate::bench::{Bench, SECOND, Tree};

/// A bench that has worked, and one message of each type and length that it has sent.
fn used(scheme: &str) -> (Bench, Vec<(Envelope, Vec<u8>)>) {
    let settings = "cache-slots=2 notice-delay=0s hint-delay=0s hint-group=2";
    let mut bench = Bench::new(Tree::grouped(2, 2), scheme, settings);
    (0..12).for_each(|at| _ = bench.get(4 + at % 4, u64::from(at % 5)));
    let control = bench.log.iter().filter(|sent| sent.packet.header.is_none());
    let mut samples: Vec<_> =
        control.map(|sent| (sent.packet.envelope, sent.payload.to_vec())).collect();
    samples.sort_by_key(|(_, bytes)| (bytes.len(), bytes[..4].to_vec()));
    samples.dedup_by_key(|(_, bytes)| (bytes.len(), bytes[..4].to_vec()));
    let envelope = Envelope::new(Endpoint::node(NodeId(4)), Endpoint::node(NodeId(5)), false);
    samples.push((envelope, Status::Lost(NodeId(6)).emit().to_vec()));
    (bench, samples)
}

#[test]
fn a_cut_message_is_malformed_and_a_strangers_is_ignored() {
    for scheme in SCHEMES {
        let (mut bench, samples) = used(scheme);
        assert_eq!((bench.counters().malformed, bench.counters().ignored), (0, 0), "{scheme}");
        for (envelope, bytes) in &samples {
            bench.inject(Packet { envelope: *envelope, header: None }, &bytes[..bytes.len() - 1]);
            let from = envelope.from;
            for from in [Endpoint { node: NodeId(0), ..from }, Endpoint { port: Port(9), ..from }] {
                let envelope = Envelope { from, ..*envelope };
                bench.inject(Packet { envelope, header: None }, bytes);
            }
        }
        bench.settle();
        let (counters, count) = (bench.counters(), samples.len() as u64);
        assert_eq!((counters.malformed, counters.ignored), (count, 2 * count), "{scheme}");
    }
}

#[test]
fn every_request_is_still_answered_after_any_one_bit_is_flipped() {
    for scheme in SCHEMES {
        let (mut bench, samples) = used(scheme);
        for (envelope, bytes) in samples {
            for bit in 0..8 * bytes.len() {
                let mut damaged = bytes.clone();
                damaged[bit / 8] ^= 1 << (bit % 8);
                bench.inject(Packet { envelope, header: None }, &damaged);
                bench.wait(SECOND);
                bench.get(4 + bit as u32 % 4, bit as u64 % 5);
            }
        }
    }
}
