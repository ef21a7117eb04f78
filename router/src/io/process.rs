//! The loop of a node's process: one thread, which blocks on one socket.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, Write};
use std::net::{SocketAddrV4, UdpSocket};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use socket2::Socket;

use super::batch::{Inbox, Outbox};
use super::mailbox::{self, Mailbox};
use super::sys::Alarm;
use super::{Question, SharedState, State, kernel, overlay};
use crate::wire::{Envelope, Outgoing, Packet, Port, WireError, datagram};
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

/// What a node's process is given.
pub struct Process<'a> {
    /// Its lab.
    pub board: &'a SharedState,
    /// Its place there.
    pub id: NodeId,
    /// The node. Without one the process only forwards.
    pub node: Option<Node>,
    /// Whether the other nodes were running before.
    pub rejoining: bool,
    /// Takes a line of [`Contents`] for each question. It must be open for appending.
    pub answers: &'a File,
}

struct Running<'a> {
    process: Process<'a>,
    socket: Socket,
    is_overlay: bool,
    outbox: Outbox,
    made: Vec<Outgoing>,
    /// What the node's earlier processes counted, and this one's driver.
    counted: Counters,
    now: Time,
    /// When the next bad datagram may be logged.
    speak_at: Instant,
}

impl Process<'_> {
    /// Announces the process on the board, and runs it. The node starts when it is first woken,
    /// so that a lab can have every socket open before any node greets another.
    pub fn run(self, wiring: Wiring<'_>) -> io::Result<Infallible> {
        let (board, id) = (self.board, self.id);
        let (mut inbox, mut alarm) = (Inbox::new()?, Alarm::new()?);
        let is_overlay = matches!(wiring, Wiring::Overlay(_));
        let (mut mailbox, socket, _icp) = match wiring {
            Wiring::Kernel(traits) => (
                traits.advertises.then(|| Mailbox::open(id)).transpose()?,
                kernel::raw_socket(id, traits.advertises)?,
                traits.speaks_icp.then(|| kernel::reserve_port(id, Port::ICP)).transpose()?,
            ),
            Wiring::Overlay(socket) => (None, socket.into(), None),
        };
        // What was sent to an earlier process is out of date.
        while is_overlay && inbox.receive(socket.as_fd(), false)?.len() > 0 {}
        board.set_deadline(id, Time::NEVER);
        board.set_state(id, if self.node.is_some() { State::Running } else { State::Forwarding });
        let mut running = Running {
            process: self,
            socket,
            is_overlay,
            outbox: Outbox::new(),
            made: Vec::new(),
            counted: board.process_counters(id),
            now: Time::ZERO,
            speak_at: Instant::now(),
        };
        let (mut rejoining, mut alarm_at) = (Some(running.process.rejoining), Time::NEVER);
        loop {
            let datagrams = inbox.receive(running.socket.as_fd(), true)?;
            running.now = board.now();
            if let Some(rejoining) = rejoining.take() {
                running.event(|node, around| node.start(around, rejoining));
            }
            let (mut taken, mut woken) = (0, datagrams.len() == 0);
            if let Some(mailbox) = &mut mailbox {
                // Mail has no weight.
                mailbox.empty(|bytes| _ = running.take(bytes, &mut woken))?;
            }
            if running.deadline() <= running.now {
                running.event(Node::handle_timer);
            }
            let is_ring = |bytes: &[u8]| mailbox.is_some() && bytes.len() == mailbox::RING_LEN;
            for (_, bytes) in datagrams.filter(|(_, bytes)| !is_ring(bytes)) {
                taken += running.take(bytes, &mut woken);
            }
            running.finish(taken)?;

            // In lockstep a client rings when the time has come.
            let due = if board.is_frozen() { Time::NEVER } else { running.deadline() };
            // An alarm that is early does no harm, so it is left alone while packets come.
            if due < alarm_at || ((woken || alarm_at <= running.now) && alarm_at != Time::NEVER) {
                alarm.set((due != Time::NEVER).then(|| due.since(board.now())))?;
                alarm_at = due;
            }
        }
    }
}

