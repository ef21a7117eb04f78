//! The plain UDP sockets of clients or of origins, which live outside the nodes' processes.

use std::convert::Infallible;
use std::io;
use std::net::{SocketAddrV4, UdpSocket};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

use super::batch::{self, Inbox, Outbox, Overflow, Receipt};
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
    overflow: Overflow,
}

impl HostSocket {
    fn new(socket: UdpSocket, port: Port) -> Self {
        Self { overflow: Overflow::of(&socket), socket, port, alert: false }
    }
}

enum Sockets {
    /// By node.
    Kernel(Vec<Option<HostSocket>>),
    /// One for all nodes.
    Overlay(HostSocket),
}

/// Hosts at some or all nodes.
pub struct Hosts {
    shared: Arc<SharedState>,
    sockets: Sockets,
    epoll: Epoll,
    inbox: Inbox,
    outbox: Outbox,
}

impl Hosts {
    /// Hosts in namespaces, each with a [`host_socket`](super::host_socket).
    pub fn in_namespaces(
        shared: Arc<SharedState>,
        sockets: impl IntoIterator<Item = (NodeId, UdpSocket)>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let mut by_node: Vec<_> = shared.nodes().map(|_| None).collect();
        for (node, socket) in sockets {
            epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, node.0.into()))?;
            let port = Port(socket.local_addr()?.port());
            by_node[node.index()] = Some(HostSocket::new(socket, port));
        }
        Self::new(shared, Sockets::Kernel(by_node), epoll)
    }

    /// A host at every node of an overlay: origins on their port, or else clients.
    pub fn on_loopback(
        shared: Arc<SharedState>,
        socket: UdpSocket,
        port: Option<Port>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        let port = port.unwrap_or(Port(socket.local_addr()?.port()));
        Self::new(shared, Sockets::Overlay(HostSocket::new(socket, port)), epoll)
    }

    fn new(shared: Arc<SharedState>, sockets: Sockets, epoll: Epoll) -> io::Result<Self> {
        Ok(Self { shared, sockets, epoll, inbox: Inbox::new()?, outbox: Outbox::new() })
    }

    /// Makes [`Hosts::receive`] return when the last packet in flight has landed.
    pub fn watch_for_calm(&self) -> io::Result<()> {
        // Each write is an edge, so the descriptor need never be read.
        let event = EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, CALM);
        Ok(self.epoll.add(self.shared.calm(), event)?)
    }

    /// The address of the host at `node`. Its port is 0 if there is none.
    pub fn endpoint(&self, node: NodeId) -> Endpoint {
        Endpoint { node, port: self.sockets.at(node).map_or(Port(0), |host| host.port) }
    }

    /// Sends a packet. A response gets its object's bytes, and a packet with no header is empty.
    /// One that has no route is lost.
    pub fn send(&mut self, packet: &Packet) {
        self.send_bytes(packet, None);
    }

    /// Like [`Hosts::send`], for an object whose bytes may be given.
    #[doc(hidden)]
    pub fn send_bytes(&mut self, packet: &Packet, given: Option<&[u8]>) {
        let (shared, outbox, envelope) = (&*self.shared, &mut self.outbox, &packet.envelope);
        let (at, to) = (envelope.from.node, envelope.to);
        shared.record_path(packet, at, None);
        let write_payload = |out: &mut Vec<u8>| match (given, &packet.header) {
            (Some(bytes), _) => out.extend_from_slice(bytes),
            (None, Some(header)) if header.carries_object() => content::write(header, out),
            _ => {}
        };
        let socket = match &mut self.sockets {
            Sockets::Overlay(host) => {
                let mut payload = Vec::new();
                write_payload(&mut payload);
                overlay::send_packet(shared, outbox, at, None, packet, &payload);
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
                write_payload(&mut outbox.bytes);
                outbox.push(
                    0,
                    SocketAddrV4::new(to.node.address(), to.port.0),
                    shared.weight(envelope),
                );
                &host.socket
            }
        };
        shared.carry(outbox.weight());
        let (_, refused) = outbox.send(socket);
        shared.carry(-refused);
    }

    /// Wakes a node's process with an empty datagram. Lockstep waits until it has been handled.
    pub fn ring(&mut self, node: NodeId) {
        let envelope = Envelope::new(self.endpoint(node), Endpoint::node(node), false);
        self.send(&Packet { envelope, header: None });
    }

    /// Waits for datagrams, for `timeout` at most, and sends what `answer` makes of each.
    pub fn receive(
        &mut self,
        timeout: Option<Duration>,
        mut answer: impl FnMut(Envelope, &[u8]) -> Option<Packet>,
    ) -> io::Result<()> {
        let mut events = [EpollEvent::empty(); 64];
        let mut answers = Vec::new();
        for event in batch::await_events(&self.epoll, &mut events, timeout)? {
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
                        overlay::unwrap(&self.shared, bytes).and_then(datagram::parse)
                    }
                };
                if let Ok((envelope, message)) = opened {
                    answers.extend(answer(envelope, message));
                    taken += 1;
                }
            }
            if self.inbox.was_crowded()
                && let Some(host) = self.sockets.at_mut(node)
            {
                self.shared.add_overflow(host.overflow.since(&host.socket));
            }
            answers.drain(..).for_each(|packet| self.send(&packet));
            self.shared.carry(-taken);
        }
        Ok(())
    }

    /// Answers requests as the origins, until a socket fails.
    pub fn serve(mut self, origin: Origin) -> io::Result<Infallible> {
        loop {
            self.answer_except(origin, None, |_| false)?;
        }
    }

    /// Answers what comes within `timeout`. `claims` sees each datagram, and may take a valid one to answer elsewhere.
    #[doc(hidden)]
    pub fn answer_except(
        &mut self,
        origin: Origin,
        timeout: Option<Duration>,
        mut claims: impl FnMut(Option<&Packet>) -> bool,
    ) -> io::Result<()> {
        let shared = self.shared.clone();
        self.receive(timeout, |envelope, message| {
            let request = Packet::parse(envelope, message).map(|(request, _)| request);
            let is_claimed = claims(request.as_ref().ok());
            let response = request.and_then(|request| match is_claimed {
                true => Ok(None),
                false => origin.answer(shared.now(), &request).map(Some).ok_or(WireError::Address),
            });
            // An object counts once, however many segments it has.
            if !request.is_ok_and(|request| request.header.is_some_and(|header| header.offset > 0))
            {
                shared.count_at_origin(envelope.to.node, response.map(drop));
            }
            response.ok().flatten()
        })
    }

    /// The bytes that the kernel lets wait in one of the lab's sockets.
    #[doc(hidden)]
    pub fn buffer_bytes(&self) -> Option<usize> {
        nix::sys::socket::getsockopt(&self.sockets.any()?.socket, nix::sys::socket::sockopt::RcvBuf)
            .ok()
    }

    /// A descriptor that can be read when [`Hosts::receive`] has something.
    #[doc(hidden)]
    pub fn readiness(&self) -> std::os::fd::BorrowedFd<'_> {
        self.epoll.0.as_fd()
    }
}

impl Sockets {
    fn any(&self) -> Option<&HostSocket> {
        match self {
            Self::Kernel(hosts) => hosts.iter().flatten().next(),
            Self::Overlay(host) => Some(host),
        }
    }

    fn at_mut(&mut self, node: NodeId) -> Option<&mut HostSocket> {
        match self {
            Self::Kernel(hosts) => hosts.get_mut(node.index())?.as_mut(),
            Self::Overlay(host) => Some(host),
        }
    }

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
