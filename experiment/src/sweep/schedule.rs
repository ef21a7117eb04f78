//! Doing runs: simulations on every core, and real packets one run at a time.

use std::num::NonZeroUsize;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use hopcache_engine::internal::plugins::need_one_thread;
use hopcache_engine::internal::settings::ENGINE;
use hopcache_engine::{EngineKind, Error, InputError, Observer};
use rayon::prelude::*;

use super::grid::{Grid, RunIndex};
use super::record::Record;
use crate::Experiment;

/// Prepares one run of each point, so that a wrong point fails now and not hours later.
pub(super) fn check(
    grid: &Grid,
    runs: &[RunIndex],
    jobs: NonZeroUsize,
    observer: &dyn Observer,
) -> Result<(), Error> {
    let mut firsts = runs.to_vec();
    firsts.dedup_by(|a, b| grid.same_point(*a, *b));
    for_each("checking", grid, &firsts, jobs, observer, &|run| {
        Experiment::prepare(&grid.scenario(run)?)?;
        Ok(())
    })
}

/// Hands each run's record to `keep` as soon as the run ends.
pub(super) fn run(
    grid: &Grid,
    runs: &[RunIndex],
    jobs: NonZeroUsize,
    observer: &dyn Observer,
    keep: &(dyn Fn(RunIndex, Record) -> Result<(), Error> + Sync),
) -> Result<(), Error> {
    for_each("runs", grid, runs, jobs, observer, &|run| {
        let result = Experiment::prepare(&grid.scenario(run)?)?.run(&Quiet(observer))?;
        grid.check_files(run)?;
        keep(run, Record::new(grid, run, result))
    })
}

fn for_each(
    stage: &str,
    grid: &Grid,
    runs: &[RunIndex],
    jobs: NonZeroUsize,
    observer: &dyn Observer,
    work: &(dyn Fn(RunIndex) -> Result<(), Error> + Sync),
) -> Result<(), Error> {
    observer.stage(stage, Some(runs.len() as u64));
    let done = Mutex::new(0);
    let step = |run| {
        if observer.is_cancelled() {
            return Err(Error::Interrupted);
        }
        work(run).map_err(|error| placed(error, &grid.describe(run)))?;
        let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
        *done += 1;
        observer.progress(*done);
        Ok(())
    };
    let (simulated, real): (Vec<_>, Vec<_>) = runs.iter().partition(|run| is_parallel(grid, **run));
    // Real packets need the machine to themselves, or their timings measure each other.
    real.into_iter().try_for_each(step)?;
    in_parallel(&simulated, jobs, &step)
}

fn is_parallel(grid: &Grid, run: RunIndex) -> bool {
    grid.scenario(run).is_ok_and(|it| {
        it.settings().get(&ENGINE) == Ok(Some(EngineKind::Sim)) && !need_one_thread(it.settings())
    })
}

/// Each thread takes the next run when it is free. After a failure none is started, and the
/// error is that of the earliest run.
fn in_parallel(
    runs: &[RunIndex],
    jobs: NonZeroUsize,
    step: &(dyn Fn(RunIndex) -> Result<(), Error> + Sync),
) -> Result<(), Error> {
    let has_failed = AtomicBool::new(false);
    let first_failure = || {
        let started = runs.iter().take_while(|_| !has_failed.load(Relaxed)).par_bridge();
        let failures = started.filter_map(|run| Some((*run, step(*run).err()?)));
        failures.inspect(|_| has_failed.store(true, Relaxed)).min_by_key(|(run, _)| *run)
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs.get().min(runs.len()).max(1));
    match pool.build_scoped(|thread| thread.run(), |pool| pool.install(first_failure)) {
        Ok(failure) => failure.map_or(Ok(()), |(_, error)| Err(error)),
        // Where the system refuses the threads, this one does the same work.
        Err(_) => runs.iter().copied().try_for_each(step),
    }
}

/// Passes on only the wish to stop.
struct Quiet<'a>(&'a dyn Observer);

impl Observer for Quiet<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

fn placed(error: Error, run: &str) -> Error {
    match error {
        Error::Input(why) => InputError::new(format!("at {run}: {why}")).into(),
        Error::Lab(why) => Error::Lab(format!("at {run}: {why}")),
        other => other,
    }
}
