//! Starting a lab: whether this machine can hold it, and the processes that run it.

use std::fs::File;
use std::io;
use std::net::{Ipv4Addr, UdpSocket};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use hopcache_engine::internal::Network;
use hopcache_engine::internal::settings::ENGINE;
use hopcache_engine::{EngineKind, Error, InputError, Observer};
use hopcache_router::settings::Settings;
use hopcache_router::wire::datagram::FIRST_TTL;
use hopcache_router::{Hops, Map, NodeId};
use hopcache_topology::netns as launcher;
use nix::sys::prctl;
use nix::sys::signal::Signal;
use nix::unistd::{Pid, getppid};
use tracing::level_filters::LevelFilter;

use crate::calls::{Blueprint, Build, Call};
use crate::channel::Channel;
use crate::{folder, spawner, supervisor};

/// A lab's own processes are this program again. It is started as `PROGRAM lab-process ROLE`, with
/// the log level in `HOPCACHE_LOG`, and must then call [`play`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Owns a lab.
    Supervisor,
    /// Forks its nodes.
    Spawner,
}

impl Role {
    fn name(self) -> &'static str {
        match self {
            Self::Supervisor => "supervisor",
            Self::Spawner => "spawner",
        }
    }

    /// Starts a process, whose standard input is the other end of the channel.
    pub(crate) fn start(self, stderr: Stdio) -> io::Result<(Child, Channel)> {
        let (ours, theirs) = UnixStream::pair()?;
        // This path still works after the program's file has been replaced.
        let mut command = Command::new("/proc/self/exe");
        command.arg0("hopcache").args(["lab-process", self.name()]).current_dir("/");
        command.env("HOPCACHE_LOG", LevelFilter::current().to_string());
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(stderr);
        Ok((command.spawn()?, Channel(ours)))
    }
}

impl std::str::FromStr for Role {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let known = [Self::Supervisor, Self::Spawner].into_iter().find(|role| role.name() == text);
        known.ok_or_else(|| InputError::new("expected supervisor or spawner"))
    }
}

/// Does the work of a lab's process, until the lab ends.
pub fn play(role: Role) -> Result<(), Error> {
    let channel = Channel(io::stdin().as_fd().try_clone_to_owned()?.into());
    let parent = channel.peer().map_err(|_| InputError::new("only a lab starts this command"))?;
    nix::unistd::dup2_stdin(File::open("/dev/null")?).map_err(io::Error::from)?;
    let parent = Pid::from_raw(parent.pid());
    follow(parent)?;
    match role {
        Role::Supervisor => supervisor::run(channel),
        Role::Spawner => spawner::run(channel, parent),
    }
}

/// Has the kernel kill this process when its parent ends.
pub(crate) fn follow(parent: Pid) -> io::Result<()> {
    prctl::set_pdeathsig(Signal::SIGKILL)?;
    if getppid() != parent {
        std::process::exit(1);
    }
    Ok(())
}

/// The engine to use, once it is known that the network fits it.
pub fn choose_engine(
    settings: &Settings,
    network: &Network,
    notes: &mut Vec<String>,
) -> Result<EngineKind, InputError> {
    let engine = settings.get(&ENGINE)?.unwrap_or_else(|| match launcher::probe() {
        Ok(_) => EngineKind::Netns,
        Err(refusal) => {
            notes.push(format!("using the udp engine, since namespaces are refused: {refusal}"));
            EngineKind::Udp
        }
    });
    if engine != EngineKind::Sim {
        let too_large = |why: &dyn std::fmt::Display| {
            InputError::new(format!("{why}; the sim engine has no such limit"))
        };
        launcher::raise_limits();
        launcher::check_limits(&network.graph, engine == EngineKind::Netns)
            .map_err(|why| too_large(&why))?;
        if let Some(hops) = overlong_route(network) {
            return Err(too_large(&format_args!(
                "a route has {hops} hops, and the TTL of IP allows {FIRST_TTL}"
            )));
        }
    }
    if engine == EngineKind::Udp {
        try_loopback().map_err(|why| {
            InputError::new(format!("the udp engine cannot send to 127.0.0.1: {why}"))
        })?;
    }
    Ok(engine)
}

/// While `lo` is down a socket can still be bound to it, and the nodes would only seem slow.
fn try_loopback() -> io::Result<()> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    socket.send_to(&[], socket.local_addr()?).map(drop)
}

fn overlong_route(network: &Network) -> Option<Hops> {
    let most = Hops(FIRST_TTL.into());
    let longest_from = |from| network.nodes().map(|to| network.distance(from, to)).max();
    // Two routes through node 0 join any pair, so most networks need no more than this.
    let bound = longest_from(NodeId(0))?;
    (bound + bound > most)
        .then(|| network.nodes().filter_map(longest_from).find(|hops| *hops > most))?
}

/// A lab that ends with this value, or with this thread, unless it is detached.
pub(crate) struct Started {
    pub(crate) channel: Channel,
    nodes: u64,
    supervisor: Supervisor,
}

struct Supervisor(Option<Child>);

impl Started {
    /// Builds the network. A lab that is to stay has a socket and a log.
    pub(crate) fn new(
        blueprint: Blueprint,
        home: Option<(PathBuf, File)>,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let (socket, log) = home.unzip();
        let nodes = blueprint.graph.nodes().len() as u64;
        let (child, channel) =
            Role::Supervisor.start(log.map_or_else(Stdio::inherit, Stdio::from))?;
        let started = Self { channel, nodes, supervisor: Supervisor(Some(child)) };
        started.work("wiring", &Build { blueprint, socket }, observer)?;
        Ok(started)
    }

    /// Starts every node afresh.
    pub(crate) fn launch(
        &mut self,
        scheme: &str,
        lockstep: bool,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        self.work("starting", &Call::Launch { scheme: scheme.to_owned(), lockstep }, observer)
    }

    fn work(
        &self,
        stage: &str,
        call: &impl serde::Serialize,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        observer.stage(stage, Some(self.nodes));
        self.channel.exchange::<()>(call, &[], &|done| observer.progress(done))?;
        Ok(())
    }

    /// Lets the lab stay.
    pub(crate) fn detach(mut self) -> Result<Channel, Error> {
        self.channel.call::<()>(&Call::Detach)?;
        self.supervisor.0 = None;
        Ok(self.channel)
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = folder::end(Pid::from_raw(child.id() as i32));
            let _ = child.wait();
        }
    }
}
