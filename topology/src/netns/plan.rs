//! What each namespace should hold, and the requests that make it so. Nothing here calls the
//! kernel.

use std::net::Ipv4Addr;

use super::request::{self, Interface, LOOPBACK, Mac, Port, Request};
use super::table::{self, Prefix, Table};
use crate::{Graph, LinkIndex, NodeIndex};

/// The name, in any node's namespace, of the interface that leads to `neighbour`.
pub fn interface_name(neighbour: NodeIndex) -> String {
    format!("to-n{}", neighbour.0)
}

/// One end of a link, and so also the direction that leaves from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct End {
    pub(super) link: LinkIndex,
    /// An index into [`Link::ends`](crate::Link::ends).
    pub(super) side: usize,
}

impl End {
    /// With `sit` or `ipip` loaded, the kernel puts tunnels of its own into each new namespace,
    /// and numbers them from 2 up.
    const FIRST_INTERFACE: u32 = 1000;

    pub(super) fn both(link: LinkIndex) -> [Self; 2] {
        [0, 1].map(|side| Self { link, side })
    }

    pub(super) fn opposite(self) -> Self {
        Self { side: 1 - self.side, ..self }
    }

    /// Chosen here, so that no request has to wait for the kernel's choice. The two ends must
    /// differ, or the kernel takes up to a second to notice their carrier.
    pub(super) fn interface(self) -> Interface {
        Interface(Self::FIRST_INTERFACE + 2 * self.link.0 + self.side as u32)
    }

    /// The inverse of [`End::interface`].
    pub(super) fn of(interface: Interface) -> Option<Self> {
        let number = interface.0.checked_sub(Self::FIRST_INTERFACE)?;
        Some(Self { link: LinkIndex(number / 2), side: number as usize % 2 })
    }

    /// The port that faces this end in the wire namespace, where it has the same number.
    pub(super) fn wire_port(self) -> Port {
        let interface = self.interface();
        // No frame is addressed to it, so the wire's own IP stack ignores them all.
        Port { interface, name: format!("wire{}", interface.0), mac: [2, 1, 0, 0, 0, 0] }
    }
}

/// The addresses, routes and link states of a lab.
pub(super) struct Plan {
    pub(super) graph: Graph,
    pub(super) addresses: Vec<Ipv4Addr>,
    /// By link.
    pub(super) up: Vec<bool>,
    /// By node: what the routes ask for, whichever links are up.
    pub(super) tables: Vec<Table>,
    /// Whether the route to a neighbour may be longer than the link to it.
    pub(super) is_weighted: bool,
}

impl Plan {
    pub(super) fn node(&self, end: End) -> NodeIndex {
        self.graph.links()[end.link.0 as usize].ends[end.side]
    }

    pub(super) fn ends(&self, node: NodeIndex) -> impl Iterator<Item = End> {
        let end = move |&(neighbour, link)| End { link, side: usize::from(node > neighbour) };
        self.graph.neighbours(node).iter().map(end)
    }

    pub(super) fn interfaces(&self, node: NodeIndex) -> Vec<Interface> {
        self.ends(node).map(End::interface).collect()
    }

    pub(super) fn port(&self, end: End) -> Port {
        let name = interface_name(self.node(end.opposite()));
        Port { interface: end.interface(), name, mac: self.mac(self.node(end)) }
    }

    fn address(&self, node: NodeIndex) -> Ipv4Addr {
        self.addresses[node.0 as usize]
    }

    /// It spells the node's address, so that a capture shows who sent each frame.
    fn mac(&self, node: NodeIndex) -> Mac {
        let [a, b, c, d] = self.address(node).octets();
        [2, 0, a, b, c, d]
    }

    /// Everything in a node whose interfaces have just been created.
    pub(super) fn furnish(&self, node: NodeIndex) -> Vec<Request> {
        let mut requests =
            vec![request::set_up(LOOPBACK, true), request::add_address(self.address(node))];
        requests.extend(self.ends(node).flat_map(|end| self.raise(end)));
        requests.extend(self.reroute(node, &Table::new()));
        requests
    }

    /// An interface that goes down forgets its neighbour, so the two go together.
    pub(super) fn raise(&self, end: End) -> [Request; 2] {
        let neighbour = self.node(end.opposite());
        [
            request::set_up(end.interface(), true),
            request::set_neighbour(end.interface(), self.address(neighbour), self.mac(neighbour)),
        ]
    }

    /// The table that the kernel should hold now.
    pub(super) fn table(&self, node: NodeIndex) -> Table {
        let mut table = self.tables[node.0 as usize].clone();
        for &(neighbour, link) in self.graph.neighbours(node) {
            let address = self.address(neighbour);
            if !self.up[link.0 as usize] {
                // If these routes just vanished, a covering one would send packets astray.
                table
                    .values_mut()
                    .filter(|hop| **hop == Some(neighbour))
                    .for_each(|hop| *hop = None);
            } else if !self.is_weighted && table::lookup(&table, address) != Some(neighbour) {
                // A node hands a packet to a neighbour by sending it to that one's address.
                table.insert(Prefix::host(address), Some(neighbour));
            }
        }
        table
    }

    /// Turns the table `installed` into [`Self::table`]. Longer prefixes are added first and
    /// deleted last, so that each address goes from its old hop straight to its new one.
    pub(super) fn reroute(&self, node: NodeIndex, installed: &Table) -> Vec<Request> {
        let wanted = self.table(node);
        let changed =
            wanted.iter().rev().filter(|(prefix, hop)| installed.get(prefix) != Some(hop));
        let set = changed.map(|(&prefix, hop)| {
            let end = self.ends(node).find(|end| Some(self.node(end.opposite())) == *hop);
            match end.zip(*hop) {
                Some((end, next)) => request::set_route(
                    prefix,
                    end.interface(),
                    self.address(next),
                    self.address(node),
                ),
                None => request::set_unreachable(prefix),
            }
        });
        let stale = installed.keys().filter(|prefix| !wanted.contains_key(prefix));
        set.chain(stale.copied().map(request::delete_route)).collect()
    }
}
