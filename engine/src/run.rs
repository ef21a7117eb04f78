//! One run: a network and a workload, measured under each scheme.

use std::collections::BTreeMap;
use std::path::Path;

use hopcache_router::internal::{Demand, catch};
use hopcache_router::settings::{Setting, SettingError, Settings};
use hopcache_router::{Design, Origin, Plan, PlanError, Traits};
use hopcache_workload::Workload;

use crate::client::{Caches, Job, MAX_AUTO_WARMUP, Measured, Procedure, Subject, Table};
use crate::demand::demand;
use crate::engine::Engine;
use crate::engine_kind::EngineKind;
use crate::error::{Error, InputError};
use crate::network::{CLIENTS, Network, SERVERS};
use crate::notes::Review;
use crate::observer::Observer;
use crate::results::{RunResult, SchemeResult};
use crate::scenario::{Scenario, plugins};
use crate::settings::{ENGINE, PER_REQUEST, PER_REQUEST_COLUMNS, SCHEME, SEED};

/// A scenario with its network and its workload: all that a scheme is planned for.
pub struct Inputs {
    pub scenario: Scenario,
    pub network: Network,
    pub workload: Workload,
    pub notes: Vec<String>,
    demand: Demand,
}

impl Inputs {
    pub fn load(scenario: Scenario) -> Result<Self, InputError> {
        let mut notes = Vec::new();
        let network = Network::load(scenario.settings(), &mut notes)?;
        Self::placed(scenario, network, notes)
    }

    pub fn on_graph(
        scenario: Scenario,
        graph: hopcache_topology::Graph,
    ) -> Result<Self, InputError> {
        let mut notes =
            vec!["the graph was built in code, so only its program can repeat this run".to_owned()];
        let network = Network::on(graph, scenario.settings(), &mut notes)?;
        Self::placed(scenario, network, notes)
    }

    fn placed(
        scenario: Scenario,
        network: Network,
        notes: Vec<String>,
    ) -> Result<Self, InputError> {
        scenario.check_outputs(&[])?;
        let mut inputs = Self::on(scenario, network, notes)?;
        inputs.demand = demand(inputs.scenario.settings(), &inputs.network, &inputs.workload)?;
        Ok(inputs)
    }

    /// For a network whose caches are in place.
    pub fn on(
        scenario: Scenario,
        network: Network,
        notes: Vec<String>,
    ) -> Result<Self, InputError> {
        let settings = scenario.settings();
        let workload =
            Workload::on(Some(&network), settings, network.population(), settings.get(&SEED)?)?;
        Ok(Self { scenario, network, workload, notes, demand: Demand::default() })
    }

    pub fn plan(&self, design: &Design) -> Result<Plan, PlanError> {
        self.plan_with(design, self.scenario.settings())
    }

    pub fn plan_with(&self, design: &Design, settings: &Settings) -> Result<Plan, PlanError> {
        let plan = || {
            Plan::for_demand(design, &self.network, settings, settings.get(&SEED)?, &self.demand)
        };
        catch(plan)
            .map_err(|why| SCHEME.error(format!("{} cannot be set up:\n{why}", design.name())))?
    }
}

/// A run, with the results so far.
pub struct Run {
    pub inputs: Inputs,
    pub engine: EngineKind,
    pub procedure: Procedure,
    pub origin: Origin,
    fingerprints: BTreeMap<String, String>,
    table: Option<Table>,
    /// How many of the notes the user has been told.
    told: usize,
    schemes: Vec<&'static str>,
    results: Vec<SchemeResult>,
    /// That of the requests which the first scheme saw.
    digest: Option<u64>,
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

impl<'a> From<&'a Plan> for Subject<'a> {
    fn from(plan: &'a Plan) -> Self {
        Self { design: plan.design(), traits: plan.traits() }
    }
}

