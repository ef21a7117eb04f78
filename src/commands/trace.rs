//! `hopcache trace`.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command, FromArgMatches};
use hopcache_router::internal::POLICIES;
use hopcache_router::settings::{About, Settings};
use hopcache_workload::trace::{HINTS, Summary, summarise};

use crate::failure::bad_input;
use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Summarise a trace, and fit a Zipf exponent to it
    Info {
        /// The trace; - is standard input
        file: PathBuf,
        #[command(flatten)]
        hints: Hints<false>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Give one cache's hit ratio on a trace, by policy and by size
    Curve {
        #[command(flatten)]
        args: super::curve::Args,
        #[command(flatten)]
        hints: Hints<true>,
    },
}

/// A flag for each of the settings that say how to read a trace, and perhaps of the policies.
struct Hints<const WITH_POLICIES: bool>(Settings);

impl<const WITH_POLICIES: bool> Hints<WITH_POLICIES> {
    fn all() -> impl Iterator<Item = &'static About> {
        let of_policies = POLICIES
            .all()
            .into_iter()
            .flat_map(|design| design.as_ref().settings)
            .filter(|_| WITH_POLICIES);
        let all =
            HINTS.iter().chain(of_policies).map(|setting| (setting.about().key, setting.about()));
        BTreeMap::from_iter(all).into_values()
    }
}

impl<const WITH_POLICIES: bool> clap::Args for Hints<WITH_POLICIES> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::all().map(|about| {
            Arg::new(about.key).long(about.key).value_name(about.value_name).help(about.help)
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const WITH_POLICIES: bool> FromArgMatches for Hints<WITH_POLICIES> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let keys = Self::all().map(|about| about.key);
        Ok(Self(keys.filter_map(|key| Some((key, matches.get_one::<String>(key)?))).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|hints| *self = hints)
    }
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let (file, hints, json) = match args.action {
        Action::Info { file, hints, json } => (file, hints, json),
        Action::Curve { args, hints } => return super::curve::run(args, hints.0),
    };
    let progress = terminal::progress("requests", None);
    let summary = summarise(&file, &hints.0, |requests| progress.set_position(requests));
    drop(progress);
    let summary = summary.map_err(bad_input)?;
    if let Some(warning) = &summary.warning {
        terminal::say("warning", warning);
    }
    if json { terminal::print_json(&summary) } else { Ok(print(&summary)?) }
}

fn print(summary: &Summary) -> io::Result<()> {
    let exact = |count: u64| count.to_string();
    let counted = |count: u64| format!("{}{count}", if summary.exact { "" } else { "about " });
    let columns = summary.columns.iter().map(|(role, column)| format!("{role}={column}"));
    let columns = columns.collect::<Vec<_>>().join(",");
    let rows = [
        ("format", Some(summary.trace_format.to_owned())),
        ("columns", Some(columns).filter(|columns| !columns.is_empty())),
        ("lines", Some(exact(summary.lines))),
        ("requests", Some(exact(summary.requests))),
        ("other methods than GET", Some(exact(summary.other_methods))),
        ("unreadable lines", Some(exact(summary.skipped_lines))),
        ("objects", Some(counted(summary.objects))),
        ("objects asked for once", Some(counted(summary.one_time_objects))),
        ("clients", summary.clients.map(counted)),
        ("bytes", summary.bytes.map(exact)),
        ("largest size (bytes)", summary.largest_bytes.map(exact)),
        ("duration (s)", summary.duration_seconds.map(|seconds| seconds.to_string())),
        ("times that step backward", summary.backward_steps.map(exact)),
        ("best possible hit ratio", Some(format!("{:.4}", summary.best_hit_ratio))),
        ("Zipf exponent", summary.zipf_alpha.map(|alpha| format!("{alpha:.3}"))),
        ("objects in that fit", summary.zipf_ranks.map(|ranks| ranks.to_string())),
    ];
    let mut rows = rows.into_iter().filter_map(|(name, value)| Some((name, value?)));
    rows.try_for_each(|(name, value)| terminal::print(format_args!("{name:<26}{value}")))
}
