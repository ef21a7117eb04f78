//! `hopcache completions` and `hopcache man`, both made from the command line's own definition.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Command;
use hopcache_engine::output::OutputFile;
use hopcache_router::settings::value;

use crate::failure::bad_input;

const NAME: &str = "hopcache";
const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(clap::Args)]
pub(crate) struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub(crate) struct Man {
    /// The command whose page to print, such as `run` or `topo info`; by default the main page
    command: Vec<String>,
    /// Write every page into this folder instead
    #[arg(short, long, value_name = "FOLDER", conflicts_with = "command")]
    output: Option<PathBuf>,
}

pub(crate) fn completions(args: Completions, mut root: Command) -> anyhow::Result<()> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut root, NAME, &mut script);
    Ok(io::stdout().write_all(&script)?)
}

pub(crate) fn man(args: Man, root: Command) -> anyhow::Result<()> {
    let mut root = root.disable_help_subcommand(true);
    root.build();
    let Some(folder) = args.output else {
        let command = args.command.iter().try_fold(&root, subcommand)?;
        return Ok(page(command).render(&mut io::stdout())?);
    };
    fs::create_dir_all(&folder)
        .map_err(|why| bad_input(format_args!("cannot make {}: {why}", folder.display())))?;
    let mut pending = vec![&root];
    while let Some(command) = pending.pop() {
        let page = page(command);
        let mut file = OutputFile::create(&folder.join(page.get_filename())).map_err(bad_input)?;
        page.render(&mut file)?;
        file.finish()?;
        pending.extend(command.get_subcommands());
    }
    Ok(())
}

fn subcommand<'a>(parent: &'a Command, name: &String) -> anyhow::Result<&'a Command> {
    parent.find_subcommand(name).ok_or_else(|| {
        let names: Vec<_> = parent.get_subcommands().map(Command::get_name).collect();
        let (parent, hint) = (parent.get_name(), value::suggestion(name, &names));
        bad_input(format_args!("{parent} has no command {name:?}{hint}"))
    })
}

fn page(command: &Command) -> clap_mangen::Man {
    clap_mangen::Man::new(command.clone()).source(format!("{NAME} {VERSION}"))
}
