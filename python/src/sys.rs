//! What has no safe wrapper: forking an interpreter, and lending it a reference.

#![allow(unsafe_code)]

use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use hopcache::{Context, Setup};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::{PyClass, ffi};

/// Forks as `os.fork` does. `fork` says whether this is the copy.
pub(crate) fn guard_fork(fork: &mut dyn FnMut() -> bool) {
    Python::attach(|py| {
        // SAFETY: this thread is attached, and one of the two calls below follows.
        unsafe { ffi::PyOS_BeforeFork() };
        if fork() {
            // SAFETY: this is the copy, and its only thread is attached.
            unsafe { ffi::PyOS_AfterFork_Child() };
            // Without it, what hooks print may be lost, but they still run.
            let _ = py
                .import("hopcache._console")
                .and_then(|console| console.call_method0("after_fork"));
        } else {
            // SAFETY: this is the original, and the thread is attached.
            unsafe { ffi::PyOS_AfterFork_Parent() };
        }
    });
}

/// A type that borrows, named without its lifetime.
pub(crate) trait Borrowing {
    type For<'a>;
}

pub(crate) struct OfContext;

impl Borrowing for OfContext {
    type For<'a> = Context<'a>;
}

pub(crate) struct OfSetup;

impl Borrowing for OfSetup {
    type For<'a> = Setup<'a>;
}

/// A reference that a Python object has for the length of one hook, on one thread.
pub(crate) struct Loan<T> {
    /// Null while it is in use, and once it has ended.
    target: AtomicPtr<()>,
    thread: usize,
    kind: std::marker::PhantomData<fn() -> T>,
}

fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| ptr::from_ref(mark).addr())
}

/// Sets a loan's pointer when it is dropped, even by a panic.
struct Reset<'a>(&'a AtomicPtr<()>, *mut ());

impl Drop for Reset<'_> {
    fn drop(&mut self) {
        self.0.store(self.1, Relaxed);
    }
}

impl<T: Borrowing> Loan<T> {
    pub(crate) fn ended() -> Self {
        Self { target: AtomicPtr::default(), thread: this_thread(), kind: std::marker::PhantomData }
    }

    /// Lends `target` to a new object while `hook` runs. `loan` finds the object's own.
    pub(crate) fn lend<'py, C: PyClass<Frozen = pyo3::pyclass::boolean_struct::True> + Sync, R>(
        object: Bound<'py, C>,
        loan: fn(&C) -> &Self,
        target: &mut T::For<'_>,
        hook: impl FnOnce(&Bound<'py, C>) -> R,
    ) -> R {
        let loan = loan(object.get());
        assert_eq!(loan.thread, this_thread(), "a loan is made on the thread that lends");
        loan.target.store(ptr::from_mut(target).cast(), Relaxed);
        let _end = Reset(&loan.target, ptr::null_mut());
        hook(&object)
    }

    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut T::For<'_>) -> R) -> PyResult<R> {
        let target =
            if self.thread == this_thread() { self.target.load(Relaxed) } else { ptr::null_mut() };
        if target.is_null() {
            return Err(PyRuntimeError::new_err(
                "this can be used only inside the hook that it was given to",
            ));
        }
        self.target.store(ptr::null_mut(), Relaxed);
        let _back = Reset(&self.target, target);
        // SAFETY: the pointer is set only while `lend` is further up this thread's stack, with the
        // sole reference. It is null while in use, so this one is unique, and `work` cannot keep it.
        Ok(work(unsafe { &mut *target.cast() }))
    }
}
