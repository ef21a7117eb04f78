//! From a scenario to its result: everything is checked first, and only then built and run.

#[cfg(test)]
mod tests;

use hopcache_engine::internal::settings::{SCHEME, SEED};
use hopcache_engine::internal::{Network, Run, simulate};
use hopcache_engine::results::RunResult;
use hopcache_engine::{EngineKind, Error, InputError, Observer, Scenario};
use hopcache_lab::internal::{CaptureFile, choose_engine, emulate};
use hopcache_router::settings::Settings;
use hopcache_router::{Design, Plan, PlanError};

/// The schemes of the self-organizing paper, which a run compares unless told otherwise.
const COMPARED: [&str; 6] = ["none", "transit-only", "sct", "every-node", "modulo", "lookaround"];

/// A checked scenario.
pub struct Experiment {
    run: Run,
    plans: Vec<Plan>,
    capture: CaptureFile,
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
        let run = Run::new(scenario.clone(), engine, network, notes, true)?;
        let capture = CaptureFile::create(&run, plans.iter().map(Plan::name))?;
        Ok(Self { run, plans, capture })
    }

    /// Runs the workload under each scheme in turn, every time from empty caches.
    ///
    /// An engine with real processes starts this program again: see [`hopcache_lab::Role`].
    pub fn run(self, observer: &dyn Observer) -> Result<RunResult, Error> {
        let Self { mut run, plans, mut capture } = self;
        run.tell(observer);
        match run.engine {
            EngineKind::Sim => simulate(&mut run, &plans, capture.tap(), observer)?,
            EngineKind::Netns | EngineKind::Udp => {
                emulate(&mut run, &plans, &mut capture, observer)?
            }
        }
        capture.finish(&mut run, observer)?;
        run.finish()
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
