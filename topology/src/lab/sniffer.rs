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

use super::plan::End;
use super::request::{Interface, MTU};
use super::tap::{self, IPV4};
use crate::LinkIndex;

/// What one socket may hold while its reader is off the processor, and all of them together.
const BUFFER_BYTES: usize = 16 << 20;
const BUDGET_BYTES: usize = 2 << 30;
/// A jump in a filter spans 255 lines at most. A node with more links is filtered by its reader.
const MOST_LISTED: usize = 250;
/// Closing a packet socket waits for the kernel's readers, and many can wait at once.
const CLOSERS: usize = 128;

/// A socket in this thread's namespace for what leaves by `interfaces`. It is one of `sockets`.
pub(super) fn open(interfaces: &[Interface], sockets: usize) -> io::Result<OwnedFd> {
    // Only a socket for every protocol is shown outgoing frames.
    let every = i32::from((libc::ETH_P_ALL as u16).to_be());
    let socket = Socket::new(Domain::PACKET, Type::DGRAM.nonblocking(), Some(every.into()))?;
    socket.attach_filter(&filter(interfaces))?;
    setsockopt(&socket, sockopt::ReceiveTimestampns, &true)?;
    tap::deepen(&socket, BUFFER_BYTES.min(BUDGET_BYTES / sockets))?;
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
    if interfaces.len() <= MOST_LISTED {
        require(libc::SKF_AD_IFINDEX, &Vec::from_iter(interfaces.iter().map(|listed| listed.0)));
    }
    program.push(line(BPF_RET, 0, u32::MAX));
    program
}

/// A datagram that entered a link.
#[derive(Clone, Copy, Debug)]
pub struct Sniffed<'a> {
    /// When, since 1970.
    pub time: Duration,
    /// Usually one that was asked for.
    pub link: LinkIndex,
    /// The sender, as an index into [`Link::ends`](crate::Link::ends).
    pub side: usize,
    /// From the IP header on.
    pub datagram: &'a [u8],
}

/// Reads the sockets of [`Network::sniff`](super::Network::sniff), in any process.
#[derive(Debug)]
pub struct Sniffer {
    sockets: Vec<OwnedFd>,
    epoll: Epoll,
    ready: Vec<EpollEvent>,
    buffer: Vec<u8>,
}

impl Sniffer {
    /// Takes the sockets, of which there may be none.
    pub fn new(sockets: Vec<OwnedFd>) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        for (number, socket) in (0..).zip(&sockets) {
            epoll.add(socket, EpollEvent::new(EpollFlags::EPOLLIN, number))?;
        }
        let ready = vec![EpollEvent::empty(); sockets.len() + 1];
        Ok(Self { sockets, epoll, ready, buffer: vec![0; MTU as usize] })
    }

    /// Gives `take` all that was sent up to the time `until`, and perhaps more, node by node.
    pub fn drain(&mut self, until: Duration, mut take: impl FnMut(Sniffed<'_>)) -> io::Result<()> {
        let count = self.epoll.wait(&mut self.ready, EpollTimeout::ZERO)?;
        let mut control = nix::cmsg_space!(TimeSpec);
        for socket in self.ready[..count].iter().map(|event| &self.sockets[event.data() as usize]) {
            let mut time = Duration::ZERO;
            while time <= until {
                let (mut parts, flags) = ([IoSliceMut::new(&mut self.buffer)], MsgFlags::empty());
                let received =
                    recvmsg::<LinkAddr>(socket.as_raw_fd(), &mut parts, Some(&mut control), flags);
                let frame = match received {
                    Err(Errno::EAGAIN) => break,
                    other => other?,
                };
                time = match frame.cmsgs()?.next() {
                    Some(ControlMessageOwned::ScmTimestampns(stamp)) => stamp.into(),
                    _ => until,
                };
                // The socket had no filter for its first moment.
                let wanted = |from: &LinkAddr| {
                    (from.pkttype(), from.protocol()) == (libc::PACKET_OUTGOING, IPV4)
                };
                let (from, len) = (frame.address.filter(wanted), frame.bytes);
                if let Some(End { link, side }) =
                    from.and_then(|from| End::of(Interface(from.ifindex() as u32)))
                {
                    take(Sniffed { time, link, side, datagram: &self.buffer[..len] });
                }
            }
        }
        Ok(())
    }

    /// How many datagrams found a socket full since the last call.
    pub fn take_drops(&self) -> u64 {
        self.sockets.iter().map(|socket| tap::take_overruns(socket.as_fd())).sum()
    }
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
