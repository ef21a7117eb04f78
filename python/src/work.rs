//! Long calls: they run on a thread of their own, while the caller's shows progress and takes Ctrl-C.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use hopcache::{Error, Observer};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::exception;

const TICK: Duration = Duration::from_millis(50);
/// After Ctrl-C, how long the work may take to clear up. A hook that never returns is left behind.
const GRACE: Duration = Duration::from_secs(20);
/// That of a main thread, since hooks and the lab's forks run on it.
const STACK: usize = 16 << 20;

#[derive(Default)]
struct Progress {
    notes: Mutex<Vec<String>>,
    stage: Mutex<(String, Option<u64>)>,
    done: AtomicU64,
    is_cancelled: AtomicBool,
}

impl Observer for Progress {
    fn note(&self, text: &str) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).push(text.into());
    }

    fn stage(&self, label: &str, total: Option<u64>) {
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = (label.into(), total);
        self.done.store(0, Relaxed);
    }

    fn progress(&self, done: u64) {
        self.done.store(done, Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }
}

impl Progress {
    fn show(&self, console: &Bound<'_, PyAny>) -> PyResult<()> {
        let notes = std::mem::take(&mut *self.notes.lock().unwrap_or_else(PoisonError::into_inner));
        let (label, total) = self.stage.lock().unwrap_or_else(PoisonError::into_inner).clone();
        console.call_method1("show", (notes, label, self.done.load(Relaxed), total))?;
        console.py().check_signals()
    }
}

pub(crate) fn long<T: Send + 'static>(
    console: &Bound<'_, PyAny>,
    work: impl FnOnce(&dyn Observer) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (progress, (sender, receiver)) = (Arc::new(Progress::default()), mpsc::channel());
    let (observer, receiver) = (progress.clone(), Mutex::new(receiver));
    let thread = std::thread::Builder::new().stack_size(STACK).spawn(move || {
        // Attached once, the thread keeps its interpreter state from one hook to the next.
        let outcome = Python::attach(|py| py.detach(|| work(&*observer)));
        drop(sender.send(outcome));
    })?;
    let wait = |span| {
        console
            .py()
            .detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(span))
    };
    loop {
        let outcome = wait(TICK);
        if let Err(interruption) = progress.show(console) {
            progress.is_cancelled.store(true, Relaxed);
            drop(wait(GRACE));
            return Err(interruption);
        }
        match outcome {
            Ok(outcome) => {
                return thread
                    .join()
                    .map_or(Err(Error::Interrupted), |()| outcome)
                    .map_err(exception);
            }
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("hopcache panicked"));
            }
        }
    }
}
