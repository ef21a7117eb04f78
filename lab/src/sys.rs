//! The system calls that have no safe wrapper.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl};
use nix::unistd::Pid;

/// Linux has it on every architecture that Rust supports, but the libc crate does not name it.
const F_SETSIG: libc::c_int = 10;

/// Takes the descriptors that a message has just brought.
pub(crate) fn adopt(received: Vec<RawFd>) -> impl Iterator<Item = OwnedFd> {
    // SAFETY: the kernel opened them for this process, and nothing else has seen their numbers.
    received.into_iter().map(|raw| unsafe { OwnedFd::from_raw_fd(raw) })
}

/// Like `fork`, but the new process is a child of this one's parent. It gets `None`.
///
/// The caller must have only one thread.
pub(crate) fn fork_sibling() -> io::Result<Option<Pid>> {
    let flags = (libc::CLONE_PARENT | libc::SIGCHLD) as libc::c_ulong;
    // SAFETY: with no new stack and no shared memory this is a fork. With one thread, no lock is
    // held while the memory is copied.
    let pid = Errno::result(unsafe {
        libc::syscall(libc::SYS_clone, flags, 0_usize, 0_usize, 0_usize, 0_usize)
    })?;
    Ok((pid != 0).then(|| Pid::from_raw(pid as libc::pid_t)))
}

/// Has the kernel kill this process, even after `exec`, once the socket's other end closes.
pub(crate) fn die_with(socket: BorrowedFd<'_>) -> io::Result<()> {
    for (command, value) in [(libc::F_SETOWN, Pid::this().as_raw()), (F_SETSIG, libc::SIGKILL)] {
        // SAFETY: both commands take an integer, and touch no memory.
        Errno::result(unsafe { libc::fcntl(socket.as_raw_fd(), command, value) })?;
    }
    fcntl(socket, FcntlArg::F_SETFD(FdFlag::empty()))?;
    fcntl(socket, FcntlArg::F_SETFL(OFlag::O_ASYNC))?;
    Ok(())
}

/// Keeps this process and its forks from preempting whoever wakes them. A sender then finishes its
/// batch and sleeps, where it would have been switched out and in again for each packet.
pub(crate) fn yield_to_senders() {
    // SAFETY: the structure is plain integers, and the call only reads it. If the call is refused,
    // the lab is merely slower.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed()) };
}
