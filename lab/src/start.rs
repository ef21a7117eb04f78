//! Starting a lab's supervisor, and ending it.

use std::fs::File;
use std::io::{self, PipeReader};
use std::os::fd::AsFd;
use std::path::PathBuf;

use hopcache_engine::internal::Run;
use hopcache_engine::{Error, Observer};
use hopcache_router::Plan;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::waitpid;
use nix::unistd::Pid;

use crate::calls::Call;
use crate::channel::Channel;
use crate::{folder, fork, supervisor, sys};

/// How long the rest of a lab's processes may take to follow their supervisor, in milliseconds.
const LAST_EXIT_MS: u16 = 10_000;

/// A lab that ends with this value, or with this thread, unless it is detached.
pub(crate) struct Started {
    pub(crate) channel: Channel,
    nodes: u64,
    pub(crate) owner: Owner,
}

/// Ends a lab when it is dropped.
pub(crate) struct Owner {
    supervisor: Option<Pid>,
    /// The process that started the lab. A fork of it has this value too, and must not end it.
    starter: Pid,
    /// Every process of the lab holds the other end.
    alive: PipeReader,
    /// Whether the supervisor is in the middle of a call, and so will not take a signal.
    is_busy: bool,
}

impl Started {
    /// Builds the network. A lab that is to stay has a socket and a log.
    pub(crate) fn new(
        run: &Run,
        plans: &[Plan],
        home: Option<(PathBuf, File)>,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let ((socket, log), starter) = (home.unzip(), Pid::this());
        let ((channel, theirs), (alive, held)) = (Channel::pair()?, io::pipe()?);
        let Some(pid) = fork::fork_program()? else {
            fork::live_as(c"hopcache-lab", starter, || {
                log.map(nix::unistd::dup2_stderr).transpose().map_err(io::Error::from)?;
                sys::reset_signals()?;
                sys::release_inherited(&[theirs.as_fd(), held.as_fd()])?;
                supervisor::run(theirs, run, plans, socket)
            })
        };
        drop((theirs, held, log));
        let owner = Owner { supervisor: Some(pid), starter, alive, is_busy: true };
        let mut started = Self { channel, nodes: run.inputs.network.len() as u64, owner };
        observer.stage("wiring", Some(started.nodes));
        started.finish_call(observer)?;
        Ok(started)
    }

    /// Starts the run's scheme with this number on every node.
    pub(crate) fn launch(
        &mut self,
        run: &Run,
        plan: usize,
        lockstep: bool,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        let warmup =
            Some(run.procedure.warmup).filter(|warmup| run.procedure.warms_in_sim && *warmup > 0);
        observer.stage(
            if warmup.is_some() { "warming up" } else { "starting" },
            Some(warmup.unwrap_or(self.nodes)),
        );
        self.channel.send(&Call::Launch { plan, lockstep }, &[])?;
        self.finish_call(observer)
    }

    fn finish_call(&mut self, observer: &dyn Observer) -> Result<(), Error> {
        let outcome = self.channel.await_answer::<()>(observer);
        self.owner.is_busy = matches!(outcome, Err(Error::Interrupted));
        outcome.map(drop)
    }

    /// Lets the lab outlive this thread. Unless it is tied, it outlives this value too.
    pub(crate) fn detach(&mut self, is_tied: bool) -> Result<(), Error> {
        self.channel.call::<()>(&Call::Detach { is_tied })?;
        self.owner.supervisor.take_if(|_| !is_tied);
        Ok(())
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let Some(supervisor) = self.supervisor.filter(|_| Pid::this() == self.starter) else {
            return;
        };
        if self.is_busy {
            let _ = kill(supervisor, Signal::SIGKILL);
        }
        let _ = folder::end(supervisor);
        let _ = waitpid(supervisor, None);
        let _ = poll(&mut [PollFd::new(self.alive.as_fd(), PollFlags::POLLIN)], LAST_EXIT_MS);
    }
}
