//! `hopcache run`: one workload under each scheme, on a network built for the purpose.

use hopcache_engine::Error;
use hopcache_experiment::Experiment;
use nix::sys::signal::Signal;

use super::report::ReportFile;
use super::results;
use super::settings::{Everything, ScenarioArgs};
use crate::interrupt;
use crate::terminal::{self, Console};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print the whole result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioArgs<Everything>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let scenario = args.scenario.scenario()?;
    scenario.check_outputs(&[])?;
    let report = ReportFile::of(&scenario)?;
    let experiment = Experiment::prepare(&scenario)?;
    let console = Console::stopped_by(interrupt::catch(&[Signal::SIGINT])?);
    let outcome = experiment.run_partly(&console);
    drop(console);
    let (result, is_whole) = match outcome {
        Err(Error::Interrupted) => interrupt::die(),
        outcome => outcome?,
    };
    // Neither a closed pipe nor a full disk may cost the other output.
    let printed = results::print(&result, args.json);
    let written = report.write_run(&result);
    if !is_whole {
        let failure = written.err().map(|error| error.to_string());
        result
            .notes
            .last()
            .into_iter()
            .chain(&failure)
            .for_each(|text| terminal::say("error", text));
        interrupt::die();
    }
    written.and(printed)
}
