//! How a run fails: by its input, or on the way.

use std::fmt::{self, Display};
use std::io;

use hopcache_router::PlanError;
use hopcache_router::settings::SettingError;
use hopcache_workload::WorkloadError;

/// Where in a file something was written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name.
    pub file: String,
    /// The line, from 1, if the format has lines that mean something.
    pub line: Option<usize>,
}

impl Place {
    #[doc(hidden)]
    pub fn new(file: &str, line: Option<usize>) -> Self {
        Self { file: file.to_owned(), line }
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

/// A user's settings or files are at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct InputError {
    place: Option<Place>,
    cause: Cause,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
enum Cause {
    #[error(transparent)]
    Setting(SettingError),
    #[error("{0}")]
    Other(String),
}

impl InputError {
    #[doc(hidden)]
    pub fn new(problem: impl Display) -> Self {
        Self { place: None, cause: Cause::Other(problem.to_string()) }
    }

    /// Says where the fault was written, unless that is known already.
    #[doc(hidden)]
    pub fn at(self, place: Place) -> Self {
        Self { place: self.place.or(Some(place)), ..self }
    }

    /// The setting that is at fault, if it is one.
    pub fn key(&self) -> Option<&'static str> {
        match &self.cause {
            Cause::Setting(error) => Some(error.key()),
            Cause::Other(_) => None,
        }
    }

    /// The scenario file and the line, if the fault is in one.
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }
}

impl Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.place.iter().try_for_each(|place| write!(f, "{place}: "))?;
        self.cause.fmt(f)
    }
}

/// Why a run or a lab command failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is at fault.
    #[error(transparent)]
    Input(#[from] InputError),
    /// Reading or writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A lab could not be built or reached.
    #[error("{0}")]
    Lab(String),
    /// A hook of a scheme or a policy failed. The text names the node.
    #[error("{0}")]
    Hook(String),
    /// The [`Observer`](crate::Observer) asked for the work to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    #[doc(hidden)]
    pub fn in_hook(scheme: &str, node: &str, problem: impl Display) -> Self {
        Self::Hook(format!(
            "{}\nthat stopped {scheme} at node {node}",
            problem.to_string().trim_end()
        ))
    }
}

impl From<SettingError> for InputError {
    fn from(error: SettingError) -> Self {
        Self { place: None, cause: Cause::Setting(error) }
    }
}

impl From<PlanError> for InputError {
    fn from(error: PlanError) -> Self {
        if let PlanError::Setting(error) = error { error.into() } else { Self::new(error) }
    }
}

impl From<WorkloadError> for InputError {
    fn from(error: WorkloadError) -> Self {
        if let WorkloadError::Setting(error) = error { error.into() } else { Self::new(error) }
    }
}

macro_rules! input_errors {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::Input(error.into())
            }
        }
    )*};
}

input_errors!(SettingError, PlanError, WorkloadError);
