//! The system calls that have no safe wrapper.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl};
use nix::sys::signal::{SigHandler, SigSet, Signal};
use nix::unistd::{ForkResult, Pid};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Linux has it on every architecture that Rust supports, but the libc crate does not name it.
const F_SETSIG: libc::c_int = 10;

/// Takes the descriptors that a message has just brought.
pub(crate) fn adopt(received: Vec<RawFd>) -> impl Iterator<Item = OwnedFd> {
    // SAFETY: the kernel opened them for this process, and nothing else has seen their numbers.
    received.into_iter().map(|raw| unsafe { OwnedFd::from_raw_fd(raw) })
}

/// Copies this process. The copy gets `None`, and must end with [`exit`].
pub(crate) fn fork() -> io::Result<Option<Pid>> {
    // Held across the fork, so that the copy does not find it held by a thread that it lacks.
    let _stderr = io::stderr().lock();
    // SAFETY: other threads' locks stay held in the copy. It takes only those of the allocator,
    // which the C library resets, and of standard error, and it never returns to its caller.
    Ok(match unsafe { nix::unistd::fork() }? {
        ForkResult::Parent { child } => Some(child),
        ForkResult::Child => None,
    })
}

/// Ends a forked process, without the exit handlers and buffers of the program that it copies.
pub(crate) fn exit(status: i32) -> ! {
    // SAFETY: it takes an integer, and does not return.
    unsafe { libc::_exit(status) }
}

/// Gives a forked process the signals of a new one.
pub(crate) fn reset_signals() -> io::Result<()> {
    let is_settable = |signal: &Signal| ![Signal::SIGKILL, Signal::SIGSTOP].contains(signal);
    for signal in Signal::iterator().filter(is_settable) {
        let handler =
            if signal == Signal::SIGPIPE { SigHandler::SigIgn } else { SigHandler::SigDfl };
        // SAFETY: neither disposition runs any code.
        unsafe { nix::sys::signal::signal(signal, handler) }?;
    }
    Ok(SigSet::all().thread_unblock()?)
}

/// Lets go of what a forked process has inherited, so that it holds no pipe, socket or lock of the
/// program that it copies. It keeps `kept`, and files that are read-only or have no name, which a
/// trace may be.
pub(crate) fn release_inherited(kept: &[BorrowedFd<'_>]) -> io::Result<()> {
    let names = std::fs::read_dir("/proc/self/fd")?.flatten();
    let numbers: Vec<RawFd> =
        names.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    let is_input = |number: RawFd| {
        use std::os::unix::fs::MetadataExt;
        // SAFETY: the command takes no argument, and only reads the descriptor's flags.
        let is_read_only =
            unsafe { libc::fcntl(number, libc::F_GETFL) } & libc::O_ACCMODE == libc::O_RDONLY;
        // The listing's own descriptor has gone, and so counts as kept.
        std::fs::metadata(format!("/proc/self/fd/{number}"))
            .map_or(true, |file| file.is_file() && (is_read_only || file.nlink() == 0))
    };
    let is_kept = |number: &RawFd| {
        *number <= 2 || kept.iter().any(|it| it.as_raw_fd() == *number) || is_input(*number)
    };
    let unwanted: Vec<_> = numbers.into_iter().filter(|number| !is_kept(number)).collect();
    let ((inert, peer), null) =
        (UnixStream::pair()?, File::options().read(true).write(true).open("/dev/null")?);
    let standard = [0, 1].map(|number| (null.as_raw_fd(), number));
    for (from, to) in unwanted.into_iter().map(|number| (inert.as_raw_fd(), number)).chain(standard)
    {
        // SAFETY: the number stays taken, so its owner in the copied memory can harm no other.
        match Errno::result(unsafe { libc::dup2(from, to) }) {
            // SAFETY: the number is past the limit on descriptors, so nothing can take it again.
            Err(Errno::EBADF) => _ = unsafe { libc::close(to) },
            moved => _ = moved?,
        }
    }
    // With its peer open it never becomes readable, should a library of the program watch it.
    std::mem::forget(peer);
    Ok(())
}

/// Closes a descriptor whose owner a forked process will never return to.
pub(crate) fn close_in_fork(descriptor: BorrowedFd<'_>) {
    // SAFETY: the owner is in a frame that is never left, so it is neither used nor dropped.
    unsafe { libc::close(descriptor.as_raw_fd()) };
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

/// Has the kernel kill this process, even after `exec`, once the pipe's other end closes.
pub(crate) fn die_with(pipe: BorrowedFd<'_>) -> io::Result<()> {
    for (command, value) in [(libc::F_SETOWN, Pid::this().as_raw()), (F_SETSIG, libc::SIGKILL)] {
        // SAFETY: both commands take an integer, and touch no memory.
        Errno::result(unsafe { libc::fcntl(pipe.as_raw_fd(), command, value) })?;
    }
    fcntl(pipe, FcntlArg::F_SETFD(FdFlag::empty()))?;
    fcntl(pipe, FcntlArg::F_SETFL(OFlag::O_ASYNC))?;
    Ok(())
}

/// Keeps this process and its forks from preempting whoever wakes them. A sender then finishes its
/// batch and sleeps, where it would have been switched out and in again for each packet.
pub(crate) fn yield_to_senders() {
    // SAFETY: the structure is plain integers, and the call only reads it. If the call is refused,
    // the lab is merely slower.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed()) };
}

/// Has the present tokio runtime watch a descriptor for reading.
pub(crate) fn watch(descriptor: OwnedFd) -> io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: it owns the descriptor, which therefore stays open and the same.
    Ok(unsafe { AsyncFd::register_with_interest(descriptor, Interest::READABLE) }?)
}
