//! The plain UDP sockets of clients or of origins, which live outside the nodes' processes.

use std::convert::Infallible;
use std::io;
use std::net::{SocketAddrV4, UdpSocket};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};

use super::batch::{Inbox, Outbox, Receipt};
use super::{SharedState, kernel, overlay};
use crate::wire::{Endpoint, Envelope, Packet, Port, WireError, content, datagram};
use crate::{NodeId, Origin};

/// The event that says the last packet in flight has landed.
const CALM: u64 = u64::MAX;

struct HostSocket {
    socket: UdpSocket,
    port: Port,
    /// Whether it is set to send Router Alert.
    alert: bool,
}

enum Sockets {
    /// By node.
    Kernel(Vec<Option<HostSocket>>),
    /// One for all nodes.
    Overlay(HostSocket),
}

/// Hosts at some or all nodes.
pub struct Hosts {
    board: Arc<SharedState>,
    sockets: Sockets,
    epoll: Epoll,
    inbox: Inbox,
    outbox: Outbox,
}

impl Hosts {
    /// Hosts in namespaces, each with a [`host_socket`](super::host_socket).
    pub fn in_namespaces(
        board: Arc<SharedState>,
        sockets: impl IntoIterator<Item = (NodeId, UdpSocket)>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let mut by_node: Vec<_> = board.nodes().map(|_| None).collect();
        for (node, socket) in sockets {
            epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, node.0.into()))?;
            let port = Port(socket.local_addr()?.port());
            by_node[node.index()] = Some(HostSocket { socket, port, alert: false });
        }
        Self::new(board, Sockets::Kernel(by_node), epoll)
    }

    /// A host at every node of an overlay: origins on their port, or else clients.
    pub fn on_loopback(
        board: Arc<SharedState>,
        socket: UdpSocket,
        port: Option<Port>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        let port = port.unwrap_or(Port(socket.local_addr()?.port()));
        Self::new(board, Sockets::Overlay(HostSocket { socket, port, alert: false }), epoll)
    }

    fn new(board: Arc<SharedState>, sockets: Sockets, epoll: Epoll) -> io::Result<Self> {
        Ok(Self { board, sockets, epoll, inbox: Inbox::new()?, outbox: Outbox::new() })
    }

    /// Makes [`Hosts::receive`] return when the last packet in flight has landed.
    pub fn watch_for_calm(&self) -> io::Result<()> {
        // Each write is an edge, so the descriptor need never be read.
        let event = EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, CALM);
        Ok(self.epoll.add(self.board.calm(), event)?)
    }

    /// The address of the host at `node`. Its port is 0 if there is none.
    pub fn endpoint(&self, node: NodeId) -> Endpoint {
        Endpoint { node, port: self.sockets.at(node).map_or(Port(0), |host| host.port) }
    }

    /// Sends a packet. A response gets its object's bytes, and a packet with no header is empty.
    /// One that has no route is lost.
    pub fn send(&mut self, packet: &Packet) {
        let (board, outbox, envelope) = (&*self.board, &mut self.outbox, &packet.envelope);
        let (at, to) = (envelope.from.node, envelope.to);
        board.witness(packet, at, None);
        let object = packet.header.filter(|header| header.carries_object());
        let socket = match &mut self.sockets {
            Sockets::Overlay(host) => {
                let mut payload = Vec::new();
                object.inspect(|header| content::write(header, &mut payload));
                overlay::send_packet(board, outbox, at, None, packet, &payload);
                &host.socket
            }
            Sockets::Kernel(hosts) => {
                let Some(host) = &mut hosts[at.index()] else { return };
                if host.alert != envelope.alert
                    && kernel::set_alert(&host.socket, envelope.alert).is_ok()
                {
                    host.alert = envelope.alert;
                }
                outbox.bytes.extend(packet.header.iter().flat_map(|header| header.emit()));
                object.inspect(|header| content::write(header, &mut outbox.bytes));
                outbox.post(
                    0,
                    SocketAddrV4::new(to.node.address(), to.port.0),
                    board.weight(envelope),
                );
                &host.socket
            }
        };
        board.carry(outbox.weight());
        let (_, refused) = outbox.send(socket);
        board.carry(-refused);
    }

    /// Wakes a node's process with an empty datagram. Lockstep waits until it has been handled.
    pub fn ring(&mut self, node: NodeId) {
        let envelope = Envelope::new(self.endpoint(node), Endpoint::node(node), false);
        self.send(&Packet { envelope, header: None });
    }

    /// Waits for datagrams, for `patience` at most, and sends what `answer` makes of each.
    pub fn receive(
        &mut self,
        patience: Option<Duration>,
        mut answer: impl FnMut(Envelope, &[u8]) -> Option<Packet>,
    ) -> io::Result<()> {
        let mut events = [EpollEvent::empty(); 64];
        let mut answers = Vec::new();
        for event in self.await_events(&mut events, patience)? {
            let node = NodeId(event.data() as u32);
            let Some(host) = self.sockets.at(node).filter(|_| event.data() != CALM) else {
                continue;
            };
            let mut taken = 0;
            for (receipt, bytes) in self.inbox.receive(host.socket.as_fd(), false)? {
                let opened = match self.sockets {
                    Sockets::Kernel(_) => arrival(receipt, Endpoint { node, port: host.port })
                        .map(|envelope| (envelope, bytes)),
                    Sockets::Overlay(_) => {
                        overlay::unwrap(&self.board, bytes).and_then(datagram::parse)
                    }
                };
                if let Ok((envelope, message)) = opened {
                    answers.extend(answer(envelope, message));
                    taken += 1;
                }
            }
            answers.drain(..).for_each(|packet| self.send(&packet));
            self.board.carry(-taken);
        }
        Ok(())
    }

    fn await_events<'a>(
        &self,
        events: &'a mut [EpollEvent],
        patience: Option<Duration>,
    ) -> io::Result<&'a [EpollEvent]> {
        // Epoll counts in whole milliseconds.
        let timeout =
            patience.map(|span| EpollTimeout::try_from(span).unwrap_or(EpollTimeout::MAX));
        if timeout == Some(EpollTimeout::ZERO) && patience != Some(Duration::ZERO) {
            await_readable(&self.epoll.0, patience)?;
        }
        match self.epoll.wait(events, timeout.unwrap_or(EpollTimeout::NONE)) {
            Err(Errno::EINTR) => Ok(&[]),
            count => Ok(&events[..count?]),
        }
    }

    /// Answers requests as the origins, until a socket fails.
    pub fn serve(mut self, origin: Origin) -> io::Result<Infallible> {
        let board = self.board.clone();
        loop {
            self.receive(None, |envelope, message| {
                let response = Packet::parse(envelope, message).and_then(|(request, _)| {
                    origin.answer(board.now(), &request).ok_or(WireError::Address)
                });
                board.count_at_origin(envelope.to.node, response.map(drop));
                response.ok()
            })?;
        }
    }
}

impl Sockets {
    fn at(&self, node: NodeId) -> Option<&HostSocket> {
        match self {
            Self::Kernel(hosts) => hosts.get(node.index())?.as_ref(),
            Self::Overlay(host) => Some(host),
        }
    }
}

fn arrival(receipt: Receipt, to: Endpoint) -> Result<Envelope, WireError> {
    let node = NodeId::from_address(*receipt.from.ip()).ok_or(WireError::Address)?;
    let from = Endpoint { node, port: Port(receipt.from.port()) };
    Ok(Envelope { from, to, hops: datagram::hops(node, to.node, receipt.ttl), alert: false })
}

/// Returns when there is something to read, after `patience`, or on a signal.
pub(super) fn await_readable(source: &impl AsFd, patience: Option<Duration>) -> io::Result<()> {
    let mut watched = [PollFd::new(source.as_fd(), PollFlags::POLLIN)];
    match ppoll(&mut watched, patience.map(Into::into), None) {
        Ok(_) | Err(Errno::EINTR) => Ok(()),
        Err(errno) => Err(errno.into()),
    }
}
