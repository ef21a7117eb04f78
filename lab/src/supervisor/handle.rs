//! What a supervisor does for each call.

use std::collections::BTreeSet;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use hopcache_engine::Error;
use hopcache_engine::internal::{Fault, Network};
use hopcache_router::io::SharedState;
use hopcache_router::{NodeId, Time};
use hopcache_topology::LinkIndex;
use nix::sys::prctl;
use serde::Serialize;
use serde_json::Value;

use super::fabric::Fabric;
use super::processes::Processes;
use crate::calls::{Blueprint, Call, Description, Purpose};
use crate::channel::{Answer, Channel};

/// Time for the packets that were sent before the clock froze to land.
const DRAIN: Duration = Duration::from_millis(50);

/// A connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Caller(pub(super) u64);

#[derive(Default)]
pub(super) struct Reply(Value, Vec<OwnedFd>);

impl Reply {
    fn of(value: impl Serialize) -> Result<Self, Error> {
        Ok(Self(serde_json::to_value(value).map_err(io::Error::from)?, Vec::new()))
    }

    pub(super) fn send(self, channel: &Channel) -> io::Result<()> {
        channel.send(&Answer::Done(self.0), &self.1.iter().map(AsFd::as_fd).collect::<Vec<_>>())
    }
}

pub(super) struct Supervisor {
    blueprint: Blueprint,
    /// As it was built.
    intact: Network,
    board: Arc<SharedState>,
    fabric: Rc<Fabric>,
    pub(super) processes: Processes,
    /// Who is running a load.
    loader: Option<Caller>,
    /// Those of the loads so far.
    seeds: BTreeSet<u64>,
    /// Who is capturing which links.
    watchers: Vec<(Caller, Vec<LinkIndex>)>,
}

impl Supervisor {
    pub(super) fn build(
        blueprint: Blueprint,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Self, Error> {
        let intact = blueprint.network()?;
        let (fabric, board) = Fabric::build(&blueprint, &intact, progress)?;
        let fabric = Rc::new(fabric);
        let processes = Processes::new(blueprint.clone(), board.clone(), fabric.clone())?;
        Ok(Self {
            blueprint,
            intact,
            board,
            fabric,
            processes,
            loader: None,
            seeds: BTreeSet::new(),
            watchers: Vec::new(),
        })
    }

    pub(super) fn handle(
        &mut self,
        call: Call,
        caller: Caller,
        progress: &dyn Fn(u64),
    ) -> Result<Reply, Error> {
        match call {
            Call::Launch { scheme, lockstep } => {
                self.processes.dismiss();
                self.fabric.change(self.intact.clone())?;
                self.board.write_off();
                self.board.set_troubled(false);
                self.board.set_clock(Time::ZERO, lockstep);
                self.processes.launch(scheme, &self.intact.inactive, progress)?;
            }
            Call::Detach => prctl::set_pdeathsig(None).map_err(io::Error::from)?,
            Call::Describe => return Reply::of(self.describe()),
            Call::Processes => return Reply::of((self.board.now(), self.processes.status())),
            Call::Attach { nodes, purpose } => return self.attach(&nodes, purpose, caller),
            Call::Fault(Fault::Node(action, nodes)) => self.processes.command(action, &nodes)?,
            Call::Fault(Fault::Link(action, links)) => {
                let mut network = self.fabric.network();
                network.change(action, &links);
                self.fabric.change(network)?;
            }
            Call::CountLinks => return Reply::of(self.fabric.count_links()?),
            Call::Seed(seed) => return Reply::of(self.seeds.insert(seed)),
            Call::Inspect { nodes, question } => {
                return Reply::of(self.processes.inspect(&nodes, question)?);
            }
            Call::Watch(links) => return self.watch(links, caller),
            Call::Enter(node) => return Ok(Reply(Value::Null, self.fabric.namespaces(node)?)),
        }
        Ok(Reply::default())
    }

    fn describe(&self) -> Description {
        let Network { shapes, down, .. } = self.fabric.network();
        Description {
            blueprint: self.blueprint.clone(),
            supervisor_pid: std::process::id(),
            scheme: self.processes.scheme.clone(),
            traits: self.processes.traits.clone(),
            shapes,
            down,
        }
    }

    fn attach(
        &mut self,
        nodes: &[NodeId],
        purpose: Purpose,
        caller: Caller,
    ) -> Result<Reply, Error> {
        let is_taken = self.loader.is_some_and(|loader| loader != caller);
        if is_taken && (purpose != Purpose::Get || self.board.is_frozen()) {
            return Err(Error::Lab("a load is running in this lab; wait for it to end".into()));
        }
        let mut descriptors = self.share_board()?;
        descriptors.extend(self.fabric.client_sockets(nodes)?.into_iter().map(OwnedFd::from));
        if let Purpose::Load { lockstep } = purpose {
            self.loader = Some(caller);
            if lockstep && !self.board.is_frozen() {
                self.board.set_clock(self.board.now(), true);
                std::thread::sleep(DRAIN + self.fabric.network().longest_trip().0);
                self.board.write_off();
            }
        }
        Ok(Reply(Value::Null, descriptors))
    }

    fn watch(&mut self, links: Vec<LinkIndex>, caller: Caller) -> Result<Reply, Error> {
        let mut descriptors = self.share_board()?;
        descriptors.extend(self.fabric.capture_sockets(&links)?);
        self.board.watch(links.iter().map(|link| link.0 as usize), true);
        self.watchers.push((caller, links));
        Ok(Reply(Value::Null, descriptors))
    }

    fn share_board(&self) -> io::Result<Vec<OwnedFd>> {
        self.board.descriptors().iter().map(|shared| shared.try_clone_to_owned()).collect()
    }

    /// However a capture ends, its journal stops. However a load ends, the clock runs again.
    pub(super) fn hang_up(&mut self, caller: Caller) {
        for (_, links) in self.watchers.extract_if(.., |(watcher, _)| *watcher == caller) {
            self.board.watch(links.iter().map(|link| link.0 as usize), false);
        }
        if self.loader.take_if(|loader| *loader == caller).is_some() && self.board.is_frozen() {
            self.board.set_clock(self.board.now(), false);
            self.board.nodes().for_each(|node| self.fabric.wake(node));
        }
    }

    /// Ends every process of the lab. The kernel does the rest once this one has gone.
    pub(super) fn end(&mut self) {
        self.processes.dismiss();
        self.fabric.evict_guests();
    }
}
