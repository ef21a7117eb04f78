//! A run on real processes, in a lab that ends with it.

use hopcache_engine::internal::{Pace, Run};
use hopcache_engine::{Error, Observer};
use hopcache_router::Plan;

use crate::calls::Blueprint;
use crate::capture::CaptureFile;
use crate::live::Live;
use crate::start::Started;

/// Measures each scheme in turn, every time with new processes.
pub fn emulate(
    run: &mut Run,
    plans: &[Plan],
    capture: &mut CaptureFile,
    observer: &dyn Observer,
) -> Result<(), Error> {
    let lockstep = run.procedure.pace == Pace::Lockstep;
    let (engine, graph) = (run.engine, (*run.network.graph).clone());
    let blueprint = Blueprint { engine, scenario: run.scenario.clone(), graph };
    let mut lab = Started::new(blueprint, None, observer)?;
    let mut recorder = capture.attach(&lab.channel)?;
    for (number, plan) in (0..).zip(plans) {
        lab.launch(plan.name(), lockstep, observer)?;
        let mut live = Live::for_load(&lab.channel, engine, &run.network, lockstep)?;
        live.recorder = recorder.as_mut();
        run.measure(&mut live, plan.name(), plan.traits(), number, observer)?;
    }
    capture.detach(recorder)
}