impl Run {
    pub fn new(
        mut inputs: Inputs,
        engine: EngineKind,
        schemes: &[Subject<'_>],
        caches: Caches,
    ) -> Result<Self, InputError> {
        let Inputs { scenario, network, workload, notes, .. } = &mut inputs;
        let settings = scenario.settings();
        let procedure = Procedure::new(settings, engine, (network, workload), schemes, caches)?;
        let origin = Origin::new(settings)?;
        let review = Review { settings, engine, network, procedure: &procedure, schemes, origin };
        let measured = [procedure.requests, workload.length_hint()].into_iter().flatten().min();
        let warmup = if procedure.is_auto { MAX_AUTO_WARMUP / 64 } else { procedure.warmup };
        review
            .check_length(warmup + measured.filter(|_| caches != Caches::Starting).unwrap_or(0))?;
        notes.extend(review.notes(caches != Caches::Cold)?);
        let all_columns = settings.optional(&PER_REQUEST_COLUMNS)? == Some(true);
        let table = side_file(settings, &PER_REQUEST)?.filter(|_| caches != Caches::Starting);
        Ok(Self {
            table: table
                .map(|path| Table::create(Path::new(&path), all_columns))
                .transpose()
                .map_err(InputError::new)?,
            fingerprints: scenario.fingerprints(notes),
            schemes: schemes.iter().map(|scheme| scheme.design.name()).collect(),
            told: 0,
            results: Vec::new(),
            digest: None,
            inputs,
            engine,
            procedure,
            origin,
        })
    }

    /// Adds a note, unless it is there.
    pub fn note(&mut self, note: String) {
        if !self.inputs.notes.contains(&note) {
            self.inputs.notes.push(note);
        }
    }

    /// Tells the user the notes that are new.
    pub fn tell(&mut self, observer: &dyn Observer) {
        self.inputs.notes[self.told..].iter().for_each(|note| observer.note(note));
        self.told = self.inputs.notes.len();
    }

    pub(crate) fn job<'a>(
        &'a self,
        scheme: &'static str,
        traits: &'a Traits,
        run: u16,
        observer: &'a dyn Observer,
    ) -> Job<'a> {
        let (workload, procedure) = (&self.inputs.workload, &self.procedure);
        Job { scheme, traits, origin: self.origin, workload, procedure, run, observer }
    }

    pub(crate) fn drive(
        &self,
        engine: &mut impl Engine,
        job: &Job<'_>,
        is_warm: bool,
    ) -> Result<Measured, Error> {
        job.measure(
            engine,
            is_warm,
            self.table.as_ref().map(|table| table.rows(job.scheme)).transpose()?,
        )
    }

    /// Sends the warm-up alone, over a network whose nodes run `plan`.
    pub fn warm_up(
        &self,
        engine: &mut impl Engine,
        plan: &Plan,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        observer.stage("warming up", Some(self.procedure.warmup));
        self.job(plan.name(), plan.traits(), 0, observer).warm_up(engine)
    }

    /// Runs the workload on a network whose nodes run `scheme`. `is_warm` says that they have had
    /// the warm-up already.
    pub fn measure(
        &mut self,
        engine: &mut impl Engine,
        scheme: Subject<'_>,
        run: u16,
        is_warm: bool,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        let job = self.job(scheme.design.name(), scheme.traits, run, observer);
        observer.stage(job.scheme, job.expected().map(|measured| self.procedure.warmup + measured));
        let measured = self.drive(engine, &job, is_warm)?;
        self.add(measured, observer)
    }

    pub(crate) fn add(
        &mut self,
        Measured { result, notes, rows, digest }: Measured,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        if *self.digest.get_or_insert(digest) != digest {
            let problem = format!(
                "the trace changed during the run, so {} did not get the same requests as the others",
                result.scheme
            );
            return Err(InputError::new(problem).into());
        }
        self.table.as_mut().zip(rows).map(|(table, rows)| table.append(rows)).transpose()?;
        notes.into_iter().for_each(|note| self.note(note));
        self.results.push(result);
        self.tell(observer);
        Ok(())
    }

    /// Whether any scheme has finished.
    pub fn has_results(&self) -> bool {
        !self.results.is_empty()
    }

    pub fn finish(self) -> Result<RunResult, Error> {
        let Inputs { scenario, network, workload, mut notes, .. } = self.inputs;
        self.table.map(Table::finish).transpose()?;
        let mut worked_out = workload.resolved().clone();
        self.procedure.record(&mut worked_out);
        worked_out.set(ENGINE.key(), self.engine.to_string());
        worked_out.set(SCHEME.key(), self.schemes.join(","));
        for key in
            [CLIENTS.key(), SERVERS.key()].into_iter().filter(|key| !scenario.settings().has(key))
        {
            worked_out.set(key, if network.graph.is_transit_stub() { "stub" } else { "all" });
        }
        let is_missing = |scheme: &&str| self.results.iter().all(|result| result.scheme != *scheme);
        let missing: Vec<_> = self.schemes.iter().copied().filter(is_missing).collect();
        if !missing.is_empty() {
            notes.push(format!(
                "the run was stopped, so this result is partial: it lacks {}",
                missing.join(", ")
            ));
        }
        let graph = std::sync::Arc::unwrap_or_clone(network.graph);
        let mut result = RunResult::new(self.engine, self.procedure.seed, graph, self.results);
        (result.scenario, result.given) = (scenario.resolve(&worked_out), scenario.given());
        (result.plugins, result.partial) =
            (plugins::used(scenario.settings()), !missing.is_empty());
        (result.fingerprints, result.notes) = (self.fingerprints, notes);
        Ok(result)
    }
}
