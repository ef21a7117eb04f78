//! Sends netlink requests in batches, and reads the kernel's answers.

use std::io;
use std::ops::Add;
use std::time::{Duration, Instant};

use netlink_packet_core::{
    ErrorBuffer, NLM_F_ACK, NLM_F_REQUEST, NLMSG_ERROR, NetlinkBuffer, NetlinkMessage, NlasIterator,
};
use netlink_sys::Socket;
use netlink_sys::protocols::NETLINK_ROUTE;

use super::request::{self, Interface, Request};

/// The kernel answers a whole batch before any of it is read, so the answers must fit the
/// socket's buffer.
const BATCH: usize = 32;
const MAX_ANSWER: usize = 16 << 10;
/// The size of `struct ifinfomsg`.
const LINK_HEADER: usize = 16;
pub(super) const ETHERNET_HEADER: usize = 14;
const CARRIER_PATIENCE: Duration = Duration::from_secs(30);

/// What was sent in one direction of a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// IP datagrams.
    pub packets: u64,
    /// Their length, with IP headers and without Ethernet's.
    pub bytes: u64,
}

impl Add for Traffic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { packets: self.packets + other.packets, bytes: self.bytes + other.bytes }
    }
}

/// A routing socket. It stays in the namespace of the thread that opened it.
pub(super) struct Netlink(Socket);

impl Netlink {
    pub(super) fn open() -> io::Result<Self> {
        Socket::new(NETLINK_ROUTE).map(Self)
    }

    /// Carries out `requests` in order, and reports the first that failed.
    pub(super) fn apply(&self, requests: impl IntoIterator<Item = Request>) -> io::Result<()> {
        self.exchange(requests, |_| Ok(()))
    }

    /// What each interface has sent.
    pub(super) fn sent(&self, interfaces: &[Interface]) -> io::Result<Vec<Traffic>> {
        self.attribute(interfaces, libc::IFLA_STATS64, |stats| {
            // `struct rtnl_link_stats64` opens with packets in and out, then bytes in and out.
            let [_, packets, _, bytes] = *stats.as_chunks().0.first_chunk()?;
            let (packets, bytes) = (u64::from_ne_bytes(packets), u64::from_ne_bytes(bytes));
            Some(Traffic { packets, bytes: bytes.saturating_sub(packets * ETHERNET_HEADER as u64) })
        })
    }

    /// Waits until `interfaces` carry packets. The kernel notices that a veth's peer is up in the
    /// background, and until then silently drops what is sent.
    pub(super) fn await_carrier(&self, interfaces: &[Interface]) -> io::Result<()> {
        let is_up = |state: &[u8]| Some(i32::from(*state.first()?) == libc::IF_OPER_UP);
        let start = Instant::now();
        while self.attribute(interfaces, libc::IFLA_OPERSTATE, is_up)?.contains(&false) {
            if start.elapsed() > CARRIER_PATIENCE {
                return Err(io::ErrorKind::TimedOut.into());
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }

    /// One attribute of each interface. The rest are not parsed, so a newer kernel can add any.
    fn attribute<T>(
        &self,
        interfaces: &[Interface],
        kind: u16,
        read: impl Fn(&[u8]) -> Option<T>,
    ) -> io::Result<Vec<T>> {
        let mut values = Vec::with_capacity(interfaces.len());
        self.exchange(interfaces.iter().copied().map(request::describe), |link| {
            let attributes = NlasIterator::new(link.get(LINK_HEADER..).unwrap_or_default());
            let found = attributes.map_while(Result::ok).find(|found| found.kind() == kind);
            let value = found.and_then(|found| read(found.value()));
            values.push(value.ok_or(io::ErrorKind::InvalidData)?);
            Ok(())
        })?;
        Ok(values)
    }

    fn exchange(
        &self,
        requests: impl IntoIterator<Item = Request>,
        mut on_answer: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut requests = requests.into_iter().peekable();
        let mut buffer = Vec::with_capacity(MAX_ANSWER);
        while requests.peek().is_some() {
            buffer.clear();
            let mut batch = requests.by_ref().take(BATCH).peekable();
            while let Some(request) = batch.next() {
                // Failures are always reported, so only the last success needs to be.
                append(request, if batch.peek().is_none() { NLM_F_ACK } else { 0 }, &mut buffer);
            }
            self.0.send(&buffer, 0)?;
            self.read_answers(&mut buffer, &mut on_answer)?;
        }
        Ok(())
    }

    fn read_answers(
        &self,
        buffer: &mut Vec<u8>,
        on_answer: &mut impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        loop {
            // Outside a dump, each answer is a datagram of its own.
            buffer.clear();
            self.0.recv(buffer, 0)?;
            let answer = NetlinkBuffer::new_checked(&buffer[..]).map_err(io::Error::other)?;
            if answer.message_type() == NLMSG_ERROR {
                let status =
                    ErrorBuffer::new_checked(answer.payload()).map_err(io::Error::other)?;
                let failure = status.code().map(|code| io::Error::from_raw_os_error(-code.get()));
                return failure.map_or(Ok(()), Err);
            }
            on_answer(answer.payload())?;
        }
    }
}

fn append(Request(message, flags): Request, more_flags: u16, buffer: &mut Vec<u8>) {
    let mut message = NetlinkMessage::from(message);
    message.header.flags = NLM_F_REQUEST | flags | more_flags;
    message.finalize();
    let start = buffer.len();
    buffer.resize(start + message.buffer_len(), 0);
    message.serialize(&mut buffer[start..]);
}
