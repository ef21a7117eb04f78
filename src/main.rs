//! The `hopcache` command.

mod cli;
mod commands;
mod failure;
mod terminal;

fn main() -> std::process::ExitCode {
    cli::main()
}
