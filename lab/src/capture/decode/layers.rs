//! From a frame down to its message, of which a short snap length may have left only the start.

use std::net::Ipv4Addr;

use etherparse::{IpNumber, Ipv4HeaderSlice, UdpHeader, UdpHeaderSlice};
use hopcache_router::NodeId;
use hopcache_router::wire::advert::Advert;
use hopcache_router::wire::hints::Hints;
use hopcache_router::wire::icp::Icp;
use hopcache_router::wire::message::Message as OwnMessage;
use hopcache_router::wire::notice::Notice;
use hopcache_router::wire::status::Status;
use hopcache_router::wire::{Header, Kind, Port, WireError, content};
use pcap_file::DataLink;
use pnet_packet::Packet;
use pnet_packet::ethernet::{EtherTypes, EthernetPacket};
use pnet_packet::sll::SLLPacket;
use pnet_packet::sll2::SLL2Packet;

use crate::capture::format::node_of_mac;
use crate::http::object;

/// `ARPHRD_LOOPBACK`, as a Linux cooked header has it.
const COOKED_LOOPBACK: u16 = 772;
/// The cooked headers. Their views leave the address out of the length that they check.
const SLL_LEN: usize = 16;
const SLL2_LEN: usize = 20;
/// A header's fields up to the end of a detour, which are all that a path needs.
const HEADER_NEEDED: usize = 46;

/// What a frame's link header tells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Hop {
    pub(super) from: Option<NodeId>,
    pub(super) to: Option<NodeId>,
    /// It stayed inside its node.
    pub(super) is_local: bool,
}

/// The hop, and the datagram if it is one of IPv4. There is neither for an unknown link type.
pub(super) fn unframe(link_type: DataLink, frame: &[u8]) -> Option<(Hop, Option<&[u8]>)> {
    let rest = |payload: &[u8], protocol| {
        (protocol == EtherTypes::Ipv4).then(|| &frame[frame.len() - payload.len()..])
    };
    let cooked = |hardware, sender: Vec<u8>| Hop {
        from: sender.get(..6).and_then(node_of_mac),
        to: None,
        is_local: hardware == COOKED_LOOPBACK,
    };
    let read = match link_type {
        DataLink::ETHERNET => EthernetPacket::new(frame).map(|view| {
            let (from, to) = (view.get_source(), view.get_destination());
            let hop = Hop {
                from: node_of_mac(&from.octets()),
                to: node_of_mac(&to.octets()),
                is_local: from.is_zero() && to.is_zero(),
            };
            (hop, rest(view.payload(), view.get_ethertype()))
        }),
        DataLink::LINUX_SLL => {
            SLLPacket::new(frame).filter(|_| frame.len() >= SLL_LEN).map(|view| {
                (
                    cooked(view.get_link_layer_address_type(), view.get_link_layer_address()),
                    rest(view.payload(), view.get_protocol()),
                )
            })
        }
        DataLink::LINUX_SLL2 => {
            SLL2Packet::new(frame).filter(|_| frame.len() >= SLL2_LEN).map(|view| {
                (
                    cooked(view.get_arphrd_type(), view.get_link_layer_address()),
                    rest(view.payload(), view.get_protocol_type()),
                )
            })
        }
        DataLink::RAW | DataLink::IPV4 => Some((Hop::default(), Some(frame))),
        _ => return None,
    };
    Some(read.unwrap_or_default())
}

pub(super) struct Datagram<'a> {
    pub(super) source: Ipv4Addr,
    pub(super) destination: Ipv4Addr,
    /// The source's and the destination's, for UDP.
    pub(super) ports: Option<[Port; 2]>,
    pub(super) ttl: u8,
    /// As it was on the link.
    pub(super) len: u16,
    pub(super) message: Message<'a>,
}

