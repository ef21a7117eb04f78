//! One node on its sockets: it takes datagrams, and sends what the node makes of them.

use std::fs::File;
use std::io::{self, Write};
use std::net::{SocketAddrV4, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use socket2::Socket;

use super::batch::{BATCH, Inbox, Outbox, Overflow};
use super::{Question, SharedState, State, deferred, kernel, overlay};
use crate::wire::{Envelope, Outgoing, Packet, Port, WireError, content, datagram};
use crate::{
    Capacity, Counters, Held, Location, Node, NodeId, Surroundings, Time, Traits, Verdict,
};

/// The least time between two log lines about bad datagrams.
const QUIET: Duration = Duration::from_secs(10);

/// How a process reaches the network.
pub enum Wiring<'a> {
    /// It is in its node's namespace, and opens the sockets that such a scheme needs.
    Kernel(&'a Traits),
    /// Through this [`overlay::socket`].
    Overlay(UdpSocket),
}

/// A node's answer to a [`Question`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Contents {
    /// Whose they are.
    pub node: NodeId,
    /// How much it may store.
    pub capacity: Capacity,
    /// What it stores.
    pub objects: Vec<Held>,
    /// What it knows others to hold, if it was asked.
    pub directory: Vec<Location>,
}

/// Memory for datagrams, which the nodes of one process share.
pub(super) struct Buffers {
    inbox: Inbox,
    deferred: Inbox,
    outbox: Outbox,
}

impl Buffers {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self { inbox: Inbox::new()?, deferred: Inbox::new()?, outbox: Outbox::new() })
    }
}

/// How a node begins when it is first woken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// With the others.
    Together,
    /// After the others.
    Rejoining,
    /// It has been running in the simulator.
    Warm,
}

pub(super) struct Station<'a> {
    shared: &'a SharedState,
    id: NodeId,
    node: Option<Node>,
    answers: &'a File,
    socket: Socket,
    deferred: Option<Socket>,
    _icp_port: Option<UdpSocket>,
    is_overlay: bool,
    /// Until it is first woken, so that every socket is open before any node greets another.
    start: Option<Start>,
    made: Vec<Outgoing>,
    overflow: Overflow,
    /// What the node's earlier processes counted, and what this one's sockets have.
    counted: Counters,
    now: Time,
    /// When the next bad datagram may be logged.
    speak_at: Instant,
}

impl<'a> Station<'a> {
    /// Opens the sockets, and announces the node. Without a node it only forwards.
    pub(super) fn open(
        (shared, answers): (&'a SharedState, &'a File),
        (id, node, start): (NodeId, Option<Node>, Start),
        wiring: Wiring<'_>,
        buffers: &mut Buffers,
    ) -> io::Result<Self> {
        let is_overlay = matches!(wiring, Wiring::Overlay(_));
        let (deferred, socket, _icp_port) = match wiring {
            Wiring::Kernel(traits) => (
                traits.advertises.then(|| deferred::socket(id)).transpose()?,
                kernel::raw_socket(id, traits.advertises.then_some(deferred::beside))?,
                traits.speaks_icp.then(|| kernel::reserve_port(id, Port::ICP)).transpose()?,
            ),
            Wiring::Overlay(socket) => (None, socket.into(), None),
        };
        // What was sent to an earlier process is out of date.
        while is_overlay && buffers.inbox.receive(socket.as_fd(), false)?.len() > 0 {}
        let overflow = Overflow::of(&socket);
        shared.set_deadline(id, Time::NEVER);
        shared.set_state(id, if node.is_some() { State::Running } else { State::Forwarding });
        Ok(Self {
            shared,
            id,
            node,
            answers,
            socket,
            deferred,
            _icp_port,
            is_overlay,
            start: Some(start),
            overflow,
            made: Vec::new(),
            counted: shared.process_counters(id),
            now: Time::ZERO,
            speak_at: Instant::now(),
        })
    }

    pub(super) fn socket(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }

