//! Where packets go.

use std::io::{ErrorKind, Read};
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::process::Command;

use etherparse::{IpHeaders, IpNumber, Ipv4Header, PacketBuilder};
use hopcache_topology::netns::{Traffic, interface_name};
use hopcache_topology::{LinkIndex, NodeIndex, Routes};
use socket2::{Domain, Protocol, Socket, Type};

use crate::support::{Lab, PATIENCE, PORT, address, interfaces, pattern};

/// Sends a datagram between each pair, and compares the kernel's counters with `routes`.
fn assert_follows(lab: &Lab, routes: &Routes, pairs: impl Iterator<Item = (u32, u32)>) {
    let mut expected = lab.network.link_counters().unwrap();
    for (from, to) in pairs {
        lab.carry(from, to, &[0; 72]);
        for hop in routes.path(NodeIndex(from), NodeIndex(to)).unwrap().windows(2) {
            let link = lab.graph.link_between(hop[0], hop[1]).unwrap();
            let counter = &mut expected[link.0 as usize][usize::from(hop[0] > hop[1])];
            *counter = *counter + Traffic { packets: 1, bytes: 20 + 8 + 72 };
        }
    }
    assert_eq!(lab.network.link_counters().unwrap(), expected);
}

fn pairs(lab: &Lab, every: usize) -> impl Iterator<Item = (u32, u32)> + use<> {
    let nodes = lab.graph.nodes().len() as u32;
    (0..nodes * nodes).step_by(every).map(move |pair| (pair / nodes, pair % nodes))
}

pub(crate) fn packets_cross_exactly_the_links_of_their_routes() {
    let mut lab = Lab::new("small");
    assert!(lab.packets().iter().all(|link| *link == [0, 0]), "an idle lab is silent");
    let whole = Routes::new(&lab.graph);
    assert_follows(&lab, &whole, pairs(&lab, 13));

    let mut down = Vec::new();
    for link in (0..lab.graph.links().len() as u32).step_by(40).map(LinkIndex) {
        let routes = Routes::without(&lab.graph, &[&down[..], &[link]].concat());
        let mut all = pairs(&lab, 1);
        if all.all(|(from, to)| routes.step(NodeIndex(from), NodeIndex(to)).is_some() || from == to)
        {
            down.push(link);
            lab.network.set_link_up(link, false).unwrap();
        }
    }
    assert!(down.len() > 3);
    let detours = Routes::without(&lab.graph, &down);
    lab.network.set_routes(&detours).unwrap();
    assert_follows(&lab, &detours, pairs(&lab, 17));

    down.iter().for_each(|&link| lab.network.set_link_up(link, true).unwrap());
    lab.network.set_routes(&whole).unwrap();
    assert_follows(&lab, &whole, pairs(&lab, 19));
}

pub(crate) fn a_large_datagram_is_detoured_back_through_its_source() {
    let lab = Lab::new("line:3");
    let payload = pattern(60_000);
    let header = Ipv4Header::new(0, 255, IpNumber::UDP, address(1).octets(), address(2).octets());
    let mut datagram = Vec::new();
    PacketBuilder::ip(IpHeaders::Ipv4(header.unwrap(), Default::default()))
        .udp(PORT, PORT)
        .write(&mut datagram, &payload)
        .unwrap();
    let raw =
        lab.within(1, || Socket::new(Domain::IPV4, Type::RAW, Some(libc::IPPROTO_RAW.into())));
    raw.send_to(&datagram, &SocketAddrV4::new(address(0), 0).into()).unwrap();
    assert!(lab.receive(2) == payload);
    // An ICMP redirect from n0 would show as a second packet.
    assert_eq!(lab.packets(), [[1, 1], [1, 0]]);
}

pub(crate) fn a_neighbour_is_reached_directly_whatever_the_routes_say() {
    let mut lab = Lab::new("line:3");
    lab.network.set_routes(&Routes::without(&lab.graph, &[LinkIndex(0)])).unwrap();
    lab.carry(0, 1, b"next door");
    assert!(lab.send(0, 2, b"further").is_err());
    assert_eq!(lab.packets(), [[1, 0], [0, 0]]);
}

pub(crate) fn a_link_is_unreachable_while_down_and_regains_its_routes() {
    let mut lab = Lab::new("tree:2,3");
    let routes = Routes::new(&lab.graph);
    for link in (0..lab.graph.links().len() as u32).map(LinkIndex) {
        let before = lab.packets();
        let [a, b] = lab.graph.links()[link.0 as usize].ends.map(|end| end.0);
        lab.network.set_link_up(link, false).unwrap();
        for (from, to) in [(a, b), (b, a)] {
            assert_eq!(lab.send(from, to, b"").unwrap_err().kind(), ErrorKind::HostUnreachable);
        }
        assert_eq!(lab.packets(), before, "nothing goes astray");
        lab.network.set_link_up(link, true).unwrap();
        assert_follows(&lab, &routes, pairs(&lab, 1));
    }
}

pub(crate) fn an_address_outside_the_lab_has_no_route() {
    let lab = Lab::new("line:5");
    for stray in [Ipv4Addr::new(10, 0, 0, 0), address(5), address(70_000)] {
        for socket in &lab.sockets {
            let kind = socket.send_to(b"", (stray, PORT)).unwrap_err().kind();
            assert!([ErrorKind::HostUnreachable, ErrorKind::NetworkUnreachable].contains(&kind));
        }
    }
}

pub(crate) fn every_expired_packet_is_reported() {
    // Longer than the usual TTL of 64, with more messages than the usual limits allow.
    let lab = Lab::new("line:70");
    lab.carry(0, 69, b"far");
    let mut icmp = lab.within(0, || Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::ICMPV4)));
    icmp.set_read_timeout(Some(PATIENCE)).unwrap();
    for hop in (1..69).chain([1; 200]) {
        lab.sockets[0].set_ttl(hop).unwrap();
        lab.send(0, 69, b"probe").unwrap();
        let mut reply = [0; 21];
        icmp.read_exact(&mut reply).unwrap();
        const TIME_EXCEEDED: u8 = 11;
        assert_eq!((&reply[12..16], reply[20]), (&address(hop).octets()[..], TIME_EXCEEDED));
    }
}

pub(crate) fn a_node_has_only_its_links_and_no_ipv6() {
    let lab = Lab::new("line:3");
    assert_eq!(interface_name(NodeIndex(2)), "to-n2");
    assert_eq!(lab.within(1, interfaces), ["lo", "to-n0", "to-n2"]);
    assert!(lab.within(1, || Ok(UdpSocket::bind("[::1]:0").is_err())));
    // The kind of socket that `ping` uses when it has no privilege.
    lab.within(1, || Socket::new(Domain::IPV4, Type::DGRAM, Some(Protocol::ICMPV4)));
}

pub(crate) fn ping_and_traceroute_work() {
    let lab = Lab::new("line:4");
    let run = |program: &str, options: &[&str]| {
        let output = lab.within(0, || Command::new(program).args(options).arg("10.0.0.4").output());
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(run("ping", &["-n", "-c1"]).contains("ttl=253"));
    let trace = run("traceroute", &["-n", "-q1"]);
    let hops: Vec<_> =
        trace.lines().skip(1).filter_map(|line| line.split_whitespace().nth(1)).collect();
    assert_eq!(hops, ["10.0.0.2", "10.0.0.3", "10.0.0.4"]);
}