pub(super) enum Message<'a> {
    /// A request, a response or a push.
    Headed(Header, Body<'a>),
    Advert(Advert<'a>),
    Notice(Notice<'a>),
    Hints(Hints<'a>),
    Status(Status),
    Icp(Icp<'a>),
    /// One that a scheme has defined.
    Own(OwnMessage<'a>),

    /// Too little of it was captured. This is its type, if that was.
    Cut(Option<Kind>),
    Malformed(WireError),
    /// Not ours.
    Other(IpNumber),
}

/// What is known of the bytes after a header's needed fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Body<'a> {
    /// Of an HTTP object, whose bytes cannot be checked. The first segment has its URL.
    Web(Option<&'a str>),
    /// The header's last fields are missing too, and read as zero.
    HeaderCut,
    Cut,
    Intact,
    Corrupt,
}

impl<'a> Datagram<'a> {
    /// `None` unless it has a whole IPv4 header.
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let ip = Ipv4HeaderSlice::from_slice(bytes).ok()?;
        let rest = &bytes[ip.slice().len()..];
        let is_udp = ip.protocol() == IpNumber::UDP && !ip.is_fragmenting_payload();
        let udp = UdpHeaderSlice::from_slice(rest).ok().filter(|_| is_udp);
        let ports = udp.as_ref().map(|udp| [udp.source_port(), udp.destination_port()].map(Port));
        let message = match udp.zip(ports) {
            Some((udp, ports)) if !ports.iter().all(|port| port.is_client()) => {
                let len = usize::from(udp.length()).saturating_sub(UdpHeader::LEN);
                let captured = &rest[UdpHeader::LEN..];
                Message::parse(ports, &captured[..len.min(captured.len())], len)
                    .unwrap_or_else(Message::Malformed)
            }
            None if is_udp => Message::Cut(None),
            _ => Message::Other(ip.protocol()),
        };
        let (source, destination) = (ip.source_addr(), ip.destination_addr());
        Some(Self { source, destination, ports, ttl: ip.ttl(), len: ip.total_len(), message })
    }
}

impl<'a> Message<'a> {
    /// `bytes` are the start of a message of `len` bytes.
    fn parse(ports: [Port; 2], bytes: &'a [u8], len: usize) -> Result<Self, WireError> {
        let (is_icp, is_cut) = (ports.contains(&Port::ICP), bytes.len() < len);
        if let Some(message) = OwnMessage::parse(bytes).filter(|_| !is_icp && !is_cut) {
            return Ok(Self::Own(message));
        }
        let kind = match Kind::of(bytes) {
            _ if is_cut && OwnMessage::parse(bytes).is_some() => return Ok(Self::Cut(None)),
            _ if is_icp && !is_cut => return Icp::parse(bytes).map(Self::Icp),
            _ if is_icp => return Ok(Self::Cut(None)),
            Err(WireError::Length) if is_cut => return Ok(Self::Cut(None)),
            // An empty datagram wakes a node's process.
            _ if len == 0 => return Ok(Self::Other(IpNumber::UDP)),
            kind => kind?,
        };
        Ok(match kind {
            _ if is_cut && kind.has_header() && bytes.len() >= HEADER_NEEDED => {
                let mut padded = bytes.to_vec();
                padded.resize(len, 0);
                let body = if bytes.len() < Header::LEN { Body::HeaderCut } else { Body::Cut };
                Self::Headed(Header::parse(&padded)?.0, body)
            }
            _ if is_cut => Self::Cut(Some(kind)),
            Kind::Request | Kind::Response | Kind::Push => {
                let (header, payload) = Header::parse(bytes)?;
                if object::is_web(header.key) {
                    return Ok(Self::Headed(
                        header,
                        Body::Web(object::url(payload).filter(|_| header.offset == 0)),
                    ));
                }
                let intact = !header.carries_object() || content::verify(&header, payload);
                Self::Headed(header, if intact { Body::Intact } else { Body::Corrupt })
            }
            Kind::Advert => Self::Advert(Advert::parse(bytes)?),
            Kind::Notice => Self::Notice(Notice::parse(bytes)?),
            Kind::Hints => Self::Hints(Hints::parse(bytes)?),
            Kind::Status => Self::Status(Status::parse(bytes)?),
        })
    }
}
