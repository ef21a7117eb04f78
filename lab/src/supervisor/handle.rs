//! What a supervisor does for each call.

use std::collections::BTreeSet;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use hopcache_engine::internal::settings::{WARMUP, WARMUP_ENGINE};
use hopcache_engine::internal::{Fault, NETWORK_SEED, Network, RetryPolicy, Run, id};
use hopcache_engine::{Error, Observer};
use hopcache_router::NodeId;
use hopcache_router::io::SharedState;
use hopcache_topology::LinkIndex;
use hopcache_topology::netns::Privilege;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::prctl;
use serde::Serialize;
use serde_json::Value;

use super::fabric::Fabric;
use super::helpers::Template;
use super::processes::Processes;
use crate::calls::{Blueprint, Call, Description, Purpose};
use crate::channel::{Answer, Channel};
use crate::spawner::Helper;
use crate::{fit, http};

/// Time for the packets that were sent before the clock froze to land.
const DRAIN: Duration = Duration::from_millis(50);

/// A connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Caller(pub(super) u64);

impl Caller {
    /// The process that started the lab.
    pub(super) const FIRST: Self = Self(0);
}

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
    shared: Arc<SharedState>,
    fabric: Rc<Fabric>,
    pub(super) processes: Processes,
    /// The length of the run's warm-up, and whether the spawners simulate it.
    warmup: (u64, bool),
    /// Whether the lab ends when its first caller hangs up.
    is_tied: bool,
    pub(super) is_over: bool,
    /// What is shared with the gateways, if there are any.
    web: Option<(Arc<http::Routing>, Arc<http::Records>)>,
    /// A pipe to each command that runs in a node, which is killed when that closes.
    guests: Vec<io::PipeWriter>,
    /// Who is running a load.
    loader: Option<Caller>,
    /// Those of the loads so far.
    seeds: BTreeSet<u64>,
    /// Who is capturing which links.
    watchers: Vec<(Caller, Vec<LinkIndex>)>,
}

impl Supervisor {
    pub(super) fn build(
        run: &Run,
        privilege: Option<Privilege>,
        template: Channel,
        web: Option<http::Config>,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let (intact, mut scenario) =
            (run.inputs.network.clone(), run.inputs.scenario.clone().anchored());
        scenario.set(NETWORK_SEED.key(), &intact.seed.to_string())?;
        [WARMUP.key(), WARMUP_ENGINE.key()].into_iter().for_each(|key| scenario.unset(key));
        let workers = fit::workers(scenario.settings(), intact.len())?;
        let blueprint = Blueprint { engine: run.engine, scenario, graph: (*intact.graph).clone() };
        let ends: Vec<_> = intact.graph.links().iter().map(|link| link.ends.map(id)).collect();
        let shared = Arc::new(SharedState::create(intact.len(), &ends)?);
        let template = Template::new(template, shared.clone())?;
        let web_nodes = web.as_ref().map(http::Config::origin_nodes).unwrap_or_default();
        let fabric = Rc::new(Fabric::build(
            run,
            privilege,
            &shared,
            workers.map(|_| &template),
            &web_nodes,
            observer,
        )?);
        let serve = |mut config: http::Config| -> io::Result<_> {
            let (routing, records) =
                (Arc::<http::Routing>::default(), Arc::new(config.records(&intact)?));
            fabric
                .serve_http(config, run.origin, routing.clone(), records.clone())
                .map(|()| (routing, records))
        };
        let web = web.map(serve).transpose()?;
        let processes =
            Processes::new(intact.graph.clone(), shared.clone(), fabric.clone(), template, workers);
        // A lab that stays must not keep a file system busy.
        std::env::set_current_dir("/")?;
        Ok(Self {
            warmup: (run.procedure.warmup, run.procedure.warms_in_sim && run.procedure.warmup > 0),
            is_tied: true,
            is_over: false,
            blueprint,
            intact,
            shared,
            fabric,
            processes,
            web,
            guests: Vec::new(),
            loader: None,
            seeds: BTreeSet::new(),
            watchers: Vec::new(),
        })
    }

