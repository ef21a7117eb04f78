//! `hopcache run`: one workload under each scheme, on a network built for the purpose.

use hopcache_experiment::Experiment;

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
    let experiment = Experiment::prepare(&args.scenario.scenario()?)?;
    let result = experiment.run(&Console::default())?;
    results::print(&result, args.json)
}
