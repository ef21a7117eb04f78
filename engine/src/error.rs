//! How an experiment fails: by its input, or on the way.

use std::fmt::Display;
use std::io;

use hopcache_router::PlanError;
use hopcache_router::settings::SettingError;
use hopcache_workload::WorkloadError;

/// A user's settings or files are at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

impl InputError {
    #[doc(hidden)]
    pub fn new(problem: impl Display) -> Self {
        Self(problem.to_string())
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
}

macro_rules! input_errors {
    ($($source:ty),*) => {$(
        impl From<$source> for InputError {
            fn from(error: $source) -> Self {
                Self::new(error)
            }
        }

        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::Input(error.into())
            }
        }
    )*};
}

input_errors!(SettingError, PlanError, WorkloadError);