    pub(super) fn handle(
        &mut self,
        call: Call,
        caller: Caller,
        observer: &dyn Observer,
    ) -> Result<Reply, Error> {
        match call {
            Call::Launch { plan, lockstep } => {
                self.processes.dismiss();
                self.fabric.change(self.intact.clone())?;
                let warm = self.warmup.1;
                let clock = self.processes.prepare(Helper::Spawner { plan, warm }, observer)?;
                self.shared.write_off();
                self.shared.set_troubled(false);
                // Warm copies must not age while the processes start.
                self.shared.set_clock(clock, lockstep || warm);
                self.processes.launch(&self.intact.inactive, if warm { &() } else { observer })?;
            }
            Call::Switch(scenario) => {
                if self.loader.is_some() {
                    return Err(busy());
                }
                self.processes.prepare(Helper::Replanned(scenario.clone()), observer)?;
                (self.blueprint.scenario, self.warmup) = (scenario, (0, false));
                self.seeds.clear();
                self.shared.nodes().for_each(|node| self.shared.clear_counters(node));
                self.processes.launch(&self.intact.inactive, observer)?;
            }
            Call::Detach { is_tied } => {
                prctl::set_pdeathsig(None).map_err(io::Error::from)?;
                self.is_tied = is_tied;
                self.thaw();
            }
            Call::Sockets(nodes) => {
                return Ok(Reply(
                    Value::Null,
                    self.fabric.client_sockets(&nodes)?.into_iter().map(OwnedFd::from).collect(),
                ));
            }
            Call::Gateways => {
                return Reply::of(
                    self.web
                        .as_ref()
                        .map(|(_, records)| records.gateways().clone())
                        .unwrap_or_default(),
                );
            }
            Call::Describe => return Reply::of(self.describe()),
            Call::Processes => {
                let nodes = self.processes.status();
                return Reply::of((
                    self.shared.now(),
                    &self.processes.scheme,
                    &self.processes.traits.counters,
                    nodes,
                ));
            }
            Call::Attach(purpose) => return self.attach(purpose, caller),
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
            Call::Enter(node) => return self.enter(node),
        }
        if let Some((routing, _)) = &self.web {
            let (traits, network) = (&self.processes.traits, self.fabric.network());
            routing.set(
                RetryPolicy::of(self.blueprint.scenario.settings(), traits, &network)?,
                traits,
                &network,
            );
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
            warmup: self.warmup.0,
        }
    }

    fn attach(&mut self, purpose: Purpose, caller: Caller) -> Result<Reply, Error> {
        let is_taken = self.loader.is_some_and(|loader| loader != caller);
        if is_taken && (purpose != Purpose::Get || self.shared.is_frozen()) {
            return Err(busy());
        }
        if let Purpose::Load { lockstep } = purpose {
            self.loader = Some(caller);
            if lockstep && !self.shared.is_frozen() {
                self.shared.set_clock(self.shared.now(), true);
                std::thread::sleep(DRAIN + self.fabric.network().longest_trip().0);
                self.shared.write_off();
            } else if !lockstep {
                self.thaw();
            }
        }
        Ok(Reply(Value::Null, self.share_state()?))
    }

    fn watch(&mut self, links: Vec<LinkIndex>, caller: Caller) -> Result<Reply, Error> {
        let mut descriptors = self.share_state()?;
        descriptors.extend(self.fabric.capture_sockets(&links)?);
        self.shared.watch(links.iter().map(|link| link.0 as usize), true);
        self.watchers.push((caller, links));
        Ok(Reply(Value::Null, descriptors))
    }

    fn enter(&mut self, node: NodeId) -> Result<Reply, Error> {
        // A pipe whose reader has gone reports an error.
        self.guests.retain(|pipe| {
            poll(&mut [PollFd::new(pipe.as_fd(), PollFlags::empty())], 0_u8) != Ok(1)
        });
        let (namespaces, (theirs, ours)) = (self.fabric.namespaces(node)?, io::pipe()?);
        self.guests.push(ours);
        Ok(Reply(Value::Null, [theirs.into()].into_iter().chain(namespaces).collect()))
    }

    fn share_state(&self) -> io::Result<Vec<OwnedFd>> {
        self.shared.descriptors().iter().map(|shared| shared.try_clone_to_owned()).collect()
    }

    /// However a capture ends, its journal stops. However a load ends, the clock runs again.
    pub(super) fn hang_up(&mut self, caller: Caller) {
        for (_, links) in self.watchers.extract_if(.., |(watcher, _)| *watcher == caller) {
            self.shared.watch(links.iter().map(|link| link.0 as usize), false);
        }
        if self.loader.take_if(|loader| *loader == caller).is_some() {
            self.thaw();
        }
        self.is_over |= caller == Caller::FIRST && self.is_tied;
    }

    /// Lets the clock run, and has each node set its alarm.
    fn thaw(&mut self) {
        if self.shared.is_frozen() {
            self.shared.set_clock(self.shared.now(), false);
            self.processes.wake(&Vec::from_iter(self.shared.nodes()));
        }
    }

    /// Ends every process of the lab. The kernel does the rest once this one has gone.
    pub(super) fn end(&mut self) {
        self.processes.dismiss();
        self.fabric.helpers.borrow_mut().clear();
        self.fabric.evict_guests();
    }
}

fn busy() -> Error {
    Error::Lab("a load is running in this lab; wait for it to end".into())
}
