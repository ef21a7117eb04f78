//! A network on loopback sockets. Each carries the very IP datagram that a namespace would see.
//!
//! The sender plays the kernel: it follows the routes to the next process that would be handed the
//! datagram, and counts the links on the way. So a dead node forwards, as it does in a namespace.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::batch::{self, Inbox, Outbox};
use super::shared::{SharedState, State, Way, Word};
use crate::NodeId;
use crate::wire::{Endpoint, Envelope, Packet, Port, WireError, datagram};

/// A frame starts with the lab's secret, because other users can reach a loopback port.
const COOKIE: usize = 8;
/// Then comes the way that a frame for the wire is to cross, and then the datagram.
const HEAD: usize = COOKIE + 4;

/// Whose socket a port is.
#[derive(Clone, Copy, Debug)]
pub enum Owner {
    /// A node's process.
    Node(NodeId),
    /// All origins.
    Origins,
    /// The [`Wire`].
    Wire,
    /// Some clients, whose port in the lab is the real one.
    Clients,
}

/// Sets the secret. Call it before any socket is opened.
pub fn set_cookie(shared: &SharedState, cookie: u64) {
    shared.word(Word::Cookie).store(cookie, Relaxed);
}

fn port_word(shared: &SharedState, owner: Owner) -> Option<&AtomicU64> {
    match owner {
        Owner::Node(node) => Some(shared.port(node)),
        Owner::Origins => Some(shared.word(Word::OriginPort)),
        Owner::Wire => Some(shared.word(Word::WirePort)),
        Owner::Clients => None,
    }
}

/// Opens a socket on loopback, and tells the lab where it is.
pub fn socket(shared: &SharedState, owner: Owner) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    batch::deepen(&socket)?;
    let port = socket.local_addr()?.port();
    port_word(shared, owner).inspect(|word| word.store(port.into(), Relaxed));
    Ok(socket)
}

fn address(shared: &SharedState, owner: Owner, client: Port) -> SocketAddrV4 {
    let port = port_word(shared, owner).map_or(client.0, |word| word.load(Relaxed) as u16);
    SocketAddrV4::new(Ipv4Addr::LOCALHOST, port)
}

/// The datagram in a frame.
pub(super) fn unwrap<'a>(shared: &SharedState, frame: &'a [u8]) -> Result<&'a [u8], WireError> {
    let ours = frame.starts_with(&shared.word(Word::Cookie).load(Relaxed).to_be_bytes());
    frame.get(HEAD..).filter(|_| ours).ok_or(WireError::Foreign)
}

/// Sends a datagram from `at`, and says whether it had a way to go. `write` appends it.
pub(super) fn send(
    shared: &SharedState,
    outbox: &mut Outbox,
    at: NodeId,
    steered: Option<NodeId>,
    envelope: &Envelope,
    write: impl FnOnce(&mut Vec<u8>) -> bool,
) -> bool {
    let start = outbox.bytes.len();
    begin(shared, &mut outbox.bytes);
    write(&mut outbox.bytes) && Frame { shared, outbox, start, envelope }.leave(at, steered)
}

/// Like [`send`], for a packet.
pub(super) fn send_packet(
    shared: &SharedState,
    outbox: &mut Outbox,
    at: NodeId,
    steered: Option<NodeId>,
    packet: &Packet,
    payload: &[u8],
) -> bool {
    send(shared, outbox, at, steered, &packet.envelope, |out| datagram::emit(packet, payload, out))
}

/// Wakes a node's process with an empty datagram from its own `socket`.
pub fn wake(shared: &SharedState, socket: &UdpSocket, node: NodeId) -> io::Result<()> {
    let envelope = Envelope::new(Endpoint::node(node), Endpoint::node(node), false);
    let mut frame = Vec::new();
    begin(shared, &mut frame);
    datagram::emit(&Packet { envelope, header: None }, &[], &mut frame);
    socket.send_to(&frame, socket.local_addr()?).map(drop)
}

fn begin(shared: &SharedState, out: &mut Vec<u8>) {
    out.extend(shared.word(Word::Cookie).load(Relaxed).to_be_bytes());
    out.extend([0; HEAD - COOKIE]);
}

/// The last frame in an outbox, on its way to the next process.
struct Frame<'a> {
    shared: &'a SharedState,
    outbox: &'a mut Outbox,
    start: usize,
    envelope: &'a Envelope,
}

