//! Packet sockets that read and write whole frames on every interface of a namespace.
#![allow(unsafe_code)]

use std::io::{self, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::sys::socket::sockopt::RcvBufForce;
use nix::sys::socket::{LinkAddr, MsgFlags, SockaddrLike, recvmsg, sendto, setsockopt};
use socket2::{Domain, SockFilter, Socket, Type};

use super::netlink::ETHERNET_HEADER;
use super::request::{Interface, MTU};

/// Each frame follows a `struct virtio_net_hdr`. That carries over the note that its checksum is
/// unfinished, without which the receiver would drop it as corrupt.
pub(super) const FRAME_OVERHEAD: usize = 10 + ETHERNET_HEADER;
pub(super) const MAX_FRAME: usize = FRAME_OVERHEAD + MTU as usize;

/// Room for frames that arrive while the reader is off the processor.
const BUFFER_BYTES: usize = 16 << 20;
/// Closing each one takes the kernel some milliseconds.
const MAX_TAPS: usize = 16;
pub(super) const IPV4: u16 = (libc::ETH_P_IP as u16).to_be();

/// A non-blocking socket for the IPv4 frames that arrive on a share of the interfaces.
pub(super) struct Tap(Socket);

impl Tap {
    /// Taps that between them cover this thread's namespace. An ordinary user's socket buffer is
    /// capped by `net.core.rmem_max`, so it may take several to have enough room.
    pub(super) fn open_all() -> io::Result<Vec<Self>> {
        let first = Self::open()?;
        let count = BUFFER_BYTES.div_ceil(first.0.recv_buffer_size()?).min(MAX_TAPS);
        let mut taps = vec![first];
        for _ in 1..count {
            taps.push(Self::open()?);
        }
        if count > 1 {
            (0..).zip(&taps).try_for_each(|(share, tap)| tap.keep_share(share, count as u32))?;
        }
        Ok(taps)
    }

    fn open() -> io::Result<Self> {
        let protocol = Some(i32::from(IPV4).into());
        let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), protocol)?;
        deepen(&socket, BUFFER_BYTES)?;
        let on: libc::c_int = 1;
        // SAFETY: the pointer and length are those of `on`, which outlives the call.
        Errno::result(unsafe {
            libc::setsockopt(
                socket.as_raw_fd(),
                libc::SOL_PACKET,
                libc::PACKET_VNET_HDR,
                (&raw const on).cast(),
                size_of_val(&on) as libc::socklen_t,
            )
        })?;
        Ok(Self(socket))
    }

    /// Keeps the interfaces whose number leaves `share` when divided by `shares`.
    fn keep_share(&self, share: u32, shares: u32) -> io::Result<()> {
        use libc::{BPF_ABS, BPF_ALU, BPF_JEQ, BPF_JMP, BPF_LD, BPF_MOD, BPF_RET};
        let interface = (libc::SKF_AD_OFF + libc::SKF_AD_IFINDEX).cast_unsigned();
        let program = [
            (BPF_LD | BPF_ABS, 0, interface),
            (BPF_ALU | BPF_MOD, 0, shares),
            (BPF_JMP | BPF_JEQ, 1, share),
            (BPF_RET, 0, u32::MAX),
            (BPF_RET, 0, 0),
        ];
        self.0
            .attach_filter(&program.map(|(code, skip, k)| SockFilter::new(code as u16, 0, skip, k)))
    }

    /// The length of the next frame and where it arrived, or `EAGAIN`.
    pub(super) fn receive(&self, buffer: &mut [u8]) -> nix::Result<(usize, Interface)> {
        let mut parts = [IoSliceMut::new(buffer)];
        let frame = recvmsg::<LinkAddr>(self.0.as_raw_fd(), &mut parts, None, MsgFlags::empty())?;
        Ok((frame.bytes, Interface(frame.address.ok_or(Errno::EBADMSG)?.ifindex() as u32)))
    }

    /// Sends a frame from [`Self::receive`] out of any interface.
    pub(super) fn send(&self, frame: &[u8], interface: Interface) -> nix::Result<()> {
        let address = libc::sockaddr_ll {
            sll_family: libc::AF_PACKET as u16,
            sll_protocol: IPV4,
            sll_ifindex: interface.0.cast_signed(),
            sll_hatype: 0,
            sll_pkttype: 0,
            sll_halen: 0,
            sll_addr: [0; 8],
        };
        // SAFETY: the pointer is to a whole `sockaddr_ll`, which is copied.
        let address = unsafe { LinkAddr::from_raw((&raw const address).cast(), None) };
        let address = address.ok_or(Errno::EINVAL)?;
        sendto(self.0.as_raw_fd(), frame, &address, MsgFlags::empty()).map(drop)
    }

    /// How many frames found the buffer full since the last call.
    pub(super) fn take_overruns(&self) -> u64 {
        take_overruns(self.as_fd())
    }
}

/// See [`Tap::take_overruns`].
pub(super) fn take_overruns(socket: BorrowedFd<'_>) -> u64 {
    let mut stats = libc::tpacket_stats { tp_packets: 0, tp_drops: 0 };
    let mut length = size_of_val(&stats) as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` bytes, which is the size of `stats`. With
    // these arguments the call has no way to fail.
    unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            libc::SOL_PACKET,
            libc::PACKET_STATISTICS,
            (&raw mut stats).cast(),
            &raw mut length,
        );
    }
    stats.tp_drops.into()
}

/// Gives a socket room for `bytes`, or for as much as this user may have.
pub(super) fn deepen(socket: &Socket, bytes: usize) -> io::Result<()> {
    // The kernel doubles what is asked for.
    setsockopt(socket, RcvBufForce, &(bytes / 2))
        .or_else(|_| socket.set_recv_buffer_size(bytes / 2))
}

impl AsFd for Tap {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
