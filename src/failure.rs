//! How a command fails: one message, and exit status 2 for bad input or 1 for the rest.

use std::fmt::Display;
use std::io;

use hopcache_engine::{Error, InputError};

use crate::terminal;

/// The user's arguments or files are at fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BadInput(pub(crate) String);

/// For `map_err`, where any error is the input's fault.
pub(crate) fn bad_input(error: impl Display) -> anyhow::Error {
    BadInput(error.to_string()).into()
}

pub(crate) fn exit_status(outcome: anyhow::Result<()>) -> u8 {
    let Err(error) = outcome else { return 0 };
    let (io_error, is_input) = match error.downcast_ref() {
        Some(Error::Io(cause)) => (Some(cause), false),
        Some(other) => (None, matches!(other, Error::Input(_))),
        None => (error.downcast_ref(), error.is::<BadInput>() || error.is::<InputError>()),
    };
    if io_error.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
        return 0;
    }
    terminal::say("error", format_args!("{error:#}"));
    if is_input { 2 } else { 1 }
}