    /// Does all that has come or is due. With `wait` it blocks for the first datagram or a signal.
    /// Says whether it was woken for no datagram's sake.
    pub(super) fn turn(&mut self, buffers: &mut Buffers, wait: bool) -> io::Result<bool> {
        let Buffers { inbox, deferred: second, outbox } = buffers;
        let datagrams = inbox.receive(self.socket.as_fd(), wait)?;
        self.now = self.shared.now();
        if let Some(start @ (Start::Together | Start::Rejoining)) = self.start.take() {
            self.event(outbox, |node, around| node.start(around, start == Start::Rejoining));
        }
        let (mut taken, mut woken) = (0, datagrams.len() == 0);
        for _ in 0..deferred::MAX_BATCHES {
            let Some(socket) = &self.deferred else { break };
            let waiting = second.receive(socket.as_fd(), false)?;
            let is_last = waiting.len() < BATCH;
            // Deferred messages have no weight.
            waiting.for_each(|(_, bytes)| _ = self.take(outbox, bytes, &mut woken));
            if is_last {
                break;
            }
        }
        if self.deadline() <= self.now {
            self.event(outbox, Node::handle_timer);
        }
        let defers = self.deferred.is_some();
        for (_, bytes) in datagrams {
            if !defers || bytes.len() != deferred::RING_LEN {
                taken += self.take(outbox, bytes, &mut woken);
            }
        }
        if inbox.was_crowded() {
            self.shared.add_overflow(self.overflow.since(&self.socket));
        }
        self.finish(outbox, taken)?;
        Ok(woken)
    }

    /// When the node must next be woken. In lockstep a client rings when the time has come.
    pub(super) fn alarm(&self) -> Time {
        if self.shared.is_frozen() { Time::NEVER } else { self.deadline() }
    }

    fn deadline(&self) -> Time {
        self.node.as_ref().map_or(Time::NEVER, Node::poll_timer)
    }

