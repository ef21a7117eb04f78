//! `hopcache run`: one workload under each scheme, on a network built for the purpose.

use hopcache_experiment::Experiment;

use super::report::ReportFile;
use super::results;
use super::settings::{Everything, ScenarioArgs};
use crate::terminal::Console;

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
    let report = ReportFile::of(&scenario)?;
    let experiment = Experiment::prepare(&scenario)?;
    let result = experiment.run(&Console::default())?;
    // Neither a closed pipe nor a full disk may cost the other output.
    let printed = results::print(&result, args.json);
    report.write_run(&result).and(printed)
}
