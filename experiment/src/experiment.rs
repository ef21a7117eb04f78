//! From a scenario to its result: everything is checked first, and only then built and run.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;

use hopcache_router::settings::{Setting, SettingError, Settings};
use hopcache_router::{Design, Origin, PREFETCH, Plan, PlanError};
use hopcache_topology::LinkIndex;

use crate::capture::{Limits, Recorder, Tap, Writer};
use crate::drive::{Job, Pace, Procedure, Rows, drive};
use crate::engine::live::Live;
use crate::engine::sim::Sim;
use crate::engine::{Engine, EngineKind};
use crate::error::{Error, InputError};
use crate::lab::calls::Blueprint;
use crate::lab::start::{Started, choose_engine};
use crate::network::{CLIENTS, Network, SERVERS};
use crate::observer::Observer;
use crate::results::{RunResult, SchemeResult};
use crate::scenario::Scenario;
use crate::scenario::keys::{CAPTURE, ENGINE, MIN_FRESH, PER_REQUEST, SCHEME, SEED};
use crate::workload::Workload;

/// The schemes of the self-organizing paper, which a run compares unless told otherwise.
const COMPARED: [&str; 6] = ["none", "transit-only", "sct", "every-node", "modulo", "lookaround"];

/// A checked scenario.
pub struct Experiment {
    bench: Bench,
    plans: Vec<Plan>,
    capture: Option<Writer>,
}

/// A network and its workload, with the results so far.
pub(crate) struct Bench {
    pub(crate) scenario: Scenario,
    pub(crate) engine: EngineKind,
    pub(crate) network: Network,
    pub(crate) procedure: Procedure,
    pub(crate) origin: Origin,
    workload: Workload,
    fingerprints: BTreeMap<String, String>,
    rows: Option<Rows>,
    pub(crate) notes: Vec<String>,
    /// How many of the notes the user has been told.
    told: usize,
    results: Vec<SchemeResult>,
}

impl Experiment {
    /// Loads the network and the workload, and configures each scheme.
    pub fn prepare(scenario: &Scenario) -> Result<Self, InputError> {
        Self::new(scenario).map_err(|error| scenario.locate(error))
    }

    fn new(scenario: &Scenario) -> Result<Self, InputError> {
        let (settings, mut notes) = (scenario.settings(), Vec::new());
        let network = Network::load(settings, &mut notes)?;
        let plans = plans(settings, &network, &mut notes)?;
        let engine = choose_engine(settings, &network, &mut notes)?;
        let bench = Bench::new(scenario.clone(), engine, network, notes, true)?;
        let capture = bench.start_capture(plans.iter().map(Plan::name))?;
        Ok(Self { bench, plans, capture })
    }

    /// Runs the workload under each scheme in turn, every time from empty caches.
    ///
    /// An engine with real processes starts this program again: see [`crate::lab::Role`].
    pub fn run(mut self, observer: &dyn Observer) -> Result<RunResult, Error> {
        self.bench.tell(observer);
        let lockstep = self.bench.procedure.pace == Pace::Lockstep;
        match self.bench.engine {
            EngineKind::Sim => self.simulate(lockstep, observer)?,
            EngineKind::Netns | EngineKind::Udp => self.emulate(lockstep, observer)?,
        }
        self.bench.end_capture(self.capture, observer)?;
        self.bench.finish()
    }

    fn simulate(&mut self, lockstep: bool, observer: &dyn Observer) -> Result<(), Error> {
        let Self { bench, plans, capture } = self;
        for (run, plan) in (0..).zip(&*plans) {
            let (network, seed) = (bench.network.clone(), bench.procedure.seed);
            let tap = capture.as_mut().map(|file| file as &mut dyn Tap);
            let mut sim = Sim::new(network, plan, bench.origin, lockstep, seed, tap);
            bench.measure(&mut sim, plan.name(), plan.traits(), run, observer)?;
            if let Some(file) = capture {
                file.check()?;
                file.restart_clock();
            }
        }
        Ok(())
    }

    fn emulate(&mut self, lockstep: bool, observer: &dyn Observer) -> Result<(), Error> {
        let Self { bench, plans, capture } = self;
        let (engine, graph) = (bench.engine, (*bench.network.graph).clone());
        let mut lab = Started::new(
            Blueprint { engine, scenario: bench.scenario.clone(), graph },
            None,
            observer,
        )?;
        let mut recorder =
            capture.take().map(|file| Recorder::attach(&lab.channel, file)).transpose()?;
        for (run, plan) in (0..).zip(&*plans) {
            lab.launch(plan.name(), lockstep, observer)?;
            let mut live = Live::for_load(&lab.channel, engine, &bench.network, lockstep)?;
            live.recorder = recorder.as_mut();
            bench.measure(&mut live, plan.name(), plan.traits(), run, observer)?;
        }
        *capture = recorder.map(Recorder::detach).transpose()?;
        Ok(())
    }
}

fn plans(
    settings: &Settings,
    network: &Network,
    notes: &mut Vec<String>,
) -> Result<Vec<Plan>, InputError> {
    let chosen = settings.optional(&SCHEME)?;
    let compared = COMPARED.iter().filter_map(|name| Design::named(name).ok());
    let mut plans = Vec::new();
    for design in chosen.clone().unwrap_or_else(|| compared.collect()) {
        match Plan::new(design, network, settings, settings.get(&SEED)?) {
            Err(PlanError::NoCaches(name)) if chosen.is_none() => {
                notes.push(format!(
                    "{name} is left out: this network has no node for it to cache at"
                ));
            }
            plan => plans.push(plan?),
        }
    }
    Ok(plans)
}

