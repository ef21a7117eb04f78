//! The command line: which commands there are, and how their outcome becomes an exit status.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use crate::{commands, failure, terminal};

/// An emulator and simulator for caching inside the network
#[derive(Parser)]
#[command(name = "hopcache", version)]
pub(crate) struct Cli {
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, global = true, env = "HOPCACHE_LOG", default_value = "warn", value_name = "LEVEL")]
    log_level: LevelFilter,
    /// A Python file with schemes, policies or workloads; it needs the command that pip installs
    #[arg(long, global = true, value_name = "FILE")]
    plugin: Vec<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Build a network, run a workload under each scheme, and print the results
    Run(commands::run::Args),
    /// Build a lab that stays, and return once it is ready
    Up(commands::lab::Up),
    /// End a lab, and all that runs in it
    Down(commands::which::Which),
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
    /// Change a lab's scheme, and keep its namespaces
    Switch(commands::lab::Switch),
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
    /// List the schemes, policies, workloads and presets, with their settings
    List(commands::list::Args),
    /// Check that a scheme repeats, agrees across engines, and loses nothing
    CheckScheme(commands::check_scheme::Args),
    /// Try each engine on this machine, and say how to enable those that fail
    Doctor(commands::doctor::Args),
    /// Print a shell's completion script
    Completions(commands::manual::Completions),
    /// Print a manual page, or write them all
    Man(commands::manual::Man),
}

pub(crate) fn main(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(usage) => {
            let _ = usage.print();
            return usage.exit_code() as u8;
        }
    };
    terminal::start_logging(cli.log_level);
    let outcome = match cli.command {
        _ if !cli.plugin.is_empty() => Err(failure::bad_input(
            "--plugin needs the hopcache command of the Python package; `pip install .` gives it",
        )),
        Command::Switch(args) => commands::lab::switch(args),
        Command::List(args) => commands::list::run(args),
        Command::CheckScheme(args) => commands::check_scheme::run(args),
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
        Command::Completions(args) => commands::manual::completions(args, Cli::command()),
        Command::Man(args) => commands::manual::man(args, Cli::command()),
    };
    failure::exit_status(outcome)
}
