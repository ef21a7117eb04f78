//! Having the template fork a helper.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use hopcache_engine::Error;
use hopcache_router::io::SharedState;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::waitpid;
use nix::unistd::Pid;

use crate::channel::Channel;
use crate::spawner::Helper;

pub(super) struct Template {
    channel: Channel,
    shared: Arc<SharedState>,
    /// Where nodes write what they are asked.
    pub(super) answers: File,
}

/// A process that takes calls, and ends with this value.
pub(super) struct Child {
    /// `None` once it has been reaped, after which the number may name a stranger.
    pub(super) pid: Option<Pid>,
    pub(super) channel: Channel,
}

impl Template {
    pub(super) fn new(channel: Channel, shared: Arc<SharedState>) -> io::Result<Self> {
        let answers = File::from(memfd_create("answers", MFdFlags::MFD_CLOEXEC)?);
        fcntl(&answers, FcntlArg::F_SETFL(OFlag::O_APPEND))?;
        Ok(Self { channel, shared, answers })
    }

    pub(super) fn fork(&self, helper: &Helper) -> Result<Child, Error> {
        let (channel, theirs) = Channel::pair()?;
        let descriptors =
            [&[theirs.as_fd()], &self.shared.descriptors()[..], &[self.answers.as_fd()]].concat();
        let (pid, _) = self.channel.exchange(helper, &descriptors, &())?;
        Ok(Child { pid: Some(Pid::from_raw(pid)), channel })
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Some(pid) = self.pid {
            let _ = kill(pid, Signal::SIGKILL).and_then(|()| waitpid(pid, None));
        }
    }
}
