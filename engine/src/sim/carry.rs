//! Moving a simulated packet as a kernel would. Over ideal links it goes all the way at once,
//! without the agenda.

use std::time::Duration;

use hopcache_router::internal::GROUP;
use hopcache_router::wire::{Header, Outgoing, Packet, PathRecord, Port, content, datagram};
use hopcache_router::{Hops, NodeId, Time, Verdict};
use hopcache_topology::{LinkIndex, Step};

use super::{Process, Sim};
use crate::engine::Arrival;
use crate::network::{id, index};
use crate::tap::{Crossing, Store};

impl Sim<'_> {
    /// Sends every packet that is waiting to leave, and those that they cause.
    #[inline]
    pub(super) fn depart(&mut self, arrivals: &mut Vec<Arrival>) {
        if !self.departures.packets.is_empty() {
            self.depart_all(arrivals);
        }
    }

    #[inline(never)]
    fn depart_all(&mut self, arrivals: &mut Vec<Arrival>) {
        let mut leaving = std::mem::take(&mut self.spare);
        while !self.departures.packets.is_empty() {
            std::mem::swap(&mut leaving, &mut self.departures);
            for (at, packet) in leaving.senders.drain(..).zip(&mut leaving.packets) {
                if packet.packet.envelope.to.node == GROUP && packet.packet.header.is_none() {
                    self.carry_to_group(at, packet, arrivals);
                    continue;
                }
                self.record_path(&packet.packet, at, None);
                self.carry(at, packet, arrivals);
            }
            leaving.packets.clear();
        }
        self.spare = leaving;
    }

    /// Takes the next packet off a slow link, if there is one.
    #[inline]
    pub(super) fn land(&mut self, arrivals: &mut Vec<Arrival>) -> bool {
        let Some((time, at, mut packet)) = self.flights.land() else { return false };
        self.stopwatch = self.stopwatch.max(time);
        self.carry(at, &mut packet, arrivals);
        true
    }

    /// Takes a packet on from `at`, where it has arrived or, with no hops yet, been made.
    pub(super) fn carry(
        &mut self,
        mut at: NodeId,
        outgoing: &mut Outgoing,
        arrivals: &mut Vec<Arrival>,
    ) {
        let mut is_new = outgoing.packet.envelope.hops == Hops(0);
        loop {
            let Outgoing { packet, payload } = &mut *outgoing;
            let envelope = packet.envelope;
            let arrived = envelope.to.node == at;
            if arrived && !envelope.to.port.is_node() {
                return self.deliver(packet, arrivals);
            }
            let mut steered = None;
            if arrived || (envelope.alert && !is_new) {
                match self.show(at, packet, payload) {
                    Some(Verdict::Done) => return,
                    Some(Verdict::Steer(neighbour)) => steered = Some(neighbour),
                    Some(Verdict::Forward) => {}
                    None if arrived || matches!(self.processes[at.index()], Process::Frozen(_)) => {
                        return;
                    }
                    None => {}
                }
                self.record_path(packet, at, steered);
                if packet.envelope.to.node == at {
                    return self.deliver(packet, arrivals);
                }
            }
            let Some(step) = self.step(at, packet, steered) else {
                self.history[at.index()].dropped += 1;
                return;
            };
            let bytes = packet.ip_bytes(payload);
            let traffic = &mut self.traffic[step.link.0 as usize];
            traffic.packets += u64::from(packet.header.as_ref().map_or(1, Header::datagrams));
            traffic.bytes += bytes;
            if self.tap.is_some() {
                self.record(at, step.link, outgoing);
            }
            outgoing.packet.envelope.hops += Hops(1);
            if !self.pacers.is_empty() && !self.network.shapes[step.link.0 as usize].is_ideal() {
                return self.launch(at, step, bytes, outgoing.clone());
            }
            (at, is_new) = (id(step.next), false);
        }
    }

    #[inline(always)]
    fn step(&self, at: NodeId, packet: &Packet, steered: Option<NodeId>) -> Option<Step> {
        let (network, to) = (&self.network, packet.envelope.to.node);
        if packet.envelope.hops == Hops(u16::MAX) || to.index() >= network.len() {
            return None;
        }
        let Some(next) = steered.map(index) else {
            return network.routes.step(index(at), index(to));
        };
        let link = network
            .graph
            .link_between(index(at), next)
            .filter(|link| !network.down.contains(link) && !network.routes.is_weighted());
        // As in a kernel, anything else goes by the route to the node that was named.
        link.map(|link| Step { next, link }).or_else(|| {
            ((next.0 as usize) < network.len()).then(|| network.routes.step(index(at), next))?
        })
    }

    #[inline(never)]
    fn launch(&mut self, from: NodeId, step: Step, bytes: u64, packet: Outgoing) {
        let (link, to) = (step.link.0 as usize, id(step.next));
        let pacer = &mut self.pacers[2 * link + usize::from(from > to)];
        let (now, bytes) = (self.stopwatch.since(Time::ZERO), bytes.try_into().unwrap_or(u32::MAX));
        if let Ok(lands) = pacer.admit(&self.network.shapes[link], now, bytes, &mut self.losses) {
            self.flights.add(Time::ZERO + lands, to, packet);
        }
    }

    /// Gives a packet to the node at `at`, if one is running there.
    #[inline(always)]
    fn show(&mut self, at: NodeId, packet: &mut Packet, payload: &[u8]) -> Option<Verdict> {
        if self.tap.is_some() {
            return self.show_and_record(at, packet, payload);
        }
        self.run(at, |node, around| node.handle_packet(around, packet, payload))
    }

    #[cold]
    fn show_and_record(
        &mut self,
        at: NodeId,
        packet: &mut Packet,
        payload: &[u8],
    ) -> Option<Verdict> {
        let (verdict, stored) = self.run(at, |node, around| {
            let stores = node.counters().stores;
            (node.handle_packet(around, packet, payload), node.counters().stores != stores)
        })?;
        if let Some(tap) = &mut self.tap
            && stored
            && let Some(header) = &packet.header
        {
            let time = Duration::from_nanos(self.stopwatch.0);
            tap.store(Store { time, node: at, key: header.key, transaction: header.transaction });
        }
        Some(verdict)
    }

    /// Hands a packet to the origin or the client that it is addressed to.
    #[inline]
    fn deliver(&mut self, packet: &mut Packet, arrivals: &mut Vec<Arrival>) {
        let envelope = packet.envelope;
        let at = envelope.to.node;
        if envelope.to.port == Port::ORIGIN {
            if let Some(packet) = self.origin.answer(self.clock, packet) {
                // An object counts once, however many segments it has.
                self.origin_answers[at.index()] +=
                    u64::from(packet.header.as_ref().is_some_and(|header| header.offset == 0));
                self.departures.push(packet);
            }
        } else if let Some(header) = packet.header {
            let (from, hops) = (envelope.from, envelope.hops);
            arrivals.push(Arrival { header, from, hops, intact: true, at: self.stopwatch });
            if envelope.shown_on_arrival() {
                self.show(at, packet, &[]);
            }
        }
    }

    #[inline]
    fn record_path(&mut self, packet: &Packet, at: NodeId, steered: Option<NodeId>) {
        if let Some(record) = PathRecord::of(packet, at, steered) {
            self.records.push(record);
        }
    }

    /// Makes the datagram that a lab would send.
    #[cold]
    fn record(&mut self, from: NodeId, link: LinkIndex, Outgoing { packet, payload }: &Outgoing) {
        let (mut body, mut datagram) = (payload.to_vec(), Vec::new());
        if let Some(header) = packet.header.filter(|header| header.carries_object()) {
            content::write(&header, &mut body);
        }
        let Some(tap) = &mut self.tap else { return };
        if datagram::emit(packet, &body, &mut datagram) {
            let time = Duration::from_nanos(self.stopwatch.0);
            tap.record(Crossing { time, link, from, datagram: &datagram });
        } else {
            // It has come further than a TTL can tell.
            tap.miss(1);
        }
    }
}
