//! `hopcache check-scheme`: whether a scheme repeats, agrees across engines, and loses nothing.

use hopcache_engine::scenario::Group;
use hopcache_experiment::check::{self, Verdict};
use serde_json::json;

use super::settings::{ScenarioArgs, Scope};
use crate::terminal::{self, Console};

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(clap::Args)]
#[command(after_help = "The exit status is 1 if any check fails.")]
pub(crate) struct Args {
    /// The scheme
    name: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioArgs<Checked>,
}

/// All but what the checks choose themselves.
struct Checked;

impl Scope for Checked {
    fn takes(group: &Group, key: &str) -> bool {
        let own =
            ["engine", "scheme", "lockstep", "window", "rate", "periodic", "fault", "link-loss"];
        !own.contains(&key) && !["Output", "HTTP"].contains(&group.title)
    }
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let checks = check::scheme(&args.name, &args.scenario.scenario()?, &Console::default())?;
    let failed = checks.iter().filter(|check| check.verdict == Verdict::Failed).count();
    if args.json {
        terminal::print_json(
            &json!({"format": FORMAT, "scheme": args.name, "passed": failed == 0, "checks": checks}),
        )?;
    } else {
        for check in &checks {
            terminal::print(format_args!(
                "{:<8} {:<28} {}",
                format!("{:?}", check.verdict).to_lowercase(),
                check.name,
                check.detail
            ))?;
        }
    }
    anyhow::ensure!(failed == 0, "{} failed {failed} of {} checks", args.name, checks.len());
    Ok(())
}
