//! One packet: when and where it was seen, and what it says.

use std::fmt::{self, Display, Formatter};

use hopcache_engine::internal::Store;
use serde::Serialize;

use super::content::Content;
use super::layers::{Datagram, Hop};
use super::{Names, Object};

/// A packet, or a node's note that it has stored a copy.
#[derive(Debug, Serialize)]
pub struct Line {
    /// As Wireshark counts, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    number: Option<u64>,
    time: f64,
    #[serde(flatten)]
    place: Option<Place>,
    #[serde(flatten)]
    addresses: Option<Addresses>,
    #[serde(flatten)]
    content: Content,
}

#[derive(Debug, Serialize)]
struct Place {
    interface: Option<String>,
    from: Option<String>,
    to: Option<String>,
    local: bool,
}

#[derive(Debug, Serialize)]
struct Addresses {
    source: String,
    source_port: Option<u16>,
    destination: String,
    destination_port: Option<u16>,
    ttl: u8,
    bytes: u16,
}

impl Line {
    pub(super) fn of_packet(
        (number, time): (u64, f64),
        (interface, hop): (Option<String>, Hop),
        datagram: Option<&Datagram<'_>>,
        names: &Names,
    ) -> Self {
        let [from, to] = [hop.from, hop.to].map(|end| end.map(|node| names.node(node)));
        let addresses = datagram.map(|datagram| Addresses {
            source: names.address(datagram.source),
            source_port: datagram.ports.map(|[source, _]| source.0),
            destination: names.address(datagram.destination),
            destination_port: datagram.ports.map(|[_, destination]| destination.0),
            ttl: datagram.ttl,
            bytes: datagram.len,
        });
        let content = match datagram {
            Some(datagram) => Content::of(&datagram.message, names),
            None => Content::Other { protocol: "no IPv4 header".into() },
        };
        let place = Some(Place { interface, from, to, local: hop.is_local });
        Self { number: Some(number), time, place, addresses, content }
    }

    pub(super) fn of_store(time: f64, store: &Store, names: &Names) -> Self {
        let (node, Object { server, object }) = (names.node(store.node), names.object(store.key));
        let transaction = super::hex(store.transaction);
        let content = Content::Store { node, server, object, transaction };
        Self { number: None, time, place: None, addresses: None, content }
    }
}

impl Display for Line {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let hop = match &self.place {
            None => String::new(),
            Some(Place { local: true, .. }) => "local".into(),
            Some(Place { from, to, .. }) => {
                [from, to].map(|end| end.as_deref().unwrap_or("?")).join(" > ")
            }
        };
        write!(f, "{:.6}  {hop:<11}  ", self.time)?;
        if let Some(ends) = &self.addresses {
            let port = |port: Option<u16>| port.map(|port| format!(":{port}")).unwrap_or_default();
            let (from, to) = (port(ends.source_port), port(ends.destination_port));
            write!(f, "{}{from} to {}{to}  ", ends.source, ends.destination)?;
        }
        self.content.fmt(f)
    }
}
