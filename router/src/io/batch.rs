//! Receiving and sending many datagrams in one system call, with no allocation for each.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

use memmap2::MmapMut;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::epoll::{Epoll, EpollEvent, EpollTimeout};
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, MultiHeaders, SockaddrIn, recvmmsg, sendmmsg, setsockopt,
    sockopt,
};

use super::sys;

pub(super) const BATCH: usize = 16;
const MAX_DATAGRAM: usize = 1 << 16;
/// Room for a window of the largest datagrams. It costs memory only while they wait.
const SOCKET_BUFFER: usize = 16 << 20;
/// Asks for smaller buffers, as a machine with a low `net.core.rmem_max` would grant.
const BUFFER_VARIABLE: &str = "HOPCACHE_SOCKET_BUFFER";

/// Gives a socket room for bursts, as far as this user may.
pub(super) fn deepen(socket: &impl AsFd) -> io::Result<()> {
    static WANTED: std::sync::LazyLock<usize> = std::sync::LazyLock::new(|| {
        std::env::var(BUFFER_VARIABLE)
            .ok()
            .and_then(|text| text.parse().ok())
            .unwrap_or(SOCKET_BUFFER)
    });
    let forced = setsockopt(socket, sockopt::RcvBufForce, &WANTED);
    Ok(forced.or_else(|_| setsockopt(socket, sockopt::RcvBuf, &WANTED))?)
}

/// What the kernel says of a datagram.
#[derive(Clone, Copy)]
pub(super) struct Receipt {
    len: usize,
    pub(super) from: SocketAddrV4,
    /// Zero unless the socket asks for it.
    pub(super) ttl: u8,
}

pub(super) struct Inbox {
    headers: MultiHeaders<SockaddrIn>,
    /// Mapped, so that only the pages which datagrams reach take memory.
    slots: MmapMut,
    receipts: Vec<Receipt>,
}

impl Inbox {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            headers: MultiHeaders::preallocate(BATCH, Some(nix::cmsg_space!(libc::c_int))),
            slots: MmapMut::map_anon(BATCH * MAX_DATAGRAM)?,
            receipts: Vec::with_capacity(BATCH),
        })
    }

    /// Whether the latest batch was so large that its socket may have been full.
    pub(super) fn was_crowded(&self) -> bool {
        self.receipts.len() == BATCH
            || self.receipts.iter().map(|receipt| receipt.len).sum::<usize>() > MAX_DATAGRAM
    }

    /// Takes what the socket has. With `wait` it blocks for the first datagram, or a signal.
    pub(super) fn receive(
        &mut self,
        socket: BorrowedFd<'_>,
        wait: bool,
    ) -> io::Result<impl ExactSizeIterator<Item = (Receipt, &[u8])> + use<'_>> {
        let mut slots = self.slots.chunks_exact_mut(MAX_DATAGRAM);
        let mut slices: [_; BATCH] =
            std::array::from_fn(|_| [IoSliceMut::new(slots.next().unwrap_or_default())]);
        let flags = if wait { MsgFlags::MSG_WAITFORONE } else { MsgFlags::MSG_DONTWAIT };
        self.receipts.clear();
        match recvmmsg(socket.as_raw_fd(), &mut self.headers, &mut slices, flags, None) {
            Ok(messages) => self.receipts.extend(messages.map(|message| {
                let nowhere = SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0);
                let ttl = match message.cmsgs().ok().and_then(|mut all| all.next()) {
                    Some(ControlMessageOwned::Ipv4Ttl(ttl)) => ttl as u8,
                    _ => 0,
                };
                Receipt {
                    len: message.bytes,
                    from: message.address.map_or(nowhere, Into::into),
                    ttl,
                }
            })),
            Err(Errno::EAGAIN | Errno::EINTR) => {}
            Err(errno) => return Err(errno.into()),
        }
        let slots = self.slots.chunks_exact(MAX_DATAGRAM);
        Ok(self.receipts.iter().zip(slots).map(|(receipt, slot)| (*receipt, &slot[..receipt.len])))
    }
}

