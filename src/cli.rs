//! The command line: which commands there are, and how their outcome becomes an exit status.

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use crate::{commands, failure, terminal};

/// An emulator and simulator for caching inside the network
#[derive(Parser)]
#[command(name = "hopcache", version)]
pub(crate) struct Cli {
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, global = true, env = "HOPCACHE_LOG", default_value = "warn", value_name = "LEVEL")]
    log_level: LevelFilter,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Build a network, run a workload under each scheme, and print the results
    Run(commands::run::Args),
    /// Describe a topology, or write it in another format
    Topo(commands::topo::Args),
    /// Evaluate an analytic model
    Model(commands::model::Args),
    /// Look into a trace
    Trace(commands::trace::Args),
}

pub(crate) fn main() -> ExitCode {
    let cli = Cli::parse();
    terminal::start_logging(cli.log_level);
    let outcome = match cli.command {
        Command::Run(args) => commands::run::run(args),
        Command::Topo(args) => commands::topo::run(args),
        Command::Model(args) => commands::model::run(args),
        Command::Trace(args) => commands::trace::run(args),
    };
    failure::exit_code(outcome)
}
