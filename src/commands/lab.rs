//! `hopcache up`, `down`, `switch`, `load` and `exec`: a lab that stays.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::Command;

use hopcache_engine::scenario::Group;
use hopcache_lab::Lab;

use super::report::ReportFile;
use super::settings::{ScenarioArgs, Scope};
use super::which::Which;
use super::{results, status};
use crate::terminal::{self, Console};

/// What shapes a lab, and the defaults of its loads.
pub(crate) struct ForUp;

impl Scope for ForUp {
    fn takes(group: &Group, _: &str) -> bool {
        group.title != "Output"
    }
}

/// What can change once a lab is up.
pub(crate) struct ForLoad;

impl Scope for ForLoad {
    fn takes(group: &Group, _: &str) -> bool {
        !group.shapes_lab
    }
}

#[derive(clap::Args)]
pub(crate) struct Up {
    #[command(flatten)]
    which: Which,
    /// Print the lab's status as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioArgs<ForUp>,
}

pub(crate) fn up(args: Up) -> anyhow::Result<()> {
    let lab = Lab::up(&args.which.lab, &args.scenario.scenario()?, &Console::default())?;
    announce(&lab, args.json)
}

fn announce(lab: &Lab, json: bool) -> anyhow::Result<()> {
    let status = lab.status(None)?;
    if json {
        terminal::print_json(&status)
    } else {
        Ok(terminal::print(status::summary(&status))?)
    }
}

/// What a lab's processes are started with.
pub(crate) struct ForSwitch;

impl Scope for ForSwitch {
    fn takes(group: &Group, key: &str) -> bool {
        let of_origins =
            hopcache_router::Origin::SETTINGS.iter().any(|setting| setting.about().key == key);
        ["Caching", "Schemes"].contains(&group.title) && !of_origins
    }
}

#[derive(clap::Args)]
#[command(after_help = "The caches start empty. Settings that are not given stay as they were.")]
pub(crate) struct Switch {
    #[command(flatten)]
    which: Which,
    /// Print the lab's status as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioArgs<ForSwitch>,
}

pub(crate) fn switch(args: Switch) -> anyhow::Result<()> {
    let (mut lab, scenario) = (args.which.open()?, args.scenario.scenario()?);
    for key in lab.switch(&scenario)? {
        terminal::say("note", format_args!("the lab is up already, so {key} has no effect"));
    }
    announce(&lab, args.json)
}

pub(crate) fn down(which: Which) -> anyhow::Result<()> {
    if !Lab::down(&which.lab)? {
        terminal::say("note", format_args!("no lab called {} was up", which.lab));
    }
    Ok(())
}

#[derive(clap::Args)]
pub(crate) struct Load {
    #[command(flatten)]
    which: Which,
    /// Print the whole result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioArgs<ForLoad>,
}

pub(crate) fn load(args: Load) -> anyhow::Result<()> {
    let scenario = args.scenario.scenario()?;
    scenario.check_outputs(&[])?;
    let report = ReportFile::of(&scenario)?;
    let result = args.which.open()?.load(&scenario, &Console::default())?;
    let printed = results::print(&result, args.json);
    report.write_run(&result).and(printed)
}

#[derive(clap::Args)]
pub(crate) struct Exec {
    #[command(flatten)]
    which: Which,
    /// The node whose network namespace to enter
    node: String,
    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
    words: Vec<OsString>,
}

pub(crate) fn exec(args: Exec) -> anyhow::Result<()> {
    let (program, arguments) = (&args.words[0], &args.words[1..]);
    let Err(error) = args.which.open()?.exec(&args.node, Command::new(program).args(arguments))?;
    terminal::say("error", format_args!("cannot run {}: {error}", program.display()));
    // As a shell does, to tell this from the command's own failures.
    std::process::exit(if error.kind() == ErrorKind::NotFound { 127 } else { 126 })
}