pub(super) struct Outbox {
    headers: MultiHeaders<SockaddrIn>,
    /// Datagrams are written here, and then queued.
    pub(super) bytes: Vec<u8>,
    queued: Vec<(Range<usize>, SocketAddrV4, i32)>,
}

impl Outbox {
    pub(super) fn new() -> Self {
        let headers = MultiHeaders::preallocate(BATCH, None);
        Self { headers, bytes: Vec::new(), queued: Vec::new() }
    }

    /// Queues the bytes from `start` on. `weight` is what they add to the packets in flight.
    pub(super) fn push(&mut self, start: usize, to: SocketAddrV4, weight: i32) {
        self.queued.push((start..self.bytes.len(), to, weight));
    }

    pub(super) fn weight(&self) -> i32 {
        self.queued.iter().map(|(.., weight)| weight).sum()
    }

    /// Sends all that was queued. Returns how many datagrams the kernel refused, as for want of a
    /// route, and their weight.
    pub(super) fn send(&mut self, socket: &impl AsFd) -> (u64, i32) {
        let (mut rest, mut refused) = (&self.queued[..], (0, 0));
        while let [(.., weight), ..] = rest {
            let batch = &rest[..rest.len().min(BATCH)];
            let bytes = |at| {
                batch
                    .get(at)
                    .map_or(&[][..], |(range, ..): &(Range<_>, _, _)| &self.bytes[range.clone()])
            };
            let slices: [_; BATCH] = std::array::from_fn(|at| [IoSlice::new(bytes(at))]);
            let addresses: [_; BATCH] =
                std::array::from_fn(|at| batch.get(at).map(|(_, to, _)| SockaddrIn::from(*to)));
            let (socket, slices) = (socket.as_fd().as_raw_fd(), &slices[..batch.len()]);
            let sent =
                sendmmsg(socket, &mut self.headers, slices, addresses, [], MsgFlags::empty());
            rest = match sent.map(Iterator::count) {
                Ok(count) => &rest[count..],
                Err(Errno::EINTR) => rest,
                Err(_) => {
                    refused = (refused.0 + 1, refused.1 + weight);
                    &rest[1..]
                }
            };
        }
        self.bytes.clear();
        self.queued.clear();
        refused
    }
}

/// Waits for events, for `timeout` at most.
pub(super) fn await_events<'a>(
    epoll: &Epoll,
    events: &'a mut [EpollEvent],
    timeout: Option<Duration>,
) -> io::Result<&'a [EpollEvent]> {
    // Epoll counts in whole milliseconds.
    let rounded = timeout.map(|span| EpollTimeout::try_from(span).unwrap_or(EpollTimeout::MAX));
    if rounded == Some(EpollTimeout::ZERO) && timeout != Some(Duration::ZERO) {
        await_readable(&epoll.0, timeout)?;
    }
    match epoll.wait(events, rounded.unwrap_or(EpollTimeout::NONE)) {
        Err(Errno::EINTR) => Ok(&[]),
        count => Ok(&events[..count?]),
    }
}

/// Returns when there is something to read, after `timeout`, or on a signal.
pub(super) fn await_readable(source: &impl AsFd, timeout: Option<Duration>) -> io::Result<()> {
    let mut watched = [PollFd::new(source.as_fd(), PollFlags::POLLIN)];
    match ppoll(&mut watched, timeout.map(Into::into), None) {
        Ok(_) | Err(Errno::EINTR) => Ok(()),
        Err(errno) => Err(errno.into()),
    }
}

/// How many datagrams a socket has dropped for want of room.
pub(super) struct Overflow(u32);

impl Overflow {
    pub(super) fn of(socket: &impl AsFd) -> Self {
        Self(sys::socket_drops(socket))
    }

    /// Those since the last call.
    pub(super) fn since(&mut self, socket: &impl AsFd) -> u64 {
        let before = std::mem::replace(self, Self::of(socket));
        self.0.wrapping_sub(before.0).into()
    }
}
