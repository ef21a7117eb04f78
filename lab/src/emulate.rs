//! A run on real processes, in a lab that ends with it.

use hopcache_engine::internal::{Pace, Run};
use hopcache_engine::{Error, Observer};
use hopcache_router::Plan;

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
    let (lockstep, is_warm) = (run.procedure.pace == Pace::Lockstep, run.procedure.warms_in_sim);
    let mut lab = Started::new(run, plans, None, observer)?;
    let mut recorder = capture.attach(&lab.channel)?;
    let measured = plans.iter().enumerate().try_for_each(|(number, plan)| {
        lab.launch(run, number, lockstep, observer)?;
        let mut live = Live::for_load(&lab.channel, run.engine, &run.inputs.network, lockstep)?;
        live.recorder = recorder.as_mut();
        run.measure(&mut live, plan.into(), number as u16, is_warm, observer)
    });
    let detached = capture.detach(recorder);
    measured.and(detached)
}
