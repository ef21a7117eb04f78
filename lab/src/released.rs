//! Names of earlier releases, which keep compiling.

use hopcache_engine::{Error, InputError};

/// A lab's processes are forks now, so no program is ever started in a role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Supervisor,
    Spawner,
}

impl std::str::FromStr for Role {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        match text {
            "supervisor" => Ok(Self::Supervisor),
            "spawner" => Ok(Self::Spawner),
            _ => Err(InputError::new("expected supervisor or spawner")),
        }
    }
}

pub fn play(_: Role) -> Result<(), Error> {
    Err(InputError::new("only a lab starts its processes").into())
}
