//! Running a user's command inside a node.

use std::convert::Infallible;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::Command;

use hopcache_engine::Error;

use crate::calls::Call;
use crate::folder::{self, Folder};
use crate::lab::Lab;
use crate::sys;

impl Lab {
    /// Replaces this process by `command`, in a node's namespace. It ends with the lab at the
    /// latest. The inner error says why the command itself could not be run.
    ///
    /// This process must have only one thread.
    pub fn exec(self, node: &str, command: &mut Command) -> Result<io::Result<Infallible>, Error> {
        let call = Call::Enter(self.one_node(node)?);
        // So that the command finds this lab from any working folder.
        command.env(folder::VARIABLE, Folder::open(&self.name)?.path);
        let ((), namespaces) = self.channel.exchange(&call, &[], &())?;
        let [lifeline, network, user @ ..] = &namespaces[..] else {
            return Err(Error::Lab("the lab sent no namespace".into()));
        };
        hopcache_topology::netns::join(user.first().map(AsFd::as_fd), network.as_fd())?;
        sys::die_with(lifeline.as_fd())?;
        self.channel.check()?;
        Ok(Err(command.exec()))
    }
}