/// The path of a file that is written beside the results.
fn side_file(settings: &Settings, key: &Setting<String>) -> Result<Option<String>, SettingError> {
    match settings.optional(key)? {
        Some(path) if path == "-" => {
            Err(key.error("standard output has the results; name a file or a named pipe"))
        }
        path => Ok(path),
    }
}

/// Says where a threshold of freshness cannot do what it was given for.
fn threshold_notes(settings: &Settings, origin: Origin) -> Result<Vec<String>, InputError> {
    let mut notes = Vec::new();
    for (setting, effect) in [
        (&MIN_FRESH, "no cache can answer"),
        (&PREFETCH, "every hit renews its copy, and no proxy takes a copy from another"),
    ] {
        let (key, threshold) = (setting.key(), settings.get(setting)?);
        notes.extend(match origin.lifetime() {
            None if !threshold.is_zero() => Some(format!("{key} has no effect without ttl")),
            Some(ttl) if threshold >= ttl => Some(format!("{key} is not below ttl, so {effect}")),
            _ => None,
        });
    }
    Ok(notes)
}

impl Bench {
    /// `cold` says that the caches start empty.
    pub(crate) fn new(
        scenario: Scenario,
        engine: EngineKind,
        network: Network,
        mut notes: Vec<String>,
        cold: bool,
    ) -> Result<Self, InputError> {
        let settings = scenario.settings();
        let workload = Workload::new(settings, network.population(), settings.get(&SEED)?)?;
        let rows = side_file(settings, &PER_REQUEST)?.map(|path| Rows::create(Path::new(&path)));
        let origin = Origin::new(settings)?;
        notes.extend(threshold_notes(settings, origin)?);
        Ok(Self {
            procedure: Procedure::new(settings, engine, &network, &workload, cold)?,
            origin,
            rows: rows.transpose().map_err(InputError::new)?,
            fingerprints: scenario.fingerprints(&mut notes),
            told: 0,
            results: Vec::new(),
            scenario,
            engine,
            network,
            workload,
            notes,
        })
    }

    /// Starts the file of `--capture`, if there is to be one.
    pub(crate) fn start_capture<'a>(
        &self,
        schemes: impl IntoIterator<Item = &'a str>,
    ) -> Result<Option<Writer>, InputError> {
        let Some(path) = side_file(self.scenario.settings(), &CAPTURE)? else { return Ok(None) };
        let links = (0..).map(LinkIndex).take(self.network.shapes.len()).collect();
        let about = (self.engine, schemes.into_iter().map(str::to_owned).collect());
        Writer::create(Path::new(&path), &self.network, links, about, Limits::default()).map(Some)
    }

    /// A capture with gaps is noted in the result too.
    pub(crate) fn end_capture(
        &mut self,
        capture: Option<Writer>,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        match capture.map(Writer::finish).transpose()? {
            Some(totals) if totals.dropped > 0 => self.notes.push(totals.to_string()),
            Some(totals) => observer.note(&totals.to_string()),
            None => {}
        }
        self.tell(observer);
        Ok(())
    }

    /// Tells the user the notes that are new.
    pub(crate) fn tell(&mut self, observer: &dyn Observer) {
        self.notes[self.told..].iter().for_each(|note| observer.note(note));
        self.told = self.notes.len();
    }

    /// Runs the workload on a network whose nodes run `scheme`.
    pub(crate) fn measure(
        &mut self,
        engine: &mut impl Engine,
        scheme: &'static str,
        traits: &hopcache_router::Traits,
        run: u16,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        let (workload, procedure, rows) = (&self.workload, &self.procedure, self.rows.as_mut());
        let job =
            Job { scheme, traits, origin: self.origin, workload, procedure, run, rows, observer };
        let (result, mut warnings) = drive(engine, job)?;
        warnings.retain(|warning| !self.notes.contains(warning));
        self.notes.extend(warnings);
        self.results.push(result);
        self.tell(observer);
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<RunResult, Error> {
        self.rows.map(Rows::finish).transpose()?;
        let mut worked_out = self.workload.resolved().clone();
        self.procedure.record(&mut worked_out);
        worked_out.set(ENGINE.key(), self.engine.to_string());
        let schemes: Vec<_> = self.results.iter().map(|result| result.scheme.as_str()).collect();
        worked_out.set(SCHEME.key(), schemes.join(","));
        for key in [CLIENTS.key(), SERVERS.key()]
            .into_iter()
            .filter(|key| !self.scenario.settings().has(key))
        {
            worked_out.set(key, if self.network.graph.is_transit_stub() { "stub" } else { "all" });
        }
        let graph = std::sync::Arc::unwrap_or_clone(self.network.graph);
        let mut result = RunResult::new(self.engine, self.procedure.seed, graph, self.results);
        (result.scenario, result.given) =
            (self.scenario.resolve(&worked_out), self.scenario.given());
        (result.fingerprints, result.notes) = (self.fingerprints, self.notes);
        Ok(result)
    }
}
