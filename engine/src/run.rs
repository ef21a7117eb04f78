//! One run: a network and a workload, measured under each scheme in turn.

use std::collections::BTreeMap;
use std::path::Path;

use hopcache_router::settings::{Setting, SettingError, Settings};
use hopcache_router::{Origin, PREFETCH};
use hopcache_workload::Workload;

use crate::client::{Job, Procedure, Rows, drive};
use crate::engine::Engine;
use crate::engine_kind::EngineKind;
use crate::error::{Error, InputError};
use crate::network::{CLIENTS, Network, SERVERS};
use crate::observer::Observer;
use crate::results::{RunResult, SchemeResult};
use crate::scenario::Scenario;
use crate::settings::{ENGINE, MIN_FRESH, PER_REQUEST, SCHEME, SEED};

/// A network and its workload, with the results so far.
pub struct Run {
    pub scenario: Scenario,
    pub engine: EngineKind,
    pub network: Network,
    pub procedure: Procedure,
    pub origin: Origin,
    workload: Workload,
    fingerprints: BTreeMap<String, String>,
    rows: Option<Rows>,
    pub notes: Vec<String>,
    /// How many of the notes the user has been told.
    told: usize,
    results: Vec<SchemeResult>,
}

/// The path of a file that is written beside the results.
pub fn side_file(
    settings: &Settings,
    key: &Setting<String>,
) -> Result<Option<String>, SettingError> {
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

impl Run {
    /// `cold` says that the caches start empty.
    pub fn new(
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

    /// Tells the user the notes that are new.
    pub fn tell(&mut self, observer: &dyn Observer) {
        self.notes[self.told..].iter().for_each(|note| observer.note(note));
        self.told = self.notes.len();
    }

    /// Runs the workload on a network whose nodes run `scheme`.
    pub fn measure(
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

    pub fn finish(self) -> Result<RunResult, Error> {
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
