//! A connection to a lab that stays up.

use std::time::Duration;

use hopcache_engine::fault::Order;
use hopcache_engine::internal::settings::{SCHEME, WARMUP, WARMUP_ENGINE};
use hopcache_engine::internal::{
    Caches, Fault, Inputs, Network, Pace, Run, Subject, settle_warmup, single,
};
use hopcache_engine::results::{Journey, RunResult};
use hopcache_engine::{Error, InputError, Observer, Scenario};
use hopcache_router::internal::{DESIGNS, NODE_SIZES};
use hopcache_router::settings::Settings;
use hopcache_router::{Design, NodeId, ObjectId, ObjectKey};
use hopcache_workload::Request;

use crate::calls::{Call, Description, Purpose};
use crate::capture::CaptureFile;
use crate::channel::Channel;
use crate::fit::choose_engine;
use crate::folder::Folder;
use crate::live::Live;
use crate::start::{Owner, Started};

const DEFAULT_SCHEME: &str = "lookaround";

/// A connection to a lab that is up.
///
/// ```
/// use hopcache_engine::Scenario;
/// use hopcache_lab::{Get, Lab};
///
/// let scenario = Scenario::from_pairs([("topology", "line:3"), ("scheme", "every-node")])?;
/// let lab = Lab::start(&format!("example-{}", std::process::id()), &scenario, &())?;
/// let get = Get { from: "n0".into(), server: "n2".into(), object: 1, size: 100, min_fresh: None };
/// assert_eq!([lab.get(&get)?.round_trip_hops, lab.get(&get)?.round_trip_hops], [4, 0]);
/// # Ok::<(), hopcache_engine::Error>(())
/// ```
pub struct Lab {
    /// If the lab ends with this value.
    owner: Option<Owner>,
    pub(crate) name: String,
    pub(crate) channel: Channel,
    pub(crate) description: Description,
    pub(crate) network: Network,
}

/// What [`Lab::get`] asks for.
#[derive(Clone, Debug)]
pub struct Get {
    /// The client's node.
    pub from: String,
    /// The origin's node.
    pub server: String,
    /// The object's id.
    pub object: u64,
    /// The size that the origin gives it.
    pub size: u32,
    /// The lifetime that a copy must exceed, if not the lab's own setting.
    pub min_fresh: Option<Duration>,
}

impl Lab {
    /// Builds a lab that stays, and returns once it is ready.
    pub fn up(name: &str, scenario: &Scenario, observer: &dyn Observer) -> Result<Self, Error> {
        Self::build(name, scenario, false, observer)
    }

    /// Like [`Lab::up`], for a lab that ends with this value or with this process.
    pub fn start(name: &str, scenario: &Scenario, observer: &dyn Observer) -> Result<Self, Error> {
        Self::build(name, scenario, true, observer)
    }

    fn build(
        name: &str,
        scenario: &Scenario,
        is_tied: bool,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let folder = Folder::open(name)?;
        let prepare = || {
            let mut inputs = Inputs::load(scenario.clone())?;
            let plan = inputs.plan(only_scheme(scenario.settings())?)?;
            let engine = choose_engine(scenario.settings(), &inputs.network, &mut inputs.notes)?;
            if engine == hopcache_engine::EngineKind::Sim {
                return Err(InputError::new("engine: a lab that stays needs netns or udp"));
            }
            Ok((Run::new(inputs, engine, &[(&plan).into()], Caches::Starting)?, [plan]))
        };
        let (mut run, plans) = prepare().map_err(|why| scenario.locate(why))?;
        run.tell(observer);
        let log = folder.claim()?;
        let start = || {
            settle_warmup(&mut run, &plans, observer)?;
            let mut started = Started::new(&run, &plans, Some((folder.socket(), log)), observer)?;
            started.launch(&run, 0, false, observer)?;
            if run.procedure.warmup > 0 && !run.procedure.warms_in_sim {
                let (channel, lockstep) = (
                    folder.connect()?.ok_or_else(|| absent(name))?,
                    run.procedure.pace == Pace::Lockstep,
                );
                run.warm_up(
                    &mut Live::for_load(&channel, run.engine, &run.inputs.network, lockstep)?,
                    &plans[0],
                    observer,
                )?;
            }
            started.detach(is_tied).map(|()| started)
        };
        let Started { channel, owner, .. } = start().inspect_err(|_| _ = folder.tidy())?;
        let mut lab = Self::over(name, channel)?;
        lab.owner = is_tied.then_some(owner);
        Ok(lab)
    }

