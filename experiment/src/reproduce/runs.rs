//! Running a paper's cases with each seed, and reading their figures.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::{Mutex, PoisonError};

use hopcache_engine::internal::settings::{REQUESTS, SEED, WARMUP};
use hopcache_engine::results::RunResult;
use hopcache_engine::{Error, Observer, Scenario};
use rayon::iter::{ParallelBridge, ParallelIterator};

use super::case::{Base, BuiltIn, Case};
use super::journal::{Journal, Run};
use super::options::Options;
use super::sample::Sample;
use crate::{Experiment, sweep};

/// `--quick` divides the work by this.
const QUICK: u32 = 10;
/// Caches count as filled if this share of all slots is taken when measuring starts,
pub(super) const FULL: f64 = 0.85;
/// or if fewer than this share of the measured requests take another: some caches have more room
/// than there are objects for them.
pub(super) const SETTLED: f64 = 0.01;
/// The metric with that share of slots.
pub(super) const FILL: &str = "fill";

/// The metrics with all that crosses a link for each request, control messages included.
pub(super) const LINK_PACKETS: &str = "link_packets_per_request";
pub(super) const LINK_BYTES: &str = "link_bytes_per_request";

/// What a case is called: its experiment, its place on that one's axis, and its curve.
pub(super) type Name = [String; 3];

/// The cases that a paper wants run.
#[derive(Default)]
pub(super) struct Plan(Vec<(Name, Case)>);

impl Plan {
    pub(super) fn add(
        &mut self,
        experiment: &str,
        point: impl ToString,
        variant: &str,
        case: Case,
    ) {
        self.0.push(([experiment.into(), point.to_string(), variant.into()], case));
    }
}

/// One case under every seed.
#[derive(Clone, Debug)]
pub(super) struct Replicated {
    pub(super) name: Name,
    /// It lacks only `--seed`.
    pub(super) command: String,
    pub(super) runs: Vec<Run>,
}

impl Replicated {
    pub(super) fn get(&self, metric: &str) -> Sample {
        let value = |run: &Run| run.metrics.get(metric).copied().unwrap_or(f64::NAN);
        Sample::measured(self.runs.iter().map(value), self.runs.iter().any(|run| run.cold))
    }
}

/// All that was run for a paper.
#[derive(Clone, Debug, Default)]
pub(super) struct Log {
    pub(super) seeds: Vec<u64>,
    pub(super) cases: Vec<Replicated>,
    /// What the runs had to say.
    pub(super) notes: BTreeSet<String>,
}

impl Log {
    pub(super) fn of(&self, experiment: &str, point: impl ToString, variant: &str) -> &Replicated {
        let name = [experiment, &point.to_string(), variant];
        let found = self.cases.iter().find(|case| case.name == name);
        found.unwrap_or_else(|| panic!("{name:?} is read, but was never planned"))
    }
}

/// What a paper's experiments are run with.
pub(super) struct Runner<'a> {
    pub(super) base: Base,
    pub(super) options: Options,
    pub(super) observer: &'a dyn Observer,
    journal: &'a Journal,
    paper: &'static str,
    log: Log,
}

impl<'a> Runner<'a> {
    pub(super) fn new(
        scenario: BuiltIn,
        seeds: u16,
        options: Options,
        journal: &'a Journal,
        observer: &'a dyn Observer,
    ) -> Result<Self, Error> {
        let log = Log { seeds: (1..=seeds.into()).collect(), ..Log::default() };
        Ok(Self {
            base: Base::open(scenario)?,
            options,
            observer,
            journal,
            paper: scenario.name,
            log,
        })
    }

    /// What the amount of work is divided by.
    pub(super) fn divisor(&self) -> u32 {
        if self.options.quick { QUICK } else { 1 }
    }

    pub(super) fn into_log(self) -> Log {
        self.log
    }

