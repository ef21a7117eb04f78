//! Making network namespaces, and working inside them.

use std::cell::Cell;
use std::fs::File;
use std::num::NonZero;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::panic::resume_unwind;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, thread};

use nix::errno::Errno;
use nix::fcntl::{OFlag, open, openat};
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::stat::Mode;

use super::cannot;

/// Under `/proc/sys/net/ipv4`. A new namespace copies `conf` from the host, and the kernel
/// combines `all` with each interface's own value, which starts as `default`.
const IPV4_SETTINGS: [(&str, &str); 8] = [
    ("ip_forward", "1"),
    ("ip_default_ttl", "255"),
    // No type of ICMP message is rate-limited, so that traceroute shows every hop.
    ("icmp_ratemask", "0"),
    // A detoured packet arrives off the usual path, and may leave the way that it came.
    ("conf/all/rp_filter", "0"),
    ("conf/default/rp_filter", "0"),
    ("conf/all/send_redirects", "0"),
    ("conf/default/send_redirects", "0"),
    // It may even pass through the node that first sent it.
    ("conf/all/accept_local", "1"),
];

/// More threads would only queue for the kernel's one lock on network configuration.
const MAX_THREADS: usize = 4;

/// How many namespaces are configured through one mount of `/proc`.
const NAMESPACES_PER_PROC: usize = 64;

/// Makes `count` namespaces with [`create`], and calls `created` after each.
pub(super) fn create_many(count: usize, created: &(dyn Fn() + Sync)) -> io::Result<Vec<OwnedFd>> {
    thread_local!(static CREATED: Cell<usize> = const { Cell::new(0) });
    spread(count, |_| {
        if CREATED.replace(CREATED.get() + 1) % NAMESPACES_PER_PROC == NAMESPACES_PER_PROC - 1 {
            // Only root may. Anyone else gets the same result more slowly.
            let _ = renew_proc();
        }
        create().inspect(|_| created())
    })
}

/// Gives this thread, and no other, a new `/proc`. A lookup in `/proc/sys/net` passes the entry of
/// every namespace that has used the same mount, which makes building quadratic.
fn renew_proc() -> nix::Result<()> {
    const NONE: Option<&str> = None;
    unshare(CloneFlags::CLONE_NEWNS)?;
    mount(NONE, "/proc", NONE, MsFlags::MS_PRIVATE, NONE)?;
    mount(Some("proc"), "/proc", Some("proc"), MsFlags::empty(), NONE)
}

/// Moves this thread into a new namespace, set up as a router, and returns its only handle.
pub(super) fn create() -> io::Result<OwnedFd> {
    unshare(CloneFlags::CLONE_NEWNET).map_err(|errno| match errno {
        Errno::ENOSPC => io::Error::other(
            "cannot create a network namespace: this user has as many as the sysctl \
             user.max_net_namespaces allows",
        ),
        other => cannot("create a network namespace")(other),
    })?;
    configure().map_err(cannot("configure a network namespace"))?;
    let handle = File::open("/proc/thread-self/ns/net");
    Ok(handle.map_err(cannot("hold a network namespace"))?.into())
}

/// Makes this thread's namespace a router. It must be a new one, never the host's.
pub(super) fn configure() -> nix::Result<()> {
    let folder = |path| open(path, OFlag::O_PATH | OFlag::O_CLOEXEC, Mode::empty());
    let set = |folder: &OwnedFd, name: &str, value: &str| {
        let file = openat(folder, name, OFlag::O_WRONLY | OFlag::O_CLOEXEC, Mode::empty())?;
        nix::unistd::write(file, value.as_bytes()).map(drop)
    };
    // Opened once, because this lookup is slow when there are many namespaces.
    let ipv4 = folder("/proc/sys/net/ipv4")?;
    IPV4_SETTINGS.iter().try_for_each(|(name, value)| set(&ipv4, name, value))?;
    // Both ends of the range must be mapped, and a lab's user namespace maps only one group.
    set(&ipv4, "ping_group_range", "0 2147483647")
        .or_else(|_| set(&ipv4, "ping_group_range", &format!("{0} {0}", nix::unistd::getegid())))?;
    match folder("/proc/sys/net/ipv6") {
        Ok(ipv6) => set(&ipv6, "conf/all/disable_ipv6", "1"),
        Err(Errno::ENOENT) => Ok(()),
        Err(other) => Err(other),
    }
}

/// Moves this thread into `namespace`.
pub(super) fn enter(namespace: BorrowedFd<'_>) -> io::Result<()> {
    setns(namespace, CloneFlags::CLONE_NEWNET).map_err(cannot("enter a network namespace"))
}

/// Runs `work` on a thread of its own, which may change namespace. The caller's thread must not:
/// from a user namespace there is no way back to the host's network.
pub(super) fn aside<T: Send>(work: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
    thread::scope(|scope| finish(start(scope, work)?))
}

/// Runs `work` inside `namespace`.
pub(super) fn within<T: Send>(
    namespace: &OwnedFd,
    work: impl FnOnce() -> io::Result<T> + Send,
) -> io::Result<T> {
    aside(|| enter(namespace.as_fd()).and_then(|()| work()))
}

/// Like [`aside`] for each number below `count`, on several cores, until one fails. The results
/// are in order.
pub(super) fn spread<T: Send>(
    count: usize,
    work: impl Fn(usize) -> io::Result<T> + Sync,
) -> io::Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let worker = || -> io::Result<Vec<(usize, T)>> {
        let jobs = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let results = jobs.take_while(|&job| job < count).map(|job| Ok((job, work(job)?)));
        results.collect::<io::Result<_>>().inspect_err(|_| next.store(count, Relaxed))
    };
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let shares: Vec<_> = thread::scope(|scope| {
        let threads = (0..cores.min(MAX_THREADS).min(count)).map(|_| start(scope, worker));
        threads.collect::<Vec<_>>().into_iter().map(|thread| finish(thread?)).collect()
    });
    let mut results = Vec::with_capacity(count);
    for share in shares {
        results.extend(share?);
    }
    results.sort_unstable_by_key(|(job, _)| *job);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

/// Runs `first` on this thread and `second` on another, side by side.
pub(super) fn both<A, B: Send>(
    first: impl FnOnce() -> io::Result<A>,
    second: impl FnOnce() -> B + Send,
) -> io::Result<(A, B)> {
    thread::scope(|scope| {
        let second = start(scope, second)?;
        let (first, second) = (first(), finish(second));
        Ok((first?, second))
    })
}

pub(super) fn start<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> io::Result<thread::ScopedJoinHandle<'scope, T>> {
    thread::Builder::new().spawn_scoped(scope, work).map_err(cannot("start a thread"))
}

pub(super) fn finish<T>(thread: thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| resume_unwind(panic))
}
