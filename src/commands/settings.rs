//! A scenario on the command line: an optional file, and a flag for each setting.

use std::marker::PhantomData;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command};
use hopcache_engine::scenario::{self, Group};
use hopcache_engine::{InputError, Scenario};
use hopcache_router::settings::About;

const FILE: &str = "scenario";

/// Which settings a command takes as flags. Its file may hold others.
pub(crate) trait Scope {
    fn takes(group: &Group, key: &str) -> bool;
}

/// Every setting.
pub(crate) struct Everything;

impl Scope for Everything {
    fn takes(_: &Group, _: &str) -> bool {
        true
    }
}

pub(crate) struct ScenarioArgs<S> {
    pub(crate) file: Option<PathBuf>,
    /// Keys and values, in the order of the settings.
    pub(crate) flags: Vec<(&'static str, String)>,
    scope: PhantomData<S>,
}

impl<S: Scope> ScenarioArgs<S> {
    /// The file's settings, with the flags laid over them.
    pub(crate) fn scenario(&self) -> Result<Scenario, InputError> {
        let flags = Scenario::from_pairs(self.flags.iter().map(|(key, text)| (*key, &**text)))?;
        let file = self.file.as_deref().map(Scenario::read).transpose()?;
        Ok(file.unwrap_or_default().overridden_by(&flags))
    }

    fn settings() -> impl Iterator<Item = (&'static str, About)> {
        scenario::groups().into_iter().flat_map(|group| {
            let all = group.settings.iter().map(|setting| (group.title, *setting.about()));
            all.filter(|(_, about)| S::takes(&group, about.key)).collect::<Vec<_>>()
        })
    }
}

fn flag((heading, about): (&'static str, About)) -> Arg {
    // A default is only shown: giving a key can mean more than its value does.
    let default = about.default.map(|text| format!(" [default: {text}]")).unwrap_or_default();
    let arg = Arg::new(about.key).long(about.key).help(format!("{}{default}", about.help));
    let arg = arg.help_heading(heading).action(ArgAction::Append);
    if about.value_name.is_empty() {
        arg.num_args(0..=1).require_equals(true).default_missing_value("true").value_name("BOOL")
    } else {
        arg.value_name(about.value_name).allow_negative_numbers(true)
    }
}

impl<S: Scope> clap::Args for ScenarioArgs<S> {
    fn augment_args(command: Command) -> Command {
        let file = Arg::new(FILE).value_name("SCENARIO").value_parser(clap::value_parser!(PathBuf));
        let help = "A TOML file whose keys are the flags' names, or an earlier result to repeat";
        command.arg(file.help(help)).args(Self::settings().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Scope> clap::FromArgMatches for ScenarioArgs<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let values = |(_, about): (_, About)| {
            let texts = matches.get_many::<String>(about.key).into_iter().flatten();
            texts.map(move |text| (about.key, text.clone()))
        };
        let flags = Self::settings().flat_map(values).collect();
        Ok(Self { file: matches.get_one(FILE).cloned(), flags, scope: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