impl Frame<'_> {
    fn leave(&mut self, mut at: NodeId, mut steered: Option<NodeId>) -> bool {
        if at == self.envelope.to.node {
            return self.deliver();
        }
        loop {
            let toward = steered.take().unwrap_or(self.envelope.to.node);
            let Some(way) = self.shared.way(at, toward) else { return false };
            let datagram = &self.outbox.bytes[self.start + HEAD..];
            self.shared.count_on_link(way.link(), datagram.len());
            self.shared.note_crossing(way, datagram);
            if self.shared.is_shaped(way.link()) {
                let field = &mut self.outbox.bytes[self.start..][COOKIE..HEAD];
                field.copy_from_slice(&way.0.to_be_bytes());
                return self.push(Owner::Wire, self.shared.weight(self.envelope));
            }
            at = match self.arrive(way) {
                Ok(passed) => passed,
                Err(queued) => return queued,
            };
        }
    }

    /// At the end of a way: the node that forwards the frame, or else whether it was queued.
    fn arrive(&mut self, way: Way) -> Result<NodeId, bool> {
        let at = self.shared.head(way).ok_or(false)?;
        if at == self.envelope.to.node {
            Err(self.deliver())
        } else if self.envelope.alert && self.shared.state(at) != State::Down {
            Err(self.push(Owner::Node(at), self.shared.weight(self.envelope)))
        } else {
            datagram::age(&mut self.outbox.bytes[self.start + HEAD..]).then_some(at).ok_or(false)
        }
    }

    fn deliver(&mut self) -> bool {
        let to = self.envelope.to;
        if self.envelope.shown_on_arrival() && self.shared.state(to.node) == State::Running {
            self.push(Owner::Node(to.node), 1);
        }
        match to.port {
            Port::ORIGIN => self.push(Owner::Origins, 1),
            port if port.is_client() => self.push(Owner::Clients, 1),
            _ => true,
        }
    }

    fn push(&mut self, owner: Owner, weight: i32) -> bool {
        self.outbox.push(self.start, address(self.shared, owner, self.envelope.to.port), weight);
        true
    }
}

/// A frame on a shaped link.
#[derive(Debug)]
pub struct Held {
    /// Where it is.
    pub way: Way,
    envelope: Envelope,
    frame: Box<[u8]>,
}

impl Held {
    /// The size of its IP datagram.
    pub fn bytes(&self) -> u32 {
        (self.frame.len() - HEAD) as u32
    }
}

/// Takes the frames that enter shaped links. Its owner decides when each leaves, if at all.
pub struct Wire {
    shared: Arc<SharedState>,
    socket: UdpSocket,
    inbox: Inbox,
    outbox: Outbox,
}

impl Wire {
    /// `socket` is that of [`Owner::Wire`].
    pub fn new(shared: Arc<SharedState>, socket: UdpSocket) -> io::Result<Self> {
        Ok(Self { shared, socket, inbox: Inbox::new()?, outbox: Outbox::new() })
    }

    /// Waits for frames, for `timeout` at most.
    pub fn receive(&mut self, timeout: Option<std::time::Duration>) -> io::Result<Vec<Held>> {
        batch::await_readable(&self.socket, timeout)?;
        let hold = |(_, frame): (_, &[u8])| {
            let (envelope, _) = unwrap(&self.shared, frame).and_then(datagram::parse).ok()?;
            let way = Way(u32::from_be_bytes(frame[COOKIE..HEAD].try_into().ok()?));
            self.shared.head(way).map(|_| Held { way, envelope, frame: frame.into() })
        };
        Ok(self.inbox.receive(self.socket.as_fd(), false)?.filter_map(hold).collect())
    }

    /// Lets a frame reach the end of its link.
    pub fn release(&mut self, held: Held) {
        let (shared, outbox) = (&*self.shared, &mut self.outbox);
        outbox.bytes.extend_from_slice(&held.frame);
        let mut frame = Frame { shared, outbox, start: 0, envelope: &held.envelope };
        if let Ok(passed) = frame.arrive(held.way) {
            frame.leave(passed, None);
        }
        shared.carry(self.outbox.weight());
        let (_, refused) = self.outbox.send(&self.socket);
        shared.carry(-refused - shared.weight(&held.envelope));
    }

    /// Loses a frame.
    pub fn lose(&mut self, held: Held) {
        self.shared.carry(-self.shared.weight(&held.envelope));
    }
}
