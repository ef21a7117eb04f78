//! Copies of the IPv4 datagrams that nodes send into their links, for captures.
//!
//! A datagram is taken only where it leaves a node, so each crossing is seen once, and also one
//! that the link then loses.

use std::io::{self, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::thread;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::socket::{ControlMessageOwned, LinkAddr, MsgFlags, recvmsg, setsockopt, sockopt};
use nix::sys::time::TimeSpec;
use socket2::{Domain, SockFilter, Socket, Type};

use super::namespace;
use super::plan::End;
use super::request::{Interface, MTU};
use super::tap::{self, IPV4};
use crate::{Graph, LinkIndex, NodeIndex, Tier};

/// What one socket may hold while its reader is off the processor, and all of them together.
const BUFFER_BYTES: usize = 16 << 20;
const BUDGET_BYTES: f64 = (1_u64 << 31) as f64;
/// A jump in a filter spans 255 lines at most. A node with more links is filtered by its reader.
const MAX_LISTED: usize = 250;
/// One thread gets too small a share of processors that hundreds of nodes compete for. So a reader
/// that has fallen this far behind starts so many.
const LAG: Duration = Duration::from_millis(50);
const READERS: usize = 8;
/// Closing a packet socket waits for the kernel's readers, and many can wait at once.
const CLOSERS: usize = 128;

/// A guess at how much a node sends. Nearly every route has transit nodes, and they are few.
pub(super) fn weight(graph: &Graph, node: NodeIndex) -> f64 {
    graph.neighbours(node).len() as f64
        * if graph.node(node).tier == Tier::Transit { 8.0 } else { 1.0 }
}

/// A socket in this thread's namespace for what leaves by `interfaces`. It is expected to see
/// this `share` of all the traffic.
pub(super) fn open(interfaces: &[Interface], share: f64) -> io::Result<OwnedFd> {
    // Only a socket for every protocol is shown outgoing frames.
    let every = i32::from((libc::ETH_P_ALL as u16).to_be());
    let socket = Socket::new(Domain::PACKET, Type::DGRAM.nonblocking(), Some(every.into()))?;
    socket.attach_filter(&filter(interfaces))?;
    setsockopt(&socket, sockopt::ReceiveTimestampns, &true)?;
    tap::deepen(&socket, BUFFER_BYTES.min((BUDGET_BYTES * share) as usize))?;
    Ok(socket.into())
}

fn filter(interfaces: &[Interface]) -> Vec<SockFilter> {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, SKF_AD_OFF};
    let line = |code: u32, yes, operand| SockFilter::new(code as u16, yes, 0, operand);
    let load = |field: i32| line(BPF_LD | BPF_ABS, 0, (SKF_AD_OFF + field).cast_unsigned());
    let mut program = Vec::new();
    let mut require = |field, values: &[u32]| {
        program.push(load(field));
        let skips = (1..=values.len() as u8).rev();
        program
            .extend(skips.zip(values).map(|(skip, value)| line(BPF_JMP | BPF_JEQ, skip, *value)));
        program.push(line(BPF_RET, 0, 0));
    };
    require(libc::SKF_AD_PKTTYPE, &[libc::PACKET_OUTGOING.into()]);
    if interfaces.len() <= MAX_LISTED {
        require(libc::SKF_AD_IFINDEX, &Vec::from_iter(interfaces.iter().map(|listed| listed.0)));
    }
    program.push(line(BPF_RET, 0, u32::MAX));
    program
}

/// A datagram that entered a link.
#[derive(Clone, Debug)]
pub struct Sniffed {
    /// When, since 1970.
    pub time: Duration,
    /// Usually one that was asked for.
    pub link: LinkIndex,
    /// The sender, as an index into [`Link::ends`](crate::Link::ends).
    pub side: usize,
    /// From the IP header on.
    pub datagram: Box<[u8]>,
}

/// Reads the sockets of [`Network::sniff`](super::Network::sniff), in any process.
#[derive(Debug)]
pub struct Sniffer {
    sockets: Vec<OwnedFd>,
    epoll: Epoll,
    ready: Vec<EpollEvent>,
    /// Up to when they have been read.
    drained: Duration,
}

impl Sniffer {
    /// Takes the sockets, of which there may be none.
    pub fn new(sockets: Vec<OwnedFd>) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        for (number, socket) in (0..).zip(&sockets) {
            epoll.add(socket, EpollEvent::new(EpollFlags::EPOLLIN, number))?;
        }
        let ready = vec![EpollEvent::empty(); sockets.len() + 1];
        Ok(Self { sockets, epoll, ready, drained: Duration::ZERO })
    }

    /// All that was sent up to the time `until`, and perhaps more, node by node.
    pub fn drain(&mut self, until: Duration) -> io::Result<Vec<Sniffed>> {
        let count = self.epoll.wait(&mut self.ready, EpollTimeout::ZERO)?;
        let is_behind = until > std::mem::replace(&mut self.drained, until) + LAG;
        let read = |ready: &[EpollEvent]| {
            let (mut buffer, mut sniffed) = (vec![0; MTU as usize], Vec::new());
            for event in ready {
                empty(&self.sockets[event.data() as usize], until, &mut buffer, &mut sniffed)?;
            }
            Ok(sniffed)
        };
        match &self.ready[..count] {
            [] => Ok(Vec::new()),
            ready if !is_behind => read(ready),
            ready => thread::scope(|scope| {
                let shares = ready.chunks(count.div_ceil(READERS));
                let readers =
                    Vec::from_iter(shares.map(|share| namespace::start(scope, || read(share))));
                let mut sniffed = Vec::new();
                for reader in readers {
                    sniffed.extend(namespace::finish(reader?)?);
                }
                Ok(sniffed)
            }),
        }
    }

    /// How many datagrams found a socket full since the last call.
    pub fn take_drops(&self) -> u64 {
        self.sockets.iter().map(|socket| tap::take_overruns(socket.as_fd())).sum()
    }
}

fn empty(
    socket: &OwnedFd,
    until: Duration,
    buffer: &mut [u8],
    sniffed: &mut Vec<Sniffed>,
) -> io::Result<()> {
    let (mut control, mut time) = (nix::cmsg_space!(TimeSpec), Duration::ZERO);
    while time <= until {
        let (mut parts, flags) = ([IoSliceMut::new(buffer)], MsgFlags::empty());
        let frame =
            match recvmsg::<LinkAddr>(socket.as_raw_fd(), &mut parts, Some(&mut control), flags) {
                Err(Errno::EAGAIN) => break,
                other => other?,
            };
        time = match frame.cmsgs()?.next() {
            Some(ControlMessageOwned::ScmTimestampns(stamp)) => stamp.into(),
            _ => until,
        };
        // The socket had no filter for its first moment.
        let wanted =
            |from: &LinkAddr| (from.pkttype(), from.protocol()) == (libc::PACKET_OUTGOING, IPV4);
        let (from, len) = (frame.address.filter(wanted), frame.bytes);
        if let Some(End { link, side }) =
            from.and_then(|from| End::of(Interface(from.ifindex() as u32)))
        {
            sniffed.push(Sniffed { time, link, side, datagram: buffer[..len].into() });
        }
    }
    Ok(())
}

impl Drop for Sniffer {
    fn drop(&mut self) {
        let share = self.sockets.len().div_ceil(CLOSERS);
        thread::scope(|scope| {
            while !self.sockets.is_empty() {
                let some = self.sockets.split_off(self.sockets.len().saturating_sub(share));
                // If no thread can be had, they are closed here.
                let _ = thread::Builder::new().spawn_scoped(scope, move || drop(some));
            }
        });
    }
}
