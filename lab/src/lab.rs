//! A connection to a lab that stays up.

use std::time::Duration;

use hopcache_engine::fault::Order;
use hopcache_engine::internal::settings::{SCHEME, SEED};
use hopcache_engine::internal::{Fault, NETWORK_SEED, Network, Pace, Run, single};
use hopcache_engine::results::{Journey, RunResult};
use hopcache_engine::{Error, InputError, Observer, Scenario};
use hopcache_router::settings::Settings;
use hopcache_router::{Design, NodeId, ObjectId, ObjectKey, Plan};
use hopcache_workload::Request;

use crate::calls::{Blueprint, Call, Description, Purpose};
use crate::capture::CaptureFile;
use crate::channel::Channel;
use crate::folder::Folder;
use crate::live::Live;
use crate::start::{Started, choose_engine};

const DEFAULT_SCHEME: &str = "lookaround";

/// A connection to a lab that is up.
pub struct Lab {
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
        let folder = Folder::open(name)?;
        let (settings, mut notes) = (scenario.settings(), Vec::new());
        let network = Network::load(settings, &mut notes).map_err(|why| scenario.locate(why))?;
        let design = only_scheme(settings)?;
        Plan::new(design, &network, settings, settings.get(&SEED)?)
            .map_err(|why| scenario.locate(why))?;
        let engine = choose_engine(settings, &network, &mut notes)?;
        if engine == hopcache_engine::EngineKind::Sim {
            return Err(InputError::new("engine: a lab that stays needs netns or udp").into());
        }
        notes.iter().for_each(|note| observer.note(note));

        let mut scenario = scenario.clone().anchored();
        scenario.set(NETWORK_SEED.key(), &network.seed.to_string())?;
        let blueprint = Blueprint { engine, scenario, graph: (*network.graph).clone() };
        let log = folder.claim()?;
        let started = Started::new(blueprint, Some((folder.socket(), log)), observer).and_then(
            |mut started| {
                started.launch(design.name(), false, observer)?;
                started.detach()
            },
        );
        if started.is_err() {
            folder.tidy();
        }
        Self::over(name, started?)
    }

    /// Connects to a lab.
    pub fn open(name: &str) -> Result<Self, Error> {
        let absent = || Error::Lab(format!("no lab called {name} is up; `hopcache up` starts one"));
        Self::over(name, Folder::open(name)?.connect()?.ok_or_else(absent)?)
    }

    fn over(name: &str, channel: Channel) -> Result<Self, Error> {
        let description: Description = channel.call(&Call::Describe)?;
        let mut network = description.blueprint.network()?;
        network.set_links(description.shapes.clone(), description.down.clone());
        Ok(Self { name: name.to_owned(), channel, description, network })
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
        Ok(journey)
    }

    /// Runs a workload. The settings that the lab came up with are the defaults.
    pub fn load(&self, scenario: &Scenario, observer: &dyn Observer) -> Result<RunResult, Error> {
        let Description { blueprint, scheme, traits, .. } = &self.description;
        let (scenario, ignored) = blueprint.scenario.for_load(scenario);
        let notes = (!ignored.is_empty()).then(|| {
            format!("the lab is up already, so these have no effect: {}", ignored.join(", "))
        });
        let mut network = self.network.clone();
        network.place_hosts(scenario.settings())?;
        let mut run =
            Run::new(scenario, blueprint.engine, network, notes.into_iter().collect(), false)?;
        let scheme = Design::named(scheme).map_err(Error::Lab)?.name();
        let lockstep = run.procedure.pace == Pace::Lockstep;
        let mut capture = CaptureFile::create(&run, [scheme])?;
        let mut recorder = capture.attach(&self.channel)?;
        let mut live = Live::for_load(&self.channel, blueprint.engine, &run.network, lockstep)?;
        live.recorder = recorder.as_mut();
        let seed = run.procedure.seed;
        if !self.channel.call::<bool>(&Call::Seed(seed))? {
            run.notes.push(format!(
                "an earlier load had seed {seed} too, so the caches may have seen these very \
                 requests; give another --seed for new ones"
            ));
        }
        run.tell(observer);
        run.measure(&mut live, scheme, traits, run_number(), observer)?;
        capture.detach(recorder)?;
        capture.finish(&mut run, observer)?;
        run.finish()
    }
}

/// Keeps the transactions of this process apart from those of others, and of `run`'s schemes.
fn run_number() -> u16 {
    0x4000 | (std::process::id() & 0x3fff) as u16
}

fn only_scheme(settings: &Settings) -> Result<&'static Design, InputError> {
    match settings.optional(&SCHEME)?.as_deref() {
        None => Design::named(DEFAULT_SCHEME).map_err(InputError::new),
        Some([design]) => Ok(design),
        Some(_) => {
            Err(SCHEME.error("a lab runs one scheme; `hopcache run` compares several").into())
        }
    }
}
