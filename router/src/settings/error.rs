//! What can be wrong with a value, and with a setting.

use std::borrow::Cow;
use std::fmt::Display;

/// Why a text is not a value of the kind that was expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// It has another form. The message says what was expected.
    #[error("{0}")]
    Form(Cow<'static, str>),
    /// It is a number past the limit.
    #[error("the number is too large; the most is {max}")]
    TooLarge {
        /// The limit.
        max: u64,
    },
    /// Its comma could be decimal, or group thousands.
    #[error("the comma is ambiguous; write {whole}{fraction} or {whole}.{fraction}")]
    AmbiguousComma {
        /// The digits before it.
        whole: String,
        /// Those after it.
        fraction: String,
    },
    /// It is none of the names.
    #[error("expected one of {choices}{suggestion}")]
    Choice {
        /// The names.
        choices: String,
        /// A question about the closest one, or nothing.
        suggestion: String,
    },
}

impl From<&'static str> for ParseError {
    fn from(message: &'static str) -> Self {
        Self::Form(message.into())
    }
}

impl From<String> for ParseError {
    fn from(message: String) -> Self {
        Self::Form(message.into())
    }
}

/// A setting that is missing, malformed or at odds with another.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {problem}")]
pub struct SettingError {
    key: &'static str,
    problem: String,
}

impl SettingError {
    /// An error about the setting `key`.
    pub fn new(key: &'static str, problem: impl Display) -> Self {
        Self { key, problem: problem.to_string() }
    }

    /// The setting's key.
    pub fn key(&self) -> &'static str {
        self.key
    }
}

impl From<ParseError> for String {
    fn from(error: ParseError) -> Self {
        error.to_string()
    }
}
