//! The system calls that have no safe wrapper.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::marker::PhantomData;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use memmap2::MmapRaw;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::{
    SaFlags, SigAction, SigEvent, SigHandler, SigSet, SigevNotify, Signal, sigaction,
};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;

/// A type for which any bits are a value, and which other processes may change at any time.
pub(super) trait Atomic {}

impl Atomic for AtomicU32 {}
impl Atomic for AtomicU64 {}

/// An array that several processes have mapped.
pub(super) struct Shared<T> {
    file: File,
    map: MmapRaw,
    element: PhantomData<T>,
}

impl<T: Atomic> Shared<T> {
    /// An array of zeros.
    pub(super) fn create(len: usize) -> io::Result<Self> {
        let file = File::from(memfd_create("hopcache", MFdFlags::MFD_CLOEXEC)?);
        file.set_len((len * size_of::<T>()) as u64)?;
        Self::open(file.into())
    }

    pub(super) fn open(descriptor: OwnedFd) -> io::Result<Self> {
        let file = File::from(descriptor);
        Ok(Self { map: MmapRaw::map_raw(&file)?, file, element: PhantomData })
    }

    pub(super) fn descriptor(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

impl<T: Atomic> std::ops::Deref for Shared<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        let len = self.map.len() / size_of::<T>();
        // SAFETY: the mapping is page-aligned and lives as long as `self`, its file never shrinks,
        // and every process reaches it only through atomics.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().cast(), len) }
    }
}

/// Sets an option at the IP level.
pub(super) fn set_ip_option(socket: &impl AsFd, name: libc::c_int, value: &[u8]) -> io::Result<()> {
    let (socket, len) = (socket.as_fd().as_raw_fd(), value.len() as libc::socklen_t);
    // SAFETY: the kernel reads `len` bytes at the pointer, and keeps neither.
    let status =
        unsafe { libc::setsockopt(socket, libc::IPPROTO_IP, name, value.as_ptr().cast(), len) };
    Ok(nix::errno::Errno::result(status).map(drop)?)
}

/// Interrupts this process's blocking system call, so that a node can wait on its socket alone.
pub(super) struct Alarm(Timer);

impl Alarm {
    /// A signal that comes just before the call blocks is wasted, so it is repeated.
    const REPEAT: Duration = Duration::from_millis(5);

    pub(super) fn new() -> io::Result<Self> {
        extern "C" fn interrupt(_: libc::c_int) {}
        let action =
            SigAction::new(SigHandler::Handler(interrupt), SaFlags::empty(), SigSet::empty());
        // SAFETY: the handler does nothing.
        unsafe { sigaction(Signal::SIGALRM, &action) }?;
        SigSet::from(Signal::SIGALRM).thread_unblock()?;
        let event =
            SigEvent::new(SigevNotify::SigevSignal { signal: Signal::SIGALRM, si_value: 0 });
        Ok(Self(Timer::new(ClockId::CLOCK_MONOTONIC, event)?))
    }

    /// Rings after `span` until it is set again, or never.
    pub(super) fn set(&mut self, span: Option<Duration>) -> io::Result<()> {
        // A span of zero turns a timer off.
        let first = span.map_or(Duration::ZERO, |span| span.max(Duration::from_nanos(1)));
        let expiration = Expiration::IntervalDelayed(first.into(), Self::REPEAT.into());
        Ok(self.0.set(expiration, TimerSetTimeFlags::empty())?)
    }
}

/// The count of datagrams that a socket has dropped, or 0 if the kernel does not say.
pub(super) fn socket_drops(socket: &impl AsFd) -> u32 {
    let mut memory = [0_u32; libc::SK_MEMINFO_DROPS as usize + 1];
    let (socket, mut len) = (socket.as_fd().as_raw_fd(), size_of_val(&memory) as libc::socklen_t);
    // SAFETY: the kernel writes `len` bytes at most, and keeps neither pointer.
    unsafe {
        libc::getsockopt(
            socket,
            libc::SOL_SOCKET,
            libc::SO_MEMINFO,
            memory.as_mut_ptr().cast(),
            &mut len,
        )
    };
    memory[libc::SK_MEMINFO_DROPS as usize]
}
