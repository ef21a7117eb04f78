//! How a command fails: one message, and exit status 2 for bad input or 1 for the rest.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use crate::terminal;

/// The user's arguments or files are at fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BadInput(pub(crate) String);

/// For `map_err`, where any error is the input's fault.
pub(crate) fn bad_input(error: impl Display) -> anyhow::Error {
    BadInput(error.to_string()).into()
}

pub(crate) fn exit_code(outcome: anyhow::Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let closed_pipe = |cause: &io::Error| cause.kind() == io::ErrorKind::BrokenPipe;
    if error.downcast_ref().is_some_and(closed_pipe) {
        return ExitCode::SUCCESS;
    }
    terminal::say("error", format_args!("{error:#}"));
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}
