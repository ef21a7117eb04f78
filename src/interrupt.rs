//! Ending in good order on Ctrl-C.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use nix::sys::signal::{SigSet, Signal};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// The first of `signals` to come only sets the flag. A second one ends the process as usual.
///
/// Call it before any other thread is started.
pub(crate) fn catch(signals: &[Signal]) -> anyhow::Result<&'static AtomicBool> {
    let signals = SigSet::from_iter(signals.iter().copied());
    signals.thread_block()?;
    thread::Builder::new().spawn(move || {
        INTERRUPTED.store(signals.wait().is_ok(), Relaxed);
        // Every other thread blocks them, so this one must stay to take the second.
        let _ = signals.thread_unblock();
        loop {
            thread::park();
        }
    })?;
    Ok(&INTERRUPTED)
}

/// Ends the process as Ctrl-C does, so that a shell's loop ends too.
pub(crate) fn die() -> ! {
    let _ = SigSet::from(Signal::SIGINT)
        .thread_unblock()
        .and_then(|()| nix::sys::signal::raise(Signal::SIGINT));
    // The signal may be ignored, as in a script's background job.
    std::process::exit(130)
}