    /// Simulates each case with each seed. Cases that differ only in name are run once.
    pub(super) fn simulate(&mut self, plan: Plan) -> Result<&Log, Error> {
        let mut jobs = Vec::new();
        for case in plan.0.iter().map(|(_, case)| case).collect::<BTreeSet<_>>() {
            for &seed in &self.log.seeds {
                let scenario = self.base.scenario(&case.with(SEED.key(), seed))?;
                jobs.push((length(&scenario)?, case, seed, scenario));
            }
        }
        // The longest go first, so that no core is left with one at the end.
        jobs.sort_by_key(|(requests, ..)| Reverse(*requests));
        self.observer.stage(self.paper, Some(jobs.iter().map(|(requests, ..)| requests).sum()));
        let threads =
            rayon::ThreadPoolBuilder::new().num_threads(self.options.jobs.get().min(jobs.len()));
        let (base, journal) = (&self.base, self.journal);
        let (observer, sent) = (self.observer, Mutex::new(0));
        let simulate = |(requests, case, seed, scenario): &(u64, &Case, u64, Scenario)| {
            let run = journal.get_or(&base.command(&case.with(SEED.key(), seed)), || {
                Ok(Run::new(case, &Experiment::prepare(scenario)?.run(&())?))
            })?;
            let mut sent = sent.lock().unwrap_or_else(PoisonError::into_inner);
            *sent += requests;
            observer.progress(*sent);
            Ok((((*case).clone(), *seed), run))
        };
        let done: Result<BTreeMap<_, _>, Error> = (threads.build().map_err(io::Error::other)?)
            .install(|| jobs.iter().par_bridge().map(simulate).collect());
        let done = done?;
        self.log.notes.extend(done.values().flat_map(|run| run.notes.iter().cloned()));
        for (name, case) in &plan.0 {
            let runs = self.log.seeds.iter().map(|seed| done[&(case.clone(), *seed)].clone());
            let (name, command) = (name.clone(), self.base.command(case));
            self.log.cases.push(Replicated { name, command, runs: runs.collect() });
        }
        Ok(&self.log)
    }

    /// Runs a case with the first seed alone, and with the machine to itself.
    pub(super) fn run_once(&mut self, name: Name, case: &Case) -> Result<Run, Error> {
        let scenario = self.base.scenario(&case.with(SEED.key(), self.log.seeds[0]))?;
        let result = Experiment::prepare(&scenario)?.run(self.observer)?;
        let (run, command) = (Run::new(case, &result), self.base.command(case));
        self.log.notes.extend(result.notes);
        self.log.cases.push(Replicated { name, command, runs: vec![run.clone()] });
        Ok(run)
    }
}

fn length(scenario: &Scenario) -> Result<u64, Error> {
    let settings = scenario.settings();
    Ok(settings.optional(&WARMUP)?.flatten().unwrap_or(0)
        + settings.optional(&REQUESTS)?.unwrap_or(0))
}

impl Run {
    fn new(case: &Case, whole: &RunResult) -> Self {
        let result = &whole.results[0];
        let mut metrics = sweep::metrics(result);
        // It depends on the machine alone.
        metrics.remove("elapsed_seconds");
        let mut cold = false;
        if let Some(slots) = total_slots(whole).filter(|_| case.must_fill) {
            let gained = result.gained_copies();
            let fill = result.stored_copies.saturating_sub(gained) as f64 / slots as f64;
            cold = fill < FULL && gained as f64 >= SETTLED * result.requests as f64;
            metrics.insert(FILL.into(), fill);
        }
        let traffic =
            [(LINK_PACKETS, &result.link_load.packets), (LINK_BYTES, &result.link_load.bytes)];
        metrics.extend(traffic.map(|(name, each)| {
            (name.into(), each.iter().sum::<u64>() as f64 / result.requests as f64)
        }));
        // JSON cannot hold the others, and a missing figure is read as one.
        metrics.retain(|_, value| value.is_finite());
        Self { seed: whole.seed, metrics, cold, notes: whole.notes.clone() }
    }
}

/// With `cache-slots`, that of a scheme which caches at every node.
fn total_slots(result: &RunResult) -> Option<u64> {
    let total = |key, places: usize| Some(result.scenario.get(key)?.as_u64()? * places as u64);
    total("cache-slots", result.nodes).or_else(|| total("slots", 2 * result.links))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One cache of 100 slots on a line, asked for objects that are all as popular.
    fn one_cache(objects: &str, warmup: &str) -> Run {
        let fixed = "engine=sim topology=line:3 clients=n0 servers=n2 caches=n1 scheme=every-node \
                     slots=25 alpha=0 requests=20";
        let pairs = fixed.split(' ').filter_map(|pair| pair.split_once('='));
        let scenario =
            Scenario::from_pairs(pairs.chain([("objects", objects), ("warmup", warmup)]));
        let result = Experiment::prepare(&scenario.unwrap()).unwrap().run(&()).unwrap();
        Run::new(&Case::default().filling(), &result)
    }

    #[test]
    fn caches_are_cold_until_they_are_nearly_full_or_stop_growing() {
        let state = |run: Run| (run.metrics[FILL], run.cold);
        // From so many objects, none is asked for twice.
        assert_eq!(state(one_cache("1000000000", "80")), (0.8, true));
        assert_eq!(state(one_cache("1000000000", "90")), (0.9, false));
        assert_eq!(state(one_cache("5", "200")), (0.05, false));
    }
}
