//! Bad datagrams inside a lab.

use std::fs::{self, File};
use std::net::UdpSocket;

use hopcache_router::wire::advert::{Advert, Purpose};
use hopcache_router::wire::{Header, Port};
use hopcache_router::{NodeId, ObjectId, ObjectKey};
use nix::sched::{CloneFlags, setns};
use nix::unistd::geteuid;
use serde_json::{Value, json};

use crate::support::{Sandbox, no_namespaces, wait_until};

#[derive(Clone, Copy)]
struct IpOptions;

nix::setsockopt_impl!(
    IpOptions,
    libc::IPPROTO_IP,
    libc::IP_OPTIONS,
    [u8; 4],
    nix::sys::socket::sockopt::SetStruct<[u8; 4]>
);

/// A socket inside a node, whose datagrams carry Router Alert.
fn socket_in(node: &Value, port: u16) -> UdpSocket {
    let open = || {
        setns(
            File::open(format!("/proc/{}/ns/net", node["pid"])).unwrap(),
            CloneFlags::CLONE_NEWNET,
        )
        .unwrap();
        UdpSocket::bind((node["address"].as_str().unwrap(), port)).unwrap()
    };
    let socket = std::thread::scope(|scope| scope.spawn(open).join().unwrap());
    nix::sys::socket::setsockopt(&socket, IpOptions, &[0x94, 4, 0, 0]).unwrap();
    socket
}

/// Only root can put a thread of the test into a lab.
fn line() -> Option<(Sandbox, Value)> {
    (geteuid().is_root() && !no_namespaces()).then(|| {
        let lab = Sandbox::new();
        let nodes = lab.json("up --engine netns --topology line:5")["nodes"].take();
        (lab, nodes)
    })
}

fn request() -> Vec<u8> {
    Header::request(1, ObjectKey { id: ObjectId(1), server: NodeId(2) }, 100).emit().to_vec()
}

#[test]
fn a_message_of_an_unknown_version_is_forwarded_untouched() {
    let Some((lab, nodes)) = line() else { return };
    let (near, far) = (socket_in(&nodes[0], 0), socket_in(&nodes[2], 5000));
    let mut message = request();
    message[2] = 9;
    message.extend(b"from the future");
    near.send_to(&message, far.local_addr().unwrap()).unwrap();

    let mut received = [0; 200];
    let (len, from) = far.recv_from(&mut received).unwrap();
    assert_eq!((&received[..len], from), (&message[..], near.local_addr().unwrap()));
    assert_eq!(lab.json("status n1")["counters"]["unknown_version"], 1);
}

#[test]
fn an_advertisement_from_a_stranger_is_ignored() {
    let Some((lab, nodes)) = line() else { return };
    let advert =
        Advert::emit(Purpose::empty(), 0, &[ObjectKey { id: ObjectId(7), server: NodeId(2) }], 0);
    // One from beyond the levels, and one from a neighbour's client.
    for node in [4, 1] {
        socket_in(&nodes[node], 0).send_to(&advert, ("10.0.0.1", Port::NODE.0)).unwrap();
    }
    wait_until("both are counted", || lab.json("status n0")["counters"]["ignored"] == 2);
    assert_eq!(lab.json("status n0")["directory"], json!([]));
}

fn flood(datagrams: u64) {
    /// Few enough to fit any socket's buffer, so that each one is counted.
    const BURST: u64 = 1000;
    let Some((lab, nodes)) = line() else { return };
    let socket = socket_in(&nodes[0], 0);
    let resident_kib = || {
        let status = fs::read_to_string(format!("/proc/{}/status", nodes[1]["pid"])).unwrap();
        let line = status.lines().find(|line| line.starts_with("RssAnon:")).unwrap().to_owned();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    let mut noise = 0x2545_f491_4f6c_dd1d_u64;
    let mut random = move || {
        noise =
            noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (noise >> 33) as usize
    };
    let mut early = 0;
    for sent in 1..=datagrams {
        let mut message = request();
        match sent % 4 {
            0 => message.truncate(random() % Header::LEN),
            1 => message.resize(Header::LEN + 1 + random() % 2000, 0),
            2 => message[2] = 2 + (random() % 200) as u8,
            _ => {
                message =
                    std::iter::once(0).chain((0..random() % 300).map(|_| random() as u8)).collect()
            }
        }
        // Some are for n1 itself, and the rest pass it.
        let to =
            if sent % 3 == 0 { ("10.0.0.2", Port::NODE.0) } else { ("10.0.0.3", Port::ORIGIN.0) };
        socket.send_to(&message, to).unwrap();
        if sent % BURST == 0 {
            wait_until("all are counted", || {
                let counters = lab.json("status n1")["counters"].take();
                counters["malformed"].as_u64().unwrap()
                    + counters["unknown_version"].as_u64().unwrap()
                    == sent
            });
        }
        if sent == 5 * BURST {
            early = resident_kib();
        }
    }
    let after = lab.json("status n1");
    assert_eq!(
        (&after["pid"], &after["counters"]["unknown_version"]),
        (&nodes[1]["pid"], &json!(datagrams / 4))
    );
    // A leak of 8 bytes a datagram would show. The slack is for receive slots that were first used late.
    assert!(resident_kib() <= early + 128, "from {early} to {} KiB", resident_kib());
    assert!((1..100).contains(&lab.read("state/default.log").lines().count()));
    assert_eq!(lab.json("get --from n0 --server n2 --object 1")["retries"], 0);
}

#[test]
fn bad_datagrams_are_counted_and_do_no_harm() {
    flood(40_000);
}

#[test]
#[ignore = "takes a minute"]
fn a_million_bad_datagrams_are_counted_and_do_no_harm() {
    flood(1_000_000);
}
