//! Delivering one control message to all of a node's group.
//!
//! It stands for a datagram to each member. Over ideal links these are not carried hop by hop: the
//! members get the message in turn, and the links are charged when someone asks.

use hopcache_router::wire::Outgoing;
use hopcache_router::{Hops, NodeId, Routing};

use super::Sim;
use crate::engine::{Arrival, Traffic};
use crate::network::index;

#[derive(Default)]
pub(super) struct Group {
    /// Each with the length of the route to it, which is known from the second message on. In a
    /// short run on a large network, most groups get only one.
    members: Box<[(NodeId, Hops)]>,
    messages: u64,
    /// What each route has carried, and its links do not show yet.
    uncharged: Traffic,
}

impl Group {
    pub(super) fn join(&mut self, members: &[NodeId]) {
        // A node that restarts has the same group.
        if self.members.is_empty() {
            self.members = members.iter().map(|id| (*id, Hops(0))).collect();
        }
    }
}

impl Sim<'_> {
    #[inline(never)]
    pub(super) fn carry_to_group(
        &mut self,
        from: NodeId,
        outgoing: &mut Outgoing,
        arrivals: &mut Vec<Arrival>,
    ) {
        let mut group = std::mem::take(&mut self.groups[from.index()]);
        let is_plain = self.pacers.is_empty() && self.tap.is_none() && self.network.down.is_empty();
        group.messages += u64::from(is_plain);
        if is_plain && group.messages == 2 {
            for (member, hops) in &mut group.members {
                *hops = self.network.distance(from, *member).expect("every link is up");
            }
        }
        if is_plain && group.messages >= 2 {
            let Outgoing { packet, payload } = outgoing;
            group.uncharged.packets += 1;
            group.uncharged.bytes += packet.ip_bytes(payload);
            for &(member, hops) in &group.members {
                (packet.envelope.to.node, packet.envelope.hops) = (member, hops);
                self.run(member, |node, around| node.handle_packet(around, packet, payload));
            }
        } else {
            let packet = outgoing.packet;
            for &(member, _) in &group.members {
                outgoing.packet = packet;
                outgoing.packet.envelope.to.node = member;
                self.carry(from, outgoing, arrivals);
            }
        }
        self.groups[from.index()] = group;
    }

    /// Brings the links' traffic up to date. Call it before routes change, too.
    pub(super) fn charge_links(&mut self) {
        for (from, group) in (0..).map(NodeId).zip(&mut self.groups) {
            let Traffic { packets, bytes } = std::mem::take(&mut group.uncharged);
            for (member, _) in group.members.iter().filter(|_| packets > 0) {
                let mut at = index(from);
                while let Some(step) = self.network.routes.step(at, index(*member)) {
                    let traffic = &mut self.traffic[step.link.0 as usize];
                    (traffic.packets, traffic.bytes) =
                        (traffic.packets + packets, traffic.bytes + bytes);
                    at = step.next;
                }
            }
        }
    }
}
