//! Adding a program's own schemes, policies and workloads to the built-in ones.

use std::ffi::OsString;
use std::process::ExitCode;

use hopcache_engine::internal::plugins::check_keys;
use hopcache_router::{Design, PolicyDesign, RegisterError};
use hopcache_workload::WorkloadDesign;

use crate::cli;
use crate::failure::{self, bad_input};

/// What a program adds to hopcache. Each becomes a choice in this process, and its settings become
/// flags, scenario keys and sweep axes.
#[derive(Default)]
#[must_use = "nothing is added before `install` or `main`"]
pub struct Registry {
    schemes: Vec<Design>,
    policies: Vec<PolicyDesign>,
    workloads: Vec<WorkloadDesign>,
}

impl Registry {
    /// Adds nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a scheme.
    pub fn scheme(mut self, design: Design) -> Self {
        self.schemes.push(design);
        self
    }

    /// Adds a replacement policy.
    pub fn policy(mut self, design: PolicyDesign) -> Self {
        self.policies.push(design);
        self
    }

    /// Adds a workload.
    pub fn workload(mut self, design: WorkloadDesign) -> Self {
        self.workloads.push(design);
        self
    }

    /// Makes them known to every [`Scenario`](crate::Scenario) of this process.
    pub fn install(self) -> Result<(), RegisterError> {
        self.schemes
            .into_iter()
            .try_for_each(|it| check_keys("scheme", it.as_ref()).and_then(|()| it.register()))?;
        self.policies
            .into_iter()
            .try_for_each(|it| check_keys("policy", it.as_ref()).and_then(|()| it.register()))?;
        self.workloads
            .into_iter()
            .try_for_each(|it| check_keys("workload", it.as_ref()).and_then(|()| it.register()))
    }

    /// Installs them, and runs the `hopcache` command on this program's arguments.
    pub fn main(self) -> ExitCode {
        self.main_with(std::env::args_os()).into()
    }

    /// The same on other arguments, of which the first is the program's name. It returns the exit
    /// status.
    pub fn main_with(self, arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
        match self.install() {
            Ok(()) => cli::main(arguments),
            Err(error) => failure::exit_status(Err(bad_input(error))),
        }
    }
}
