//! The `hopcache` command.

fn main() -> std::process::ExitCode {
    hopcache::Registry::new().main()
}
