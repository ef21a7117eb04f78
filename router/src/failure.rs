//! How a scheme or a policy stops a run.

use std::any::Any;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Stops the run from inside a hook, in any engine. The user sees `message` and the node's name.
///
/// A panic in a hook has the same effect.
pub fn abort(message: impl Display) -> ! {
    resume_unwind(Box::new(message.to_string()))
}

/// What a hook said when it stopped the run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct HookError(pub String);

/// Runs work that calls hooks.
pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, HookError> {
    let text = |payload: Box<dyn Any + Send>| match payload.downcast::<String>() {
        Ok(text) => *text,
        Err(other) => other.downcast_ref::<&str>().unwrap_or(&"it panicked").to_string(),
    };
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| HookError(text(payload)))
}