impl Running<'_> {
    fn deadline(&self) -> Time {
        self.process.node.as_ref().map_or(Time::NEVER, Node::poll_timer)
    }

    /// Gives the node an event, and queues the packets that it makes.
    fn event<T>(&mut self, event: impl FnOnce(&mut Node, &mut Surroundings<'_>) -> T) -> Option<T> {
        let (routes, mut made) = (self.process.board, std::mem::take(&mut self.made));
        let mut around =
            Surroundings { now: self.now, lockstep: routes.is_frozen(), routes, outbox: &mut made };
        let outcome = self.process.node.as_mut().map(|node| event(node, &mut around));
        made.drain(..).for_each(|outgoing| self.queue(outgoing.packet, &outgoing.payload, None));
        self.made = made;
        outcome
    }

    /// Handles what the socket gave, and returns its weight.
    fn take(&mut self, bytes: &[u8], woken: &mut bool) -> i32 {
        let (board, me) = (self.process.board, self.process.id);
        let datagram = if self.is_overlay { overlay::unwrap(board, bytes) } else { Ok(bytes) };
        let (datagram, (envelope, message)) =
            match datagram.and_then(|whole| Ok((whole, datagram::parse(whole)?))) {
                Ok(opened) => opened,
                Err(error) => {
                    self.reject(error, datagram.unwrap_or_default(), None);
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
            Err(error) => self.reject(error, datagram, Some(&envelope)),
            Ok((mut packet, payload)) => {
                let verdict = self.event(|node, around| {
                    let stores = node.counters().stores;
                    let verdict = node.handle_packet(around, &mut packet, payload);
                    if node.counters().stores != stores
                        && let Some(header) = &packet.header
                    {
                        board.note_store(me, header);
                    }
                    verdict
                });
                tracing::debug!(?verdict, ?packet);
                match verdict.unwrap_or(if arrived { Verdict::Done } else { Verdict::Forward }) {
                    // The client has its own copy.
                    _ if arrived && envelope.to.port.is_client() => {}
                    Verdict::Done => {}
                    Verdict::Forward => self.queue(packet, payload, None),
                    Verdict::Steer(neighbour) => self.queue(packet, payload, Some(neighbour)),
                }
            }
        }
        if arrived { 1 } else { board.weight(&envelope) }
    }

    fn queue(&mut self, mut packet: Packet, payload: &[u8], steered: Option<NodeId>) {
        let (board, me, to) = (self.process.board, self.process.id, packet.envelope.to.node);
        board.witness(&packet, me, steered);
        if to == me {
            // The TTL is read as if one more link had been crossed, and here none is.
            packet.envelope.hops.0 = packet.envelope.hops.0.saturating_sub(1);
        }
        let start = self.outbox.bytes.len();
        let queued = if self.is_overlay {
            overlay::send_packet(board, &mut self.outbox, me, steered, &packet, payload)
        } else if datagram::emit(&packet, payload, &mut self.outbox.bytes) {
            // The kernel routes by this address, and leaves the one in the header alone.
            let via = SocketAddrV4::new(steered.unwrap_or(to).address(), 0);
            // In lockstep a client waits until every packet has been handled.
            if mailbox::can_wait(&packet, payload) && !board.is_frozen() {
                mailbox::mark(&mut self.outbox.bytes[start..]);
                self.outbox.post(start, via, 0);
            } else {
                self.outbox.post(start, via, board.weight(&packet.envelope));
            }
            true
        } else {
            false
        };
        self.counted.dropped += u64::from(!queued);
    }

    /// Counts what is no message of ours and, if it is passing, forwards it as a router would.
    #[cold]
    fn reject(&mut self, error: WireError, bytes: &[u8], envelope: Option<&Envelope>) {
        let (board, me) = (self.process.board, self.process.id);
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
        let start = self.outbox.bytes.len();
        match (datagram::destination(bytes).filter(|to| *to != me.address()), envelope) {
            (Some(_), Some(envelope)) if self.is_overlay => {
                overlay::send(board, &mut self.outbox, me, None, envelope, |out| {
                    datagram::forward(bytes, out)
                });
            }
            (Some(to), _)
                if !self.is_overlay && datagram::forward(bytes, &mut self.outbox.bytes) =>
            {
                let weight = envelope.map_or(0, |envelope| board.weight(envelope));
                self.outbox.post(start, SocketAddrV4::new(to, 0), weight);
            }
            _ => {}
        }
    }

    /// Publishes first and sends then, so that whoever gets a packet can see what it caused.
    fn finish(&mut self, taken: i32) -> io::Result<()> {
        let (board, id) = (self.process.board, self.process.id);
        board.carry(self.outbox.weight());
        board.set_deadline(id, self.deadline());
        self.publish_counters();
        let (refused, their_weight) = self.outbox.send(&self.socket);
        if refused > 0 {
            self.counted.dropped += refused;
            self.publish_counters();
        }
        if let (Some(question), Some(node)) = (board.question(id), &self.process.node) {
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
            self.process.answers.write_all(&line)?;
            board.set_question(id, None);
        }
        board.beat(id);
        board.carry(-taken - their_weight);
        Ok(())
    }

    fn publish_counters(&self) {
        let own = self.process.node.as_ref().map(|node| *node.counters()).unwrap_or_default();
        self.process.board.set_process_counters(self.process.id, self.counted + own);
    }
}
