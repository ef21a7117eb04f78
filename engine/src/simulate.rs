//! Runs in the simulator, and the simulated warm-ups of all engines.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use hopcache_router::internal::catch;
use hopcache_router::{Node, Plan, Time};
use rayon::prelude::*;

use crate::client::{Job, MAX_AUTO_WARMUP, Pace, Procedure};
use crate::engine::Engine;
use crate::error::Error;
use crate::observer::Observer;
use crate::run::Run;
use crate::scenario::plugins;
use crate::sim::Sim;
use crate::tap::Tap;

/// Larger networks are simulated one scheme at a time, to spare memory.
const MAX_PARALLEL_NODES: usize = 20_000;

/// Measures each scheme from empty caches. Those that finish are kept even if another fails.
pub fn simulate(
    run: &mut Run,
    plans: &[Plan],
    tap: Option<&mut dyn Tap>,
    observer: &dyn Observer,
) -> Result<(), Error> {
    let measure = |run: &Run, number: usize, tap: Option<&mut dyn Tap>, observer: &dyn Observer| {
        let plan = &plans[number];
        let job = run.job(plan.name(), plan.traits(), number as u16, observer);
        in_sim(run, plan, &run.procedure, tap, |sim| run.drive(sim, &job, false))
    };
    let each = run
        .job("", plans[0].traits(), 0, observer)
        .expected()
        .map(|measured| run.procedure.warmup + measured);
    let Some(tap) = tap else {
        observer.stage("simulating", each.map(|each| each * plans.len() as u64));
        let outcomes =
            for_each(run, plans, observer, |number, observer| measure(run, number, None, observer));
        let added: Vec<_> =
            outcomes.into_iter().map(|measured| run.add(measured?, observer)).collect();
        return first_failure(added).map(drop);
    };
    for (number, plan) in plans.iter().enumerate() {
        observer.stage(plan.name(), each);
        let measured = measure(run, number, Some(&mut *tap), observer)?;
        run.add(measured, observer)?;
        tap.end_simulation()?;
    }
    Ok(())
}

/// Works out an automatic warm-up: the longest that any scheme needs, so that all are measured on
/// the same requests.
pub fn settle_warmup(run: &mut Run, plans: &[Plan], observer: &dyn Observer) -> Result<(), Error> {
    if !run.procedure.is_auto {
        return Ok(());
    }
    observer.stage("warming up", None);
    let procedure = run.procedure.simulated();
    let lengths = for_each(run, plans, observer, |number, observer| {
        let plan = &plans[number];
        let job = Job { procedure: &procedure, ..run.job(plan.name(), plan.traits(), 0, observer) };
        if plan.traits().has_caches {
            in_sim(run, plan, &procedure, None, |sim| job.find_warmup(sim))
        } else {
            Ok(Some(0))
        }
    });
    for (plan, length) in plans.iter().zip(first_failure(lengths)?) {
        run.procedure.warmup = run.procedure.warmup.max(length.unwrap_or(MAX_AUTO_WARMUP));
        if length.is_none() {
            run.note(format!(
                "{} had not settled when --warmup auto reached its cap of {MAX_AUTO_WARMUP} \
                 requests; give a longer --warmup for steady figures",
                plan.name()
            ));
        }
    }
    run.tell(observer);
    Ok(())
}

/// Simulates the warm-up, and returns the time at its end with the nodes that are running.
pub fn warm_nodes(
    run: &Run,
    plan: &Plan,
    observer: &dyn Observer,
) -> Result<(Time, Vec<Option<Node>>), Error> {
    let procedure = run.procedure.simulated();
    let job = Job { procedure: &procedure, ..run.job(plan.name(), plan.traits(), 0, observer) };
    in_sim(run, plan, &procedure, None, |sim| {
        job.warm_up(sim)?;
        sim.settle(&mut Vec::new())?;
        Ok((sim.clock(), sim.take_nodes()))
    })
}

/// Does `work` in a new simulation, and turns a hook's failure into an error that names the node.
fn in_sim<T>(
    run: &Run,
    plan: &Plan,
    procedure: &Procedure,
    tap: Option<&mut dyn Tap>,
    work: impl FnOnce(&mut Sim<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    let (network, lockstep) = (run.inputs.network.clone(), procedure.pace == Pace::Lockstep);
    let tap = tap.map(|tap| tap as &mut dyn Tap);
    let mut sim = Sim::new(network, plan, run.origin, lockstep, procedure.seed, tap);
    let outcome = catch(|| {
        sim.start();
        work(&mut sim)
    });
    outcome.map_err(|why| Error::in_hook(plan.name(), sim.network().name(sim.current()), why))?
}

/// A real failure matters more than the interruptions that it caused.
fn first_failure<T>(mut outcomes: Vec<Result<T, Error>>) -> Result<Vec<T>, Error> {
    outcomes.sort_by_key(|outcome| matches!(outcome, Err(Error::Interrupted)));
    outcomes.into_iter().collect()
}

/// Does `work` for each plan, on all cores where that is safe.
fn for_each<T: Send>(
    run: &Run,
    plans: &[Plan],
    observer: &dyn Observer,
    work: impl Fn(usize, &dyn Observer) -> Result<T, Error> + Sync,
) -> Vec<Result<T, Error>> {
    let (done, has_failed) =
        (plans.iter().map(|_| AtomicU64::new(0)).collect::<Vec<_>>(), AtomicBool::new(false));
    let one = |number: usize| {
        let share = Share { observer, done: &done, number, has_failed: &has_failed };
        if share.is_cancelled() {
            return Err(Error::Interrupted);
        }
        work(number, &share).inspect_err(|_| has_failed.store(true, Relaxed))
    };
    // In a sweep the cores are busy already.
    let is_serial = plans.len() < 2
        || plugins::need_one_thread(run.inputs.scenario.settings())
        || run.inputs.network.len() > MAX_PARALLEL_NODES
        || rayon::current_thread_index().is_some();
    // Its own pool, since threads must not outlive the work: a lab may be forked next.
    let pool = (!is_serial).then(|| {
        rayon::ThreadPoolBuilder::new().build_scoped(
            |thread| thread.run(),
            |pool| {
                // Threads take the plans in order, so that an interrupted run has the first ones.
                pool.install(|| {
                    (0..plans.len())
                        .par_bridge()
                        .map(|number| (number, one(number)))
                        .collect::<Vec<_>>()
                })
            },
        )
    });
    let Some(Ok(mut outcomes)) = pool else { return (0..plans.len()).map(one).collect() };
    outcomes.sort_by_key(|(number, _)| *number);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}

/// Adds one simulation's progress to that of the others.
struct Share<'a> {
    observer: &'a dyn Observer,
    done: &'a [AtomicU64],
    number: usize,
    has_failed: &'a AtomicBool,
}

impl Observer for Share<'_> {
    fn progress(&self, done: u64) {
        // Telling less often keeps the threads from contending.
        if self.done[self.number].load(Relaxed) + 4096 <= done {
            self.done[self.number].store(done, Relaxed);
            self.observer.progress(self.done.iter().map(|done| done.load(Relaxed)).sum());
        }
    }

    fn is_cancelled(&self) -> bool {
        self.has_failed.load(Relaxed) || self.observer.is_cancelled()
    }
}
