//! The command line: which commands there are, and how their outcome becomes an exit status.

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use hopcache_lab as lab;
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
    #[command(hide = true)]
    LabProcess { role: lab::Role },
    /// Build a network, run a workload under each scheme, and print the results
    Run(commands::run::Args),
    /// Build a lab that stays, and return once it is ready
    Up(commands::lab::Up),
    /// End a lab, and all that runs in it
    Down(commands::lab::Which),
    /// List a lab's nodes, or show what some of them hold
    Status(commands::status::Args),
    /// Fetch one object in a lab, and show the path that it took
    Get(commands::get::Args),
    /// Run a workload against a lab
    Load(commands::lab::Load),
    /// Run a command inside a lab's node
    Exec(commands::lab::Exec),
    /// Kill, pause or start the processes of a lab's nodes
    Node(commands::fault::Node),
    /// Cut, mend or change a lab's links
    Link(commands::fault::Link),
    /// Record the packets on a lab's links as pcapng
    Capture(commands::capture::Args),
    /// Explain a capture: a line for each packet, or each transaction's path
    Decode(commands::decode::Args),
    /// Print the Wireshark dissector, a Lua script
    Dissector,
    /// Describe a topology, or write it in another format
    Topo(commands::topo::Args),
    /// Run every combination of a scenario's lists, with replications and confidence intervals
    Sweep(commands::sweep::Args),
    /// Write results as one HTML page, with charts and a map of the network
    Report(commands::report::Args),
    /// Evaluate an analytic model
    Model(commands::model::Args),
    /// Rerun the papers' experiments, and judge each of their claims
    Reproduce(commands::reproduce::Args),
    /// Look into a trace
    Trace(commands::trace::Args),
    /// Try each engine on this machine, and say how to enable those that fail
    Doctor(commands::doctor::Args),
    /// Print a shell's completion script
    Completions(commands::manual::Completions),
    /// Print a manual page, or write them all
    Man(commands::manual::Man),
}

pub(crate) fn main() -> ExitCode {
    let cli = Cli::parse();
    terminal::start_logging(cli.log_level);
    let outcome = match cli.command {
        Command::LabProcess { role } => lab::play(role).map_err(Into::into),
        Command::Run(args) => commands::run::run(args),
        Command::Up(args) => commands::lab::up(args),
        Command::Down(args) => commands::lab::down(args),
        Command::Status(args) => commands::status::run(args),
        Command::Get(args) => commands::get::run(args),
        Command::Load(args) => commands::lab::load(args),
        Command::Exec(args) => commands::lab::exec(args),
        Command::Node(args) => commands::fault::node(args),
        Command::Link(args) => commands::fault::link(args),
        Command::Capture(args) => commands::capture::run(args),
        Command::Decode(args) => commands::decode::run(args),
        Command::Dissector => commands::decode::dissector(),
        Command::Topo(args) => commands::topo::run(args),
        Command::Sweep(args) => commands::sweep::run(args),
        Command::Report(args) => commands::report::run(args),
        Command::Model(args) => commands::model::run(args),
        Command::Reproduce(args) => commands::reproduce::run(args),
        Command::Trace(args) => commands::trace::run(args),
        Command::Doctor(args) => commands::doctor::run(args),
        Command::Completions(args) => commands::manual::completions(args),
        Command::Man(args) => commands::manual::man(args),
    };
    failure::exit_code(outcome)
}
