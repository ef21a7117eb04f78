//! A run in the simulator.

use hopcache_router::Plan;

use crate::client::Pace;
use crate::error::Error;
use crate::observer::Observer;
use crate::run::Run;
use crate::sim::Sim;
use crate::tap::Tap;

/// Measures each scheme in turn, every time from empty caches.
pub fn simulate(
    run: &mut Run,
    plans: &[Plan],
    mut tap: Option<&mut dyn Tap>,
    observer: &dyn Observer,
) -> Result<(), Error> {
    let lockstep = run.procedure.pace == Pace::Lockstep;
    for (number, plan) in (0..).zip(plans) {
        let (network, seed) = (run.network.clone(), run.procedure.seed);
        let borrowed = tap.as_mut().map(|tap| &mut **tap as &mut dyn Tap);
        let mut sim = Sim::new(network, plan, run.origin, lockstep, seed, borrowed);
        run.measure(&mut sim, plan.name(), plan.traits(), number, observer)?;
        tap.as_mut().map(|tap| tap.end_simulation()).transpose()?;
    }
    Ok(())
}
