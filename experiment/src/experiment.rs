//! From a scenario to its result: everything is checked first, and only then built and run.

#[cfg(test)]
mod tests;

use hopcache_engine::internal::settings::SCHEME;
use hopcache_engine::internal::{Caches, Inputs, Run, settle_warmup, simulate};
use hopcache_engine::results::RunResult;
use hopcache_engine::{EngineKind, Error, InputError, Observer, Scenario};
use hopcache_lab::internal::{CaptureFile, choose_engine, emulate};
use hopcache_router::{Design, Plan, PlanError};

/// The schemes of the self-organizing paper, which a run compares unless told otherwise.
const COMPARED: [&str; 6] = ["none", "transit-only", "sct", "every-node", "modulo", "lookaround"];

/// A checked scenario.
///
/// ```
/// use hopcache_engine::Scenario;
/// use hopcache_experiment::Experiment;
///
/// let pairs = [("engine", "sim"), ("topology", "line:4"), ("clients", "n0"), ("servers", "n3"), ("scheme", "none")];
/// let result = Experiment::prepare(&Scenario::from_pairs(pairs)?)?.run(&())?;
/// assert_eq!(result.results[0].mean_round_trip_hops, Some(6.0));
/// # Ok::<(), hopcache_engine::Error>(())
/// ```
pub struct Experiment {
    run: Run,
    plans: Vec<Plan>,
    capture: CaptureFile,
}

impl Experiment {
    /// Loads the network and the workload, and configures each scheme.
    pub fn prepare(scenario: &Scenario) -> Result<Self, InputError> {
        Inputs::load(scenario.clone()).and_then(Self::new).map_err(|error| scenario.locate(error))
    }

    /// Like [`Experiment::prepare`], on a graph that was built in code.
    pub fn on_graph(
        scenario: &Scenario,
        graph: hopcache_topology::Graph,
    ) -> Result<Self, InputError> {
        Inputs::on_graph(scenario.clone(), graph)
            .and_then(Self::new)
            .map_err(|error| scenario.locate(error))
    }

    fn new(mut inputs: Inputs) -> Result<Self, InputError> {
        let plans = plans(&mut inputs)?;
        let engine = choose_engine(inputs.scenario.settings(), &inputs.network, &mut inputs.notes)?;
        let run =
            Run::new(inputs, engine, &Vec::from_iter(plans.iter().map(Into::into)), Caches::Cold)?;
        let capture = CaptureFile::create(&run, plans.iter().map(Plan::name))?;
        Ok(Self { run, plans, capture })
    }

    /// Runs the workload under each scheme, every time from empty caches.
    ///
    /// An engine with real processes forks this one. It never starts the program again.
    pub fn run(self, observer: &dyn Observer) -> Result<RunResult, Error> {
        let (result, is_whole) = self.run_partly(observer)?;
        if is_whole { Ok(result) } else { Err(Error::Interrupted) }
    }

    /// Like [`Experiment::run`], but if the observer cancels it, the schemes that had finished are
    /// returned, and written. It also says whether the result is whole.
    pub fn run_partly(self, observer: &dyn Observer) -> Result<(RunResult, bool), Error> {
        let Self { mut run, plans, mut capture } = self;
        run.tell(observer);
        settle_warmup(&mut run, &plans, observer)?;
        let outcome = match run.engine {
            EngineKind::Sim => simulate(&mut run, &plans, capture.tap(), observer),
            EngineKind::Netns | EngineKind::Udp => {
                emulate(&mut run, &plans, &mut capture, observer)
            }
        };
        let is_whole = match outcome {
            Err(Error::Interrupted) if run.has_results() => false,
            other => other.map(|()| true)?,
        };
        capture.finish(&mut run, observer)?;
        Ok((run.finish()?, is_whole))
    }
}

fn plans(inputs: &mut Inputs) -> Result<Vec<Plan>, InputError> {
    let chosen = inputs.scenario.settings().optional(&SCHEME)?;
    let compared = COMPARED.iter().filter_map(|name| Design::named(name).ok());
    let mut plans = Vec::new();
    for design in chosen.clone().unwrap_or_else(|| compared.collect()) {
        match inputs.plan(design) {
            Err(PlanError::NoCaches(name)) if chosen.is_none() => {
                inputs.notes.push(format!(
                    "{name} is left out: this network has no node for it to cache at"
                ));
            }
            plan => plans.push(plan?),
        }
    }
    Ok(plans)
}
