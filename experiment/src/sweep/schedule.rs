//! Doing runs: simulations on every core, and real packets one run at a time.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread;

use hopcache_engine::internal::settings::ENGINE;
use hopcache_engine::{EngineKind, Error, InputError, Observer};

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
        let result = Experiment::prepare(&grid.scenario(run)?)?.run(&())?;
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
        work(run).map_err(|error| placed(error, &grid.describe(run)))?;
        let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
        *done += 1;
        observer.progress(*done);
        Ok(())
    };
    let (simulated, real): (Vec<_>, Vec<_>) =
        runs.iter().partition(|run| is_simulated(grid, **run));
    // Real packets need the machine to themselves, or their timings measure each other.
    real.into_iter().try_for_each(step)?;
    in_parallel(&simulated, jobs, &step)
}

fn is_simulated(grid: &Grid, run: RunIndex) -> bool {
    let engine = grid.scenario(run).ok().and_then(|it| it.settings().get(&ENGINE).ok());
    engine == Some(Some(EngineKind::Sim))
}

/// Each thread takes the next run when it is free. After a failure none is started, and the
/// error is that of the earliest run.
fn in_parallel(
    runs: &[RunIndex],
    jobs: NonZeroUsize,
    step: &(dyn Fn(RunIndex) -> Result<(), Error> + Sync),
) -> Result<(), Error> {
    let next = AtomicUsize::new(0);
    let worker = || {
        while let Some(&run) = runs.get(next.fetch_add(1, Ordering::Relaxed)) {
            if let Err(error) = step(run) {
                next.store(runs.len(), Ordering::Relaxed);
                return Some((run, error));
            }
        }
        None
    };
    thread::scope(|scope| {
        // Where the system refuses more threads, fewer do the same work.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, worker).ok();
        let others: Vec<_> = (1..jobs.get().min(runs.len())).map_while(spawn).collect();
        let ours = worker();
        let theirs = others.into_iter().filter_map(|other| {
            other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        theirs.chain(ours).min_by_key(|(run, _)| *run).map_or(Ok(()), |(_, error)| Err(error))
    })
}

fn placed(error: Error, run: &str) -> Error {
    match error {
        Error::Input(why) => InputError::new(format!("at {run}: {why}")).into(),
        Error::Lab(why) => Error::Lab(format!("at {run}: {why}")),
        other => other,
    }
}
