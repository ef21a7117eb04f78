//! The `hopcache` command.

mod cli;
mod commands;
mod failure;
mod interrupt;
mod terminal;

fn main() -> std::process::ExitCode {
    cli::main()
}