    /// Gives the node an event, and queues the packets that it makes.
    fn event<T>(
        &mut self,
        outbox: &mut Outbox,
        event: impl FnOnce(&mut Node, &mut Surroundings<'_>) -> T,
    ) -> Option<T> {
        let (routes, mut made) = (self.shared, std::mem::take(&mut self.made));
        let mut around =
            Surroundings { now: self.now, lockstep: routes.is_frozen(), routes, outbox: &mut made };
        let outcome = self.node.as_mut().map(|node| event(node, &mut around));
        made.drain(..)
            .for_each(|outgoing| self.queue(outbox, outgoing.packet, &outgoing.payload, None));
        self.made = made;
        outcome
    }

    /// Handles what the socket gave, and returns its weight.
    fn take(&mut self, outbox: &mut Outbox, bytes: &[u8], woken: &mut bool) -> i32 {
        let (shared, me) = (self.shared, self.id);
        let datagram = if self.is_overlay { overlay::unwrap(shared, bytes) } else { Ok(bytes) };
        let (datagram, (envelope, message)) =
            match datagram.and_then(|whole| Ok((whole, datagram::parse(whole)?))) {
                Ok(opened) => opened,
                Err(error) => {
                    self.reject(outbox, error, datagram.unwrap_or_default(), None);
                    return 0;
                }
            };
        let arrived = envelope.to.node == me;
        if arrived
            && envelope.from.node == me
            && envelope.to.port == Port::NODE
            && message.is_empty()
        {
            *woken = true;
            // The supervisor's may come at any time, so lockstep does not count it.
            return envelope.from.port.is_client().into();
        }
        match Packet::parse(envelope, message) {
            Err(error) => self.reject(outbox, error, datagram, Some(&envelope)),
            Ok((mut packet, payload)) => {
                let verdict = self.event(outbox, |node, around| {
                    let stores = node.counters().stores;
                    let verdict = node.handle_packet(around, &mut packet, payload);
                    if node.counters().stores != stores
                        && let Some(header) = &packet.header
                    {
                        shared.note_store(me, header);
                    }
                    verdict
                });
                tracing::debug!(?verdict, ?packet);
                match verdict.unwrap_or(if arrived { Verdict::Done } else { Verdict::Forward }) {
                    // The client has its own copy.
                    _ if arrived && envelope.to.port.is_client() => {}
                    Verdict::Done => {}
                    Verdict::Forward => self.queue(outbox, packet, payload, None),
                    Verdict::Steer(neighbour) => {
                        self.queue(outbox, packet, payload, Some(neighbour))
                    }
                }
            }
        }
        if arrived { 1 } else { shared.weight(&envelope) }
    }

    fn queue(
        &mut self,
        outbox: &mut Outbox,
        mut packet: Packet,
        payload: &[u8],
        steered: Option<NodeId>,
    ) {
        // A copy from a simulated warm-up has no bytes. They follow from its header.
        let mut generated = Vec::new();
        if let Some(header) =
            packet.header.filter(|header| header.carries_object() && payload.is_empty())
        {
            content::write(&header, &mut generated);
        }
        let payload = if generated.is_empty() { payload } else { &generated };
        let (shared, me, to) = (self.shared, self.id, packet.envelope.to.node);
        shared.record_path(&packet, me, steered);
        if to == me {
            // The TTL is read as if one more link had been crossed, and here none is.
            packet.envelope.hops.0 = packet.envelope.hops.0.saturating_sub(1);
        }
        let start = outbox.bytes.len();
        let queued = if self.is_overlay {
            overlay::send_packet(shared, outbox, me, steered, &packet, payload)
        } else if datagram::emit(&packet, payload, &mut outbox.bytes) {
            // The kernel routes by this address, and leaves the one in the header alone.
            let via = SocketAddrV4::new(steered.unwrap_or(to).address(), 0);
            // In lockstep a client waits until every packet has been handled.
            let can_wait = |node: &Node| packet.header.is_none() && node.can_wait(payload);
            if self.deferred.is_some()
                && !shared.is_frozen()
                && self.node.as_ref().is_some_and(can_wait)
            {
                deferred::mark(&mut outbox.bytes[start..]);
                outbox.push(start, via, 0);
            } else {
                outbox.push(start, via, shared.weight(&packet.envelope));
            }
            true
        } else {
            false
        };
        self.counted.dropped += u64::from(!queued);
    }

    /// Counts what is no message of ours and, if it is passing, forwards it as a router would.
    #[cold]
    fn reject(
        &mut self,
        outbox: &mut Outbox,
        error: WireError,
        bytes: &[u8],
        envelope: Option<&Envelope>,
    ) {
        let (shared, me) = (self.shared, self.id);
        match error {
            WireError::Version(_) => self.counted.unknown_version += 1,
            _ => self.counted.malformed += 1,
        }
        if Instant::now() >= self.speak_at {
            self.speak_at = Instant::now() + QUIET;
            let so_far = self.counted.malformed + self.counted.unknown_version;
            tracing::warn!(
                "bad datagram: {error} ({so_far} so far; no more is said for {QUIET:?})"
            );
        }
        let start = outbox.bytes.len();
        match (datagram::destination(bytes).filter(|to| *to != me.address()), envelope) {
            (Some(_), Some(envelope)) if self.is_overlay => {
                overlay::send(shared, outbox, me, None, envelope, |out| {
                    datagram::forward(bytes, out)
                });
            }
            (Some(to), _) if !self.is_overlay && datagram::forward(bytes, &mut outbox.bytes) => {
                let weight = envelope.map_or(0, |envelope| shared.weight(envelope));
                outbox.push(start, SocketAddrV4::new(to, 0), weight);
            }
            _ => {}
        }
    }

    /// Publishes first and sends then, so that whoever gets a packet can see what it caused.
    fn finish(&mut self, outbox: &mut Outbox, taken: i32) -> io::Result<()> {
        let (shared, id) = (self.shared, self.id);
        shared.carry(outbox.weight());
        shared.set_deadline(id, self.deadline());
        self.publish_counters();
        let (refused, their_weight) = outbox.send(&self.socket);
        if refused > 0 {
            self.counted.dropped += refused;
            self.publish_counters();
        }
        if let (Some(question), Some(node)) = (shared.question(id), &self.node) {
            let directory =
                if question == Question::Everything { node.directory() } else { Vec::new() };
            let contents = Contents {
                node: id,
                capacity: node.capacity(),
                objects: node.objects(),
                directory,
            };
            let mut line = serde_json::to_vec(&contents)?;
            line.push(b'\n');
            self.answers.write_all(&line)?;
            shared.set_question(id, None);
        }
        shared.beat(id);
        shared.carry(-taken - their_weight);
        Ok(())
    }

    fn publish_counters(&self) {
        let own = self.node.as_ref().map(|node| *node.counters()).unwrap_or_default();
        self.shared.set_process_counters(self.id, self.counted + own);
    }
}
