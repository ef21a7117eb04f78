//! What happens next in the simulator: packets that reach the end of a link, and nodes' timers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hopcache_router::wire::{Outgoing, Packet};
use hopcache_router::{NodeId, Time};

/// Packets about to leave their nodes. Nodes write them here, and they travel without being moved.
#[derive(Default)]
pub(super) struct Departures {
    pub(super) packets: Vec<Outgoing>,
    pub(super) senders: Vec<NodeId>,
}

impl Departures {
    /// Says who made the packets since the last call.
    #[inline]
    pub(super) fn sign(&mut self, sender: NodeId) {
        if self.senders.len() < self.packets.len() {
            self.senders.resize(self.packets.len(), sender);
        }
    }

    /// Adds a packet of a client or an origin.
    #[inline]
    pub(super) fn push(&mut self, packet: Packet) {
        self.senders.push(packet.envelope.from.node);
        self.packets.push(Outgoing { packet, payload: bytes::Bytes::new() });
    }
}

/// Packets on links with a delay or a rate. Those that land together keep their order.
#[derive(Default)]
pub(super) struct Flights {
    /// When it lands, how many left before it, and its place in `cargo`.
    order: BinaryHeap<Reverse<(Time, u64, u32)>>,
    cargo: Vec<Option<(NodeId, Outgoing)>>,
    vacant: Vec<u32>,
    departed: u64,
}

impl Flights {
    pub(super) fn add(&mut self, lands: Time, at: NodeId, packet: Outgoing) {
        let place = self.vacant.pop().unwrap_or_else(|| {
            self.cargo.push(None);
            self.cargo.len() as u32 - 1
        });
        self.cargo[place as usize] = Some((at, packet));
        self.order.push(Reverse((lands, self.departed, place)));
        self.departed += 1;
    }

    pub(super) fn next(&self) -> Time {
        self.order.peek().map_or(Time::NEVER, |Reverse((lands, ..))| *lands)
    }

    pub(super) fn land(&mut self) -> Option<(Time, NodeId, Outgoing)> {
        let Reverse((lands, _, place)) = self.order.pop()?;
        self.vacant.push(place);
        self.cargo[place as usize].take().map(|(at, packet)| (lands, at, packet))
    }
}

/// One timer for each node.
pub(super) struct Timers {
    /// By node.
    deadlines: Vec<Time>,
    /// By node, its earliest entry in `order`. A deadline that moves later leaves that entry to
    /// be renewed when it comes up, so the heap does not grow with the number of changes.
    queued: Vec<Time>,
    order: BinaryHeap<Reverse<(Time, NodeId)>>,
}

impl Timers {
    pub(super) fn new(nodes: usize) -> Self {
        let never = vec![Time::NEVER; nodes];
        Self { deadlines: never.clone(), queued: never, order: BinaryHeap::new() }
    }

    #[inline]
    pub(super) fn set(&mut self, node: NodeId, deadline: Time) {
        self.deadlines[node.index()] = deadline;
        if deadline < self.queued[node.index()] {
            self.queued[node.index()] = deadline;
            self.order.push(Reverse((deadline, node)));
        }
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Time {
        while let Some(&Reverse((due, node))) = self.order.peek() {
            if self.deadlines[node.index()] == due {
                return due;
            }
            self.order.pop();
            if self.queued[node.index()] == due {
                self.queued[node.index()] = Time::NEVER;
                self.set(node, self.deadlines[node.index()]);
            }
        }
        Time::NEVER
    }

    /// Clears a timer that is due, and says whose it was.
    #[inline]
    pub(super) fn expire(&mut self, now: Time) -> Option<NodeId> {
        if self.next() > now {
            return None;
        }
        let Reverse((_, node)) = self.order.pop()?;
        (self.deadlines[node.index()], self.queued[node.index()]) = (Time::NEVER, Time::NEVER);
        Some(node)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timer_fires_once_at_its_latest_deadline() {
        let mut timers = Timers::new(3);
        for (node, deadline) in [(0, 10), (1, 20), (2, 30), (0, 40), (2, 5), (1, u64::MAX)] {
            timers.set(NodeId(node), Time(deadline));
        }
        let fired = std::iter::from_fn(|| Some((timers.next(), timers.expire(Time(100))?)));
        assert_eq!(fired.collect::<Vec<_>>(), [(Time(5), NodeId(2)), (Time(40), NodeId(0))]);
    }
}
