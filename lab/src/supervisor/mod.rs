//! The process that owns a lab: it takes calls, and watches over the nodes' processes.

mod fabric;
mod handle;
mod helpers;
mod processes;
mod wire;
mod workers;

use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io};

use hopcache_engine::internal::Run;
use hopcache_engine::{EngineKind, Error};
use hopcache_router::Plan;
use hopcache_topology::netns as launcher;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{Pid, geteuid, setsid};

use self::handle::{Caller, Supervisor};
pub(crate) use self::processes::ProcessStatus;
use crate::channel::Channel;
use crate::{folder, fork, http, spawner, sys};

/// How often the nodes are looked after.
const TICK: Duration = Duration::from_millis(500);
/// A client that stalls in the middle of a message is dropped after this long.
const STALL: Duration = Duration::from_secs(10);

/// `first` leads to the process that started the lab, and other clients come to `socket`.
pub(crate) fn run(
    first: Channel,
    run: &Run,
    plans: &[Plan],
    socket: Option<PathBuf>,
) -> Result<(), Error> {
    // Signals from the terminal are for the command that started the lab.
    setsid().map_err(io::Error::from)?;
    let build = || {
        let privilege = (run.engine == EngineKind::Netns).then(launcher::acquire).transpose();
        let privilege = privilege.map_err(|refusal| {
            Error::Lab(format!("{refusal}; {}, or use --engine udp", refusal.remedy))
        })?;
        let ((template, theirs), supervisor) = (Channel::pair()?, Pid::this());
        if sys::fork()?.is_none() {
            fork::live_as(c"hopcache-spawn", supervisor, || {
                drop(template);
                sys::close_in_fork(first.as_fd());
                spawner::run_template(theirs, run, plans, supervisor)
            })
        }
        // Before any thread starts, so that all leave them to the loop.
        let signals = SigSet::from_iter([Signal::SIGCHLD, Signal::SIGTERM, Signal::SIGINT]);
        signals.thread_block().map_err(io::Error::from)?;
        let signals =
            SignalFd::with_flags(&signals, SfdFlags::SFD_NONBLOCK).map_err(io::Error::from)?;
        let listener = socket.as_deref().map(listen).transpose()?;
        let web = socket.as_ref().map_or(Ok(None), |_| http::Config::read(run))?;
        Ok((
            signals,
            listener,
            Supervisor::build(run, privilege, template, web, &first.progress())?,
        ))
    };
    let (signals, listener, mut supervisor) = match build() {
        Ok(built) => built,
        Err(error) => return Ok(first.answer(Err::<(), _>(error))?),
    };
    first.answer(Ok(()))?;
    let served = serve(&mut supervisor, &signals, first, listener.as_ref());
    supervisor.end();
    socket.inspect(|path| drop(fs::remove_file(path)));
    Ok(served?)
}

fn listen(path: &Path) -> io::Result<UnixListener> {
    let listener = folder::by_short_path(path, |path| UnixListener::bind(path))?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o600))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

fn serve(
    supervisor: &mut Supervisor,
    signals: &SignalFd,
    first: Channel,
    listener: Option<&UnixListener>,
) -> io::Result<()> {
    let (mut callers, mut latest, mut tick) =
        (vec![(Caller::FIRST, first)], Caller::FIRST, Instant::now() + TICK);
    // After a failure to take a connection, the listener rests until the next tick.
    let mut admitting = listener;
    while !supervisor.is_over {
        let sources = callers
            .iter()
            .map(|(_, channel)| channel.as_fd())
            .chain([signals.as_fd()])
            .chain(admitting.map(AsFd::as_fd));
        let mut watched: Vec<_> =
            sources.map(|source| PollFd::new(source, PollFlags::POLLIN)).collect();
        match ppoll(&mut watched, Some(tick.saturating_duration_since(Instant::now()).into()), None)
        {
            Ok(_) | Err(Errno::EINTR) => {}
            Err(errno) => return Err(errno.into()),
        }
        let mut ready =
            Vec::from_iter(watched.iter().map(|source| source.any() == Some(true))).into_iter();
        while let Some(signal) = signals.read_signal()? {
            if signal.ssi_signo != Signal::SIGCHLD as u32 {
                return Ok(());
            }
            supervisor.processes.reap();
        }
        callers.retain(|(caller, channel)| {
            let stays =
                ready.next() != Some(true) || answer(supervisor, *caller, channel).unwrap_or(false);
            if !stays {
                supervisor.hang_up(*caller);
            }
            stays
        });
        match admitting.filter(|_| ready.next_back() == Some(true)).map(admit) {
            Some(Ok(channel)) => {
                latest = Caller(latest.0 + 1);
                callers.extend(channel.map(|channel| (latest, channel)));
            }
            Some(Err(error)) => {
                tracing::warn!("cannot take a connection: {error}");
                admitting = None;
            }
            None => {}
        }
        // Counted from now, or after a pause of the whole machine every node would look hung.
        if Instant::now() >= tick {
            supervisor.processes.look_after();
            (tick, admitting) = (Instant::now() + TICK, listener);
        }
    }
    Ok(())
}

fn admit(listener: &UnixListener) -> io::Result<Option<Channel>> {
    let channel = Channel(listener.accept()?.0);
    if channel.peer()?.uid() != geteuid().as_raw() {
        tracing::warn!("refused a connection from another user");
        return Ok(None);
    }
    channel.0.set_read_timeout(Some(STALL))?;
    channel.0.set_write_timeout(Some(STALL))?;
    Ok(Some(channel))
}

/// Takes one call, and says whether there was one.
fn answer(supervisor: &mut Supervisor, caller: Caller, channel: &Channel) -> io::Result<bool> {
    if !channel.peek()? {
        return Ok(false);
    }
    // Even a call that cannot be read is answered, which tells another version so.
    let call = channel.receive().map_err(Error::from);
    match call.and_then(|(call, _)| supervisor.handle(call, caller, &channel.progress())) {
        Ok(reply) => reply.send(channel)?,
        Err(error) => channel.answer(Err::<(), _>(error))?,
    }
    Ok(true)
}
