//! A lab's processes are forks of the program that starts it. So they have its schemes and its
//! loaded inputs, and the program's `main` never runs twice.

use std::io;
use std::sync::OnceLock;

use hopcache_engine::Error;
use hopcache_router::internal::catch;
use nix::sys::prctl;
use nix::sys::signal::Signal;
use nix::unistd::{Pid, getppid};

use crate::sys;

/// Calls its argument once. That forks, and says whether this is the copy.
type ForkGuard = fn(&mut dyn FnMut() -> bool);

static GUARD: OnceLock<ForkGuard> = OnceLock::new();

/// For an interpreter, which has locks of its own to take around a fork.
pub fn guard_forks(guard: ForkGuard) {
    GUARD.get_or_init(|| guard);
}

/// Copies the user's program. The copy gets `None`.
pub(crate) fn fork_program() -> io::Result<Option<Pid>> {
    let Some(guard) = GUARD.get() else { return sys::fork() };
    let mut forked = Err(io::Error::other("the interpreter did not fork"));
    guard(&mut || {
        forked = sys::fork();
        matches!(forked, Ok(None))
    });
    forked
}

/// Does the work of a new process, which ends with it or with its parent.
pub(crate) fn live_as(
    name: &std::ffi::CStr,
    parent: Pid,
    work: impl FnOnce() -> Result<(), Error>,
) -> ! {
    let start = || {
        prctl::set_name(name)
            .and_then(|()| prctl::set_pdeathsig(Signal::SIGKILL))
            .map_err(io::Error::from)?;
        if getppid() == parent { work() } else { Ok(()) }
    };
    match catch(start) {
        Ok(Ok(())) => sys::exit(0),
        Ok(Err(error)) => tracing::error!("{error}"),
        Err(panic) => tracing::error!("{panic}"),
    }
    sys::exit(1)
}
