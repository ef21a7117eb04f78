//! What can be wrong with a line, and with a whole trace.

use std::fmt::Display;
use std::io;

use hopcache_topology::text::TextError;

const MAX_QUOTE: usize = 80;

/// Why a trace cannot be read. The message names the file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TraceError(String);

impl TraceError {
    pub(super) fn new(file: &str, problem: impl Display) -> Self {
        Self(format!("{file}: {problem}"))
    }
}

impl From<TextError> for TraceError {
    fn from(error: TextError) -> Self {
        Self(error.to_string())
    }
}

/// The sources of text name the file in their errors.
impl From<io::Error> for TraceError {
    fn from(error: io::Error) -> Self {
        Self(error.to_string())
    }
}

/// Why a line or a value was not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// It is damaged, and this should have been there.
    Expected(&'static str),
    /// It has two meanings. To skip it would bias the trace, and to guess might too.
    Ambiguous(&'static str),
}

impl Fault {
    pub(super) fn describe(self, number: u64, line: &[u8]) -> String {
        match self {
            Self::Expected(what) => format!("line {number}: expected {what} in {}", quoted(line)),
            Self::Ambiguous(why) => format!("line {number}: in {}, {why}", quoted(line)),
        }
    }
}

/// A file's text for a message: on one line, and cut short if it is long.
pub(super) fn quoted(text: &[u8]) -> String {
    let text = String::from_utf8_lossy(text.trim_ascii());
    let start: String = text.chars().take(MAX_QUOTE).collect();
    let more = if start.len() < text.len() { "…" } else { "" };
    format!("`{}{more}`", start.replace('\n', "\\n"))
}
