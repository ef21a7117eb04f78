//! The sockets of a node whose namespace is an IPv4 router. Open them inside that namespace.

use std::io;
use std::net::{SocketAddrV4, UdpSocket};

use libc::{
    BPF_ABS, BPF_B, BPF_H, BPF_IND, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_LDX, BPF_MSH, BPF_RET,
    BPF_W,
};
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, Protocol, SockFilter, Socket, Type};

use super::{batch, sys};
use crate::NodeId;
use crate::wire::datagram::{FIRST_TTL, ROUTER_ALERT};
use crate::wire::{MAGIC, Port};

/// While this socket is open, the kernel hands it the datagrams with Router Alert that it would
/// have forwarded. It also gets a copy of those that are delivered here.
pub(super) fn raw_socket(
    node: NodeId,
    narrow: Option<impl Fn(NodeId, Vec<SockFilter>) -> Vec<SockFilter>>,
) -> io::Result<Socket> {
    let filter = Vec::from(filter(node));
    let socket = filtered(&match narrow {
        Some(narrow) => narrow(node, filter),
        None => filter,
    })?;
    socket.set_header_included_v4(true)?;
    sys::set_ip_option(&socket, libc::IP_ROUTER_ALERT, &1_i32.to_ne_bytes())?;
    Ok(socket)
}

/// A raw socket for the UDP datagrams that are delivered here and pass `filter`.
pub(super) fn filtered(filter: &[SockFilter]) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::UDP))?;
    socket.attach_filter(filter)?;
    batch::deepen(&socket)?;
    Ok(socket)
}

/// A line of a filter that does not jump.
pub(super) fn instruction(code: u32, operand: u32) -> SockFilter {
    SockFilter::new(code as u16, 0, 0, operand)
}

/// A line that does. `yes` and `no` are the lines to skip.
pub(super) fn jump(test: u32, value: u32, yes: u8, no: u8) -> SockFilter {
    SockFilter::new((BPF_JMP | test) as u16, yes, no, value)
}

/// Passes what the kernel diverts, and what is [shown on arrival], so that nothing else wakes the
/// process.
///
/// [shown on arrival]: crate::wire::Envelope::shown_on_arrival
fn filter(node: NodeId) -> [SockFilter; 17] {
    const ACCEPT: u8 = 15;
    const REJECT: u8 = 16;
    // Jumps count from the line after their own.
    let equals = |line: u8, value, yes: u8, no: u8| {
        jump(BPF_JEQ | BPF_K, value, yes - line - 1, no - line - 1)
    };
    let (me, port) = (node.address(), |port: Port| u32::from(port.0));
    [
        instruction(BPF_LD | BPF_W | BPF_ABS, 16), // The destination.
        equals(1, me.to_bits(), 6, 2),
        // Its network: loopback and multicast are not passing.
        instruction(BPF_LD | BPF_B | BPF_ABS, 16),
        equals(3, me.octets()[0].into(), 4, REJECT),
        instruction(BPF_LD | BPF_B | BPF_ABS, 0), // A header of five words has no Router Alert.
        equals(5, 0x45, REJECT, ACCEPT),
        instruction(BPF_LDX | BPF_B | BPF_MSH, 0),
        instruction(BPF_LD | BPF_H | BPF_IND, 2), // The destination port.
        equals(8, port(Port::NODE), ACCEPT, 9),
        equals(9, port(Port::ICP), ACCEPT, 10),
        equals(10, port(Port::ORIGIN), REJECT, 11),
        instruction(BPF_LD | BPF_W | BPF_ABS, 12), // The source.
        equals(12, me.to_bits(), REJECT, 13),
        instruction(BPF_LD | BPF_H | BPF_IND, 8), // The start of the message.
        equals(14, u16::from_be_bytes(MAGIC).into(), ACCEPT, REJECT),
        instruction(BPF_RET | BPF_K, u32::MAX),
        instruction(BPF_RET | BPF_K, 0),
    ]
}

fn bound(node: NodeId, port: Port) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    socket.bind(&SocketAddrV4::new(node.address(), port.0).into())?;
    Ok(socket)
}

/// Holds a port that the raw socket serves, or the kernel would answer "port unreachable".
pub fn reserve_port(node: NodeId, port: Port) -> io::Result<UdpSocket> {
    let socket = bound(node, port)?;
    socket.attach_filter(&[instruction(BPF_RET | BPF_K, 0)])?;
    Ok(socket.into())
}

/// The plain UDP socket of an origin, or with port 0 of a client.
pub fn host_socket(node: NodeId, port: Port) -> io::Result<UdpSocket> {
    let socket = bound(node, port)?;
    socket.set_ttl_v4(FIRST_TTL.into())?;
    setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?;
    batch::deepen(&socket)?;
    Ok(socket.into())
}

/// Says whether what a host sends from now on carries Router Alert.
pub(super) fn set_alert(socket: &UdpSocket, alert: bool) -> io::Result<()> {
    sys::set_ip_option(socket, libc::IP_OPTIONS, if alert { &ROUTER_ALERT } else { &[] })
}