    /// Gives every node a new process with an empty cache, under the scheme and the caching
    /// settings of `changes`. The namespaces and the links stay as they are. It returns the other
    /// keys of `changes`, which have no effect.
    pub fn switch(&mut self, changes: &Scenario) -> Result<Vec<&'static str>, Error> {
        let (mut changes, mut ignored) = (changes.clone(), Vec::new());
        for group in hopcache_engine::scenario::groups() {
            for key in group.settings.iter().map(|setting| setting.about().key) {
                let of_origins = hopcache_router::Origin::SETTINGS
                    .iter()
                    .any(|setting| setting.about().key == key);
                if changes.settings().has(key)
                    && (of_origins || !["Caching", "Schemes"].contains(&group.title))
                {
                    changes.unset(key);
                    ignored.push(key);
                }
            }
        }
        if changes.settings().has(NODE_SIZES.key()) {
            return Err(NODE_SIZES.error("a lab reads its table when it comes up").into());
        }
        let mut scenario = self.description.blueprint.scenario.clone();
        scenario.set(SCHEME.key(), &self.description.scheme)?;
        let scenario = scenario.overridden_by(&changes);
        only_scheme(scenario.settings())?;
        self.channel.call::<()>(&Call::Switch(scenario))?;
        self.description = self.channel.call(&Call::Describe)?;
        Ok(ignored)
    }

    /// Connects to a lab.
    pub fn open(name: &str) -> Result<Self, Error> {
        Self::over(name, Folder::open(name)?.connect()?.ok_or_else(|| absent(name))?)
    }

    fn over(name: &str, channel: Channel) -> Result<Self, Error> {
        let description: Description = channel.call(&Call::Describe)?;
        let mut network = description.blueprint.network()?;
        network.set_links(description.shapes.clone(), description.down.clone());
        Ok(Self { owner: None, name: name.to_owned(), channel, description, network })
    }

    /// Ends a lab and all that runs in it, and says whether there was one.
    pub fn down(name: &str) -> Result<bool, Error> {
        Folder::open(name)?.clear()
    }

    pub(crate) fn select(&self, selector: &str) -> Result<Vec<NodeId>, InputError> {
        self.network.select_victims(selector).map_err(InputError::new)
    }

    pub(crate) fn one_node(&self, selector: &str) -> Result<NodeId, InputError> {
        match self.select(selector)?[..] {
            [node] => Ok(node),
            ref nodes => Err(InputError::new(format!(
                "{selector:?} names {} nodes, and one is needed",
                nodes.len()
            ))),
        }
    }

    /// Breaks or mends nodes or links, and says how many.
    pub fn apply(&self, order: &Order) -> Result<usize, Error> {
        let fault = order.resolve(&self.network).map_err(InputError::new)?;
        let count = match &fault {
            Fault::Node(_, nodes) => nodes.len(),
            Fault::Link(_, links) => links.len(),
        };
        self.channel.call::<()>(&Call::Fault(fault))?;
        Ok(count)
    }

    /// One transaction. It returns once the nodes on its way have sent the news that it caused.
    pub fn get(&self, get: &Get) -> Result<Journey, Error> {
        let (client, server) = (self.one_node(&get.from)?, self.one_node(&get.server)?);
        let key = ObjectKey { id: ObjectId(get.object), server };
        let request = Request { client, key, size: get.size, cacheable: true, at: None };
        let (engine, settings) =
            (self.description.blueprint.engine, self.description.blueprint.scenario.settings());
        let mut live =
            Live::attach(&self.channel, engine, self.network.clone(), vec![client], Purpose::Get)?;
        let journey = single(
            &mut live,
            settings,
            &self.description.traits,
            request,
            get.min_fresh,
            run_number(),
        )?;
        let passed = journey.response_path.iter().filter_map(|name| self.network.graph.find(name));
        live.linger(client, passed.map(hopcache_engine::internal::id).collect());
        live.check_hooks()?;
        Ok(journey)
    }

    /// Runs a workload. The settings that the lab came up with are the defaults.
    pub fn load(&self, scenario: &Scenario, observer: &dyn Observer) -> Result<RunResult, Error> {
        // On a connection of its own, whose end lets the lab's clock run again.
        Self::open(&self.name)?.run_load(scenario, observer)
    }

    fn run_load(self, given: &Scenario, observer: &dyn Observer) -> Result<RunResult, Error> {
        let Description { blueprint, scheme, traits, warmup, .. } = &self.description;
        let (mut scenario, ignored) = blueprint.scenario.for_load(given);
        let late = [WARMUP_ENGINE.key()].into_iter().filter(|key| given.settings().has(key));
        let ignored = Vec::from_iter(ignored.into_iter().chain(late));
        let notes = (!ignored.is_empty()).then(|| {
            format!("the lab is up already, so these have no effect: {}", ignored.join(", "))
        });
        scenario.unset(WARMUP_ENGINE.key());
        scenario.check_outputs(&[])?;
        // The workload that warmed the lab goes on from where the warm-up ended.
        let asks_anew =
            hopcache_workload::all_settings().into_iter().map(|setting| setting.about().key);
        let mut asks_anew = asks_anew.chain(["clients", "servers", "seed", WARMUP.key()]);
        let goes_on = *warmup > 0
            && asks_anew.all(|key| {
                !given.settings().has(key)
                    || given.settings().given(key) == blueprint.scenario.settings().given(key)
            });
        if goes_on {
            scenario.set(WARMUP.key(), &warmup.to_string())?;
        }
        let mut network = self.network.clone();
        network.place_hosts(scenario.settings())?;
        let inputs = Inputs::on(scenario, network, notes.into_iter().collect())?;
        let design = DESIGNS.find(scheme).map_err(|_| {
            InputError::new(format!(
                "the lab runs the plug-in {scheme}; give its file with --plugin"
            ))
        })?;
        let subject = Subject { design, traits };
        let mut run = Run::new(inputs, blueprint.engine, &[subject], Caches::InUse)?;
        let lockstep = run.procedure.pace == Pace::Lockstep;
        let mut capture = CaptureFile::create(&run, [design.name()])?;
        let mut recorder = capture.attach(&self.channel)?;
        let mut live =
            Live::for_load(&self.channel, blueprint.engine, &run.inputs.network, lockstep)?;
        live.recorder = recorder.as_mut();
        let seed = run.procedure.seed;
        if !self.channel.call::<bool>(&Call::Seed(seed))? {
            run.note(format!(
                "an earlier load had seed {seed} too, so the caches may have seen these very \
                 requests; give another --seed for new ones"
            ));
        }
        run.tell(observer);
        run.measure(&mut live, subject, run_number(), goes_on, observer)?;
        capture.detach(recorder)?;
        capture.finish(&mut run, observer)?;
        run.finish()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if self.owner.take().map(drop).is_some() {
            Folder::open(&self.name).iter().for_each(|folder| _ = folder.tidy());
        }
    }
}

fn absent(name: &str) -> Error {
    Error::Lab(format!("no lab called {name} is up; `hopcache up` starts one"))
}

/// Keeps the transactions of this process apart from those of others, and of `run`'s schemes.
fn run_number() -> u16 {
    0x4000 | (std::process::id() & 0x3fff) as u16
}

fn only_scheme(settings: &Settings) -> Result<&'static Design, InputError> {
    match settings.optional(&SCHEME)?.as_deref() {
        None => DESIGNS.find(DEFAULT_SCHEME).map_err(InputError::new),
        Some([design]) => Ok(design),
        Some(_) => {
            Err(SCHEME.error("a lab runs one scheme; `hopcache run` compares several").into())
        }
    }
}
