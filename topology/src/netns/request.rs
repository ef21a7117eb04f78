//! The netlink requests that a lab is made of.

use std::net::Ipv4Addr;
use std::os::fd::{AsRawFd, BorrowedFd};

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use netlink_packet_route::address::{AddressAttribute, AddressMessage};
use netlink_packet_route::link::{
    InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo, LinkMessage,
};
use netlink_packet_route::neighbour::{
    NeighbourAddress, NeighbourAttribute, NeighbourMessage, NeighbourState,
};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteProtocol, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::table::Prefix;

/// `IP_HDRINCL` never fragments, so a link must carry the largest datagram.
pub(super) const MTU: u32 = 65_535;

/// The kernel's number for an interface, within its namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Interface(pub(super) u32);

pub(super) const LOOPBACK: Interface = Interface(1);

/// An Ethernet address.
pub(super) type Mac = [u8; 6];

/// One end of a veth pair.
pub(super) struct Port {
    pub(super) interface: Interface,
    pub(super) name: String,
    pub(super) mac: Mac,
}

/// A message and its netlink flags.
pub(super) struct Request(pub(super) RouteNetlinkMessage, pub(super) u16);

fn link(interface: Interface) -> LinkMessage {
    let mut message = LinkMessage::default();
    message.header.index = interface.0;
    message
}

fn switched(mut message: LinkMessage, up: bool) -> LinkMessage {
    message.header.change_mask = LinkFlags::Up;
    message.header.flags.set(LinkFlags::Up, up);
    message
}

fn veth_end(port: Port) -> LinkMessage {
    let mut message = link(port.interface);
    message.attributes = vec![
        LinkAttribute::IfName(port.name),
        LinkAttribute::Address(port.mac.into()),
        LinkAttribute::Mtu(MTU),
        // Otherwise veth allocates a queue for each core.
        LinkAttribute::NumTxQueues(1),
        LinkAttribute::NumRxQueues(1),
    ];
    message
}

/// A veth pair with `near` up in the socket's namespace, and `far` in another. The kernel cannot
/// bring up the far end in the same message.
pub(super) fn add_veth(near: Port, far: Port, far_namespace: BorrowedFd<'_>) -> Request {
    let mut peer = veth_end(far);
    peer.attributes.push(LinkAttribute::NetNsFd(far_namespace.as_raw_fd()));
    let mut message = switched(veth_end(near), true);
    message.attributes.push(LinkAttribute::LinkInfo(vec![
        LinkInfo::Kind(InfoKind::Veth),
        LinkInfo::Data(InfoData::Veth(InfoVeth::Peer(peer))),
    ]));
    Request(RouteNetlinkMessage::NewLink(message), NLM_F_CREATE | NLM_F_EXCL)
}

/// Deletes both ends.
pub(super) fn delete_veth(interface: Interface) -> Request {
    Request(RouteNetlinkMessage::DelLink(link(interface)), 0)
}

pub(super) fn set_up(interface: Interface, up: bool) -> Request {
    Request(RouteNetlinkMessage::SetLink(switched(link(interface), up)), 0)
}

pub(super) fn describe(interface: Interface) -> Request {
    Request(RouteNetlinkMessage::GetLink(link(interface)), 0)
}

/// On the loopback interface, where it outlives any link.
pub(super) fn add_address(address: Ipv4Addr) -> Request {
    let mut message = AddressMessage::default();
    message.header.family = AddressFamily::Inet;
    message.header.prefix_len = 32;
    message.header.index = LOOPBACK.0;
    message.attributes = vec![AddressAttribute::Local(address.into())];
    Request(RouteNetlinkMessage::NewAddress(message), NLM_F_CREATE | NLM_F_EXCL)
}

/// A permanent entry, which does not count against the 1,024 that all namespaces share.
pub(super) fn set_neighbour(interface: Interface, address: Ipv4Addr, mac: Mac) -> Request {
    let mut message = NeighbourMessage::default();
    message.header.family = AddressFamily::Inet;
    message.header.ifindex = interface.0;
    message.header.state = NeighbourState::Permanent;
    message.attributes = vec![
        NeighbourAttribute::Destination(NeighbourAddress::Inet(address)),
        NeighbourAttribute::LinkLayerAddress(mac.into()),
    ];
    Request(RouteNetlinkMessage::NewNeighbour(message), NLM_F_CREATE | NLM_F_REPLACE)
}

fn route(prefix: Prefix, kind: RouteType) -> RouteMessage {
    let mut message = RouteMessage::default();
    message.header.address_family = AddressFamily::Inet;
    message.header.destination_prefix_length = prefix.length;
    message.header.table = RouteHeader::RT_TABLE_MAIN;
    message.header.protocol = RouteProtocol::Static;
    message.header.kind = kind;
    message.attributes = vec![RouteAttribute::Destination(RouteAddress::Inet(prefix.first.into()))];
    message
}

fn replace(route: RouteMessage) -> Request {
    Request(RouteNetlinkMessage::NewRoute(route), NLM_F_CREATE | NLM_F_REPLACE)
}

pub(super) fn set_route(
    prefix: Prefix,
    interface: Interface,
    gateway: Ipv4Addr,
    source: Ipv4Addr,
) -> Request {
    let mut message = route(prefix, RouteType::Unicast);
    // Links have no addresses, so the kernel must take the gateway's presence on trust.
    message.header.flags = RouteFlags::Onlink;
    message.attributes.extend([
        RouteAttribute::Oif(interface.0),
        RouteAttribute::Gateway(RouteAddress::Inet(gateway)),
        RouteAttribute::PrefSource(RouteAddress::Inet(source)),
    ]);
    replace(message)
}

pub(super) fn set_unreachable(prefix: Prefix) -> Request {
    replace(route(prefix, RouteType::Unreachable))
}

pub(super) fn delete_route(prefix: Prefix) -> Request {
    Request(RouteNetlinkMessage::DelRoute(route(prefix, RouteType::Unspec)), 0)
}
