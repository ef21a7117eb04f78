//! One point of Figure 1 on real packets, beside the simulation.

use hopcache_engine::Error;

use super::{ONE_LEVEL, Point, SLOTS};
use crate::reproduce::claim::claim;
use crate::reproduce::papers::{HIT_RATIO, HOPS, Study};
use crate::reproduce::runs::Runner;
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated;

/// Real packets are slower, so fewer are measured than in the figure. The warm-up is simulated.
const MEASURED: u32 = 10_000;
const QUICK_REQUESTS: u32 = 1_000;

pub(super) fn rerun(bench: &mut Runner<'_>, study: &mut Study) -> Result<(), Error> {
    let skipped = |why: &dyn std::fmt::Display| format!("Nothing ran in real namespaces: {why}.");
    if !bench.options.namespaces {
        study.notes.push(skipped(&"--no-namespaces was given"));
        return Ok(());
    }
    if let Err(refusal) = hopcache_topology::netns::probe() {
        study.notes.push(skipped(&refusal));
        return Ok(());
    }
    // In lockstep each advertisement wakes a process, and two levels send several times as many.
    let case = Point::by_size(SLOTS[0], Some(0.1)).case(ONE_LEVEL, 1).with("requests", MEASURED);
    let (case, nodes, measured) = if bench.options.quick {
        let case = case.with("topology", "small").with("warmup", QUICK_REQUESTS);
        study.notes.push("A quick run has 300 real namespaces, not 1,500.".into());
        (case.with("requests", QUICK_REQUESTS), "300", QUICK_REQUESTS)
    } else {
        (case, "1,500", MEASURED)
    };
    let name = |engine: &str| ["real-packets".into(), SLOTS[0].to_string(), engine.into()];
    let real = match bench.run_once(
        name("netns"),
        &case.with("engine", "netns").with("lockstep", true).with("warmup-engine", "sim"),
    ) {
        Ok(run) => run,
        // The settings are ours, so it is the machine's limits that refuse them.
        Err(Error::Input(limit)) => {
            study.notes.push(skipped(&limit));
            return Ok(());
        }
        // The simulations took minutes, and are still worth writing.
        Err(error) => {
            let failure = format!("the run in real namespaces failed: {error}");
            study.notes.push(skipped(&failure));
            study.failure = Some(failure);
            return Ok(());
        }
    };
    let simulated = bench.run_once(name("sim"), &case)?;
    // In lockstep the engines take the same steps, so there is no chance to allow for.
    for (metric, words) in [(HOPS, "mean hops"), (HIT_RATIO, "hit ratio"), ("detours", "detours")] {
        let expected = simulated.metrics.get(metric).copied().unwrap_or(f64::NAN);
        let measure = format!(
            "{words} of {measured} requests in lockstep, {ONE_LEVEL} at {} slots",
            SLOTS[0]
        );
        study.checks.push(
            claim(
                "Fig. 1",
                format!("{nodes} real namespaces give the simulation's {words}"),
                measure,
            )
            .is(Stated::exactly(expected), Sample::from(real.metrics.get(metric).copied())),
        );
    }
    Ok(())
}
