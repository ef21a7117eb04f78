//! The IPv4 and UDP headers around a message.

use etherparse::{IpNumber, Ipv4Header, Ipv4HeaderSlice, Ipv4Options, UdpHeader, UdpHeaderSlice};

use super::{Endpoint, Envelope, Packet, Port, WireError};
use crate::{Hops, NodeId};

/// The Router Alert option of RFC 2113.
pub const ROUTER_ALERT: [u8; 4] = [0x94, 4, 0, 0];
/// Every packet starts with this TTL, so the TTL tells how far it has come.
pub const FIRST_TTL: u8 = 255;
/// The most links that a packet can have crossed and still go on.
const MAX_HOPS: u8 = FIRST_TTL - 1;

/// The bytes that IP and UDP add to a message.
pub(super) fn overhead(alert: bool) -> usize {
    Ipv4Header::MIN_LEN + if alert { ROUTER_ALERT.len() } else { 0 } + UdpHeader::LEN
}

/// The links crossed by a packet that has arrived with `ttl`.
pub fn hops(from: NodeId, to: NodeId, ttl: u8) -> Hops {
    // Only forwarding lowers the TTL, so it does not show the first link.
    Hops(u16::from(FIRST_TTL - ttl) + u16::from(from != to || ttl != FIRST_TTL))
}

fn split(datagram: &[u8]) -> Result<(Ipv4HeaderSlice<'_>, UdpHeaderSlice<'_>, &[u8]), WireError> {
    let ip = Ipv4HeaderSlice::from_slice(datagram).map_err(|_| WireError::Length)?;
    if ip.protocol() != IpNumber::UDP || ip.is_fragmenting_payload() {
        return Err(WireError::Foreign);
    }
    let rest = datagram.get(ip.slice().len()..ip.total_len().into()).ok_or(WireError::Length)?;
    let udp = UdpHeaderSlice::from_slice(rest).map_err(|_| WireError::Length)?;
    let message = rest.get(UdpHeader::LEN..udp.length().into()).ok_or(WireError::Length)?;
    Ok((ip, udp, message))
}

/// Reads a datagram as it arrives over a link, and returns the UDP payload too.
pub fn parse(datagram: &[u8]) -> Result<(Envelope, &[u8]), WireError> {
    let (ip, udp, message) = split(datagram)?;
    let endpoint = |address, port| {
        let node = NodeId::from_address(address).ok_or(WireError::Address)?;
        Ok(Endpoint { node, port: Port(port) })
    };
    let from = endpoint(ip.source_addr(), udp.source_port())?;
    let to = endpoint(ip.destination_addr(), udp.destination_port())?;
    let hops = hops(from.node, to.node, ip.ttl());
    Ok((Envelope { from, to, hops, alert: ip.options().starts_with(&ROUTER_ALERT) }, message))
}

/// Appends a packet as it leaves for its next link, and says whether it can: its TTL may have
/// run out, or its payload be too long.
pub fn emit(packet: &Packet, payload: &[u8], out: &mut Vec<u8>) -> bool {
    let Envelope { from, to, hops, alert } = packet.envelope;
    let head = packet.header.map(|header| header.emit());
    let head = head.as_ref().map_or(&[][..], |head| head);
    let total = u16::try_from(overhead(alert) + head.len() + payload.len());
    let (Ok(total_len), Ok(hops @ ..=MAX_HOPS)) = (total, u8::try_from(hops.0)) else {
        return false;
    };
    let ip = Ipv4Header {
        total_len,
        time_to_live: FIRST_TTL - hops,
        protocol: IpNumber::UDP,
        source: from.node.address().octets(),
        destination: to.node.address().octets(),
        options: if alert { ROUTER_ALERT.into() } else { Ipv4Options::new() },
        ..Ipv4Header::default()
    };
    let length = total_len - ip.header_len() as u16;
    let udp =
        UdpHeader { source_port: from.port.0, destination_port: to.port.0, length, checksum: 0 };
    append(ip, udp, &[head, payload], out)
}

/// Where a datagram is going, whatever it holds.
pub(crate) fn destination(datagram: &[u8]) -> Option<std::net::Ipv4Addr> {
    Ipv4HeaderSlice::from_slice(datagram).ok().map(|ip| ip.destination_addr())
}

/// Lowers the TTL of a datagram in place, if it can go on.
pub(crate) fn age(datagram: &mut [u8]) -> bool {
    let Ok((mut ip, _)) = Ipv4Header::from_slice(datagram) else { return false };
    ip.time_to_live = ip.time_to_live.saturating_sub(1);
    ip.header_checksum = ip.calc_header_checksum();
    datagram[..ip.header_len()].copy_from_slice(&ip.to_bytes());
    ip.time_to_live > 0
}

/// Appends a datagram as a plain router forwards it, if its TTL allows.
pub(crate) fn forward(datagram: &[u8], out: &mut Vec<u8>) -> bool {
    let Ok((ip, udp, message)) = split(datagram) else { return false };
    let mut ip = ip.to_header();
    ip.time_to_live = ip.time_to_live.saturating_sub(1);
    ip.total_len = ip.header_len() as u16 + udp.length();
    ip.time_to_live > 0 && append(ip, udp.to_header(), &[message], out)
}

/// Both checksums are always made anew, because veth leaves the one of UDP unfinished.
fn append(mut ip: Ipv4Header, mut udp: UdpHeader, parts: &[&[u8]], out: &mut Vec<u8>) -> bool {
    ip.header_checksum = ip.calc_header_checksum();
    out.extend_from_slice(&ip.to_bytes());
    let udp_at = out.len();
    out.extend_from_slice(&[0; UdpHeader::LEN]);
    parts.iter().for_each(|part| out.extend_from_slice(part));
    let (udp_bytes, message) = out[udp_at..].split_at_mut(UdpHeader::LEN);
    udp.checksum = udp.calc_checksum_ipv4(&ip, message).unwrap_or(0);
    udp_bytes.copy_from_slice(&udp.to_bytes());
    true
}
