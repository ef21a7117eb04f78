//! The process that owns a lab: it takes calls, and watches over the nodes' processes.

mod fabric;
mod handle;
mod processes;
mod wire;

use std::cell::RefCell;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;
use std::{fs, io};

use hopcache_engine::Error;
use nix::sys::prctl;
use nix::unistd::{geteuid, setsid};
use tokio::io::Interest;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{MissedTickBehavior, interval};

use self::handle::{Caller, Supervisor};
pub(crate) use self::processes::ProcessStatus;
use crate::calls::Build;
use crate::channel::{Answer, Channel};
use crate::folder;

/// How often the nodes are looked after.
const TICK: Duration = Duration::from_millis(500);
/// A client that stalls in the middle of a message is dropped after this long.
const STALL: Duration = Duration::from_secs(10);
const STEPS_PER_PROGRESS: u64 = 16;

pub(crate) fn run(channel: Channel) -> Result<(), Error> {
    // Signals from the terminal are for the command that started the lab.
    setsid().and_then(|_| prctl::set_name(c"hopcache-lab")).map_err(io::Error::from)?;
    let (Build { blueprint, socket }, _) = channel.receive()?;
    let built =
        socket.as_deref().map(listen).transpose().map_err(Error::from).and_then(|listener| {
            Ok((listener, Supervisor::build(blueprint, &progress(&channel))?))
        });
    let (listener, supervisor) = match built {
        Ok(built) => built,
        Err(error) => return Ok(channel.send(&Answer::<()>::Failed(error.to_string()), &[])?),
    };
    channel.send(&Answer::Done(()), &[])?;
    let supervisor = Rc::new(RefCell::new(supervisor));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let served = LocalSet::new().block_on(&runtime, serve(&supervisor, channel, listener));
    supervisor.borrow_mut().end();
    socket.inspect(|path| drop(fs::remove_file(path)));
    Ok(served?)
}

fn listen(path: &Path) -> io::Result<UnixListener> {
    let listener = folder::by_short_path(path, |path| UnixListener::bind(path))?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o600))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

fn progress(channel: &Channel) -> impl Fn(u64) + Sync {
    // Several threads report, and their messages must not mix.
    let told = std::sync::Mutex::new(0);
    move |done| {
        if let Ok(mut told) = told.lock()
            && done >= *told + STEPS_PER_PROGRESS
        {
            *told = done;
            let _ = channel.send(&Answer::<()>::Progress(done), &[]);
        }
    }
}

async fn serve(
    supervisor: &Rc<RefCell<Supervisor>>,
    first: Channel,
    listener: Option<UnixListener>,
) -> io::Result<()> {
    let (mut children, mut ticks) = (signal(SignalKind::child())?, interval(TICK));
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    // After a pause of the whole machine, a burst of ticks would make every node look hung.
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    spawn_local(converse(supervisor.clone(), first, Caller(0)));
    if let Some(listener) = listener {
        spawn_local(admit(supervisor.clone(), tokio::net::UnixListener::from_std(listener)?));
    }
    loop {
        tokio::select! {
            _ = children.recv() => supervisor.borrow_mut().processes.reap(),
            _ = ticks.tick() => supervisor.borrow_mut().processes.look_after(),
            _ = terminate.recv() => return Ok(()),
            _ = interrupt.recv() => return Ok(()),
        }
    }
}

async fn admit(supervisor: Rc<RefCell<Supervisor>>, listener: tokio::net::UnixListener) {
    for caller in (1..).map(Caller) {
        match listener.accept().await.and_then(|(stream, _)| stream.into_std()).map(Channel) {
            Ok(channel) if channel.peer().is_ok_and(|peer| peer.uid() == geteuid().as_raw()) => {
                spawn_local(converse(supervisor.clone(), channel, caller));
            }
            Ok(_) => tracing::warn!("refused a connection from another user"),
            Err(error) => {
                tracing::warn!("cannot take a connection: {error}");
                tokio::time::sleep(TICK).await;
            }
        }
    }
}

async fn converse(supervisor: Rc<RefCell<Supervisor>>, channel: Channel, caller: Caller) {
    let conversation = async {
        // The runtime only says when a call has come. It is then read and answered in one go.
        channel.0.set_nonblocking(true)?;
        let watched = tokio::net::UnixStream::from_std(channel.0.try_clone()?)?;
        channel.0.set_nonblocking(false)?;
        channel.0.set_read_timeout(Some(STALL))?;
        channel.0.set_write_timeout(Some(STALL))?;
        let channel = &channel;
        while watched.async_io(Interest::READABLE, || channel.peek()).await? {
            // Even a call that cannot be read is answered, which tells another version so.
            let call = channel.receive().map_err(Error::from);
            let outcome = call.and_then(|(call, _)| {
                supervisor.borrow_mut().handle(call, caller, &progress(channel))
            });
            match outcome {
                Ok(reply) => reply.send(channel)?,
                Err(error) => channel.send(&Answer::<()>::Failed(error.to_string()), &[])?,
            }
        }
        io::Result::Ok(())
    };
    if let Err(error) = conversation.await {
        tracing::debug!("dropped a connection: {error}");
    }
    supervisor.borrow_mut().hang_up(caller);
}
