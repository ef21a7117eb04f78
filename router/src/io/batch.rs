//! Receiving and sending many datagrams in one system call, with no allocation for each.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use memmap2::MmapMut;
use nix::errno::Errno;
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, MultiHeaders, SockaddrIn, recvmmsg, sendmmsg, setsockopt,
    sockopt,
};

pub(super) const BATCH: usize = 16;
const MAX_DATAGRAM: usize = 1 << 16;
/// Room for a window of the largest datagrams. It costs memory only while they wait.
const SOCKET_BUFFER: usize = 4 << 20;

/// Gives a socket room for bursts, as far as this user may.
pub(super) fn deepen(socket: &impl AsFd) -> io::Result<()> {
    let forced = setsockopt(socket, sockopt::RcvBufForce, &SOCKET_BUFFER);
    Ok(forced.or_else(|_| setsockopt(socket, sockopt::RcvBuf, &SOCKET_BUFFER))?)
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
    /// Datagrams are written here, and then posted.
    pub(super) bytes: Vec<u8>,
    posted: Vec<(Range<usize>, SocketAddrV4, i32)>,
}

impl Outbox {
    pub(super) fn new() -> Self {
        let headers = MultiHeaders::preallocate(BATCH, None);
        Self { headers, bytes: Vec::new(), posted: Vec::new() }
    }

    /// Queues the bytes from `start` on. `weight` is what they add to the packets in flight.
    pub(super) fn post(&mut self, start: usize, to: SocketAddrV4, weight: i32) {
        self.posted.push((start..self.bytes.len(), to, weight));
    }

    pub(super) fn weight(&self) -> i32 {
        self.posted.iter().map(|(.., weight)| weight).sum()
    }

    /// Sends all that was posted. Returns how many datagrams the kernel refused, as for want of a
    /// route, and their weight.
    pub(super) fn send(&mut self, socket: &impl AsFd) -> (u64, i32) {
        let (mut rest, mut refused) = (&self.posted[..], (0, 0));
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
        self.posted.clear();
        refused
    }
}
