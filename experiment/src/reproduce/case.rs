//! One simulation: a built-in scenario, and the flags that are laid over it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;

use hopcache_engine::internal::{TOPOLOGY, file};
use hopcache_engine::{InputError, Scenario};
use hopcache_router::settings::value;
use nix::sys::memfd::{MFdFlags, memfd_create};

/// The folder of a reproduction in which the built-in files appear.
pub(super) const SCENARIOS: &str = "scenarios";

/// A scenario that is part of the program.
#[derive(Clone, Copy, Debug)]
pub(super) struct BuiltIn {
    pub(super) name: &'static str,
    pub(super) toml: &'static str,
    /// The topology `NAME.csv`, unless it is generated.
    pub(super) csv: Option<&'static str>,
    /// Other topologies that its cases use, each with its file's name.
    pub(super) maps: &'static [(&'static str, &'static str)],
}

impl BuiltIn {
    /// Each file's name and content.
    pub(super) fn files(self) -> impl Iterator<Item = (String, &'static str)> {
        let files = [("toml", Some(self.toml)), ("csv", self.csv)].into_iter();
        let own =
            files.filter_map(move |(end, text)| Some((format!("{}.{end}", self.name), text?)));
        own.chain(self.maps.iter().map(|(name, text)| (name.to_string(), *text)))
    }
}

/// A built-in scenario, ready to run.
pub(super) struct Base {
    name: &'static str,
    scenario: Scenario,
    /// It has no name, so that not even a killed run leaves it behind.
    _topology: Option<File>,
    /// By their paths in a reproduction's folder.
    maps: BTreeMap<String, File>,
}

impl Base {
    pub(super) fn open(built_in: BuiltIn) -> Result<Self, hopcache_engine::Error> {
        let mut scenario = Scenario::of_entries(file::from_toml(built_in.name, built_in.toml)?)?;
        let topology = built_in.csv.map(nameless).transpose()?;
        if let Some(file) = &topology {
            scenario.set(TOPOLOGY.key(), &path_of(file))?;
        }
        let maps = built_in
            .maps
            .iter()
            .map(|(name, text)| Ok((format!("{SCENARIOS}/{name}"), nameless(text)?)));
        Ok(Self {
            name: built_in.name,
            scenario,
            _topology: topology,
            maps: maps.collect::<io::Result<_>>()?,
        })
    }

    pub(super) fn scenario(&self, case: &Case) -> Result<Scenario, InputError> {
        let map = case.flags().find_map(|(_, text)| self.maps.get(text));
        let case =
            map.map_or_else(|| case.clone(), |file| case.with(TOPOLOGY.key(), path_of(file)));
        Ok(self.scenario.clone().overridden_by(&Scenario::from_pairs(case.flags())?))
    }

    /// The command that repeats a case, from inside the reproduction's folder.
    pub(super) fn command(&self, case: &Case) -> String {
        let quoted = |text| shlex::try_quote(text).unwrap_or_default();
        let flags: String =
            case.flags().map(|(key, text)| format!(" --{key} {}", quoted(text))).collect();
        format!("hopcache run {SCENARIOS}/{}.toml{flags}", self.name)
    }

    /// A number or a size that the scenario sets.
    pub(super) fn amount(&self, key: &str) -> f64 {
        let text = self.scenario.settings().given(key).concat();
        let value = value::number(&text).or_else(|_| value::bytes(&text).map(|it| it as f64));
        value.expect("the scenario has a number for the key")
    }

    /// The scenario with these amounts divided, so that their proportions stay.
    pub(super) fn shrunk(&self, keys: &[&'static str], by: u32) -> Case {
        let divided =
            |case: Case, key: &&'static str| case.with(key, self.amount(key) / f64::from(by));
        keys.iter().filter(|_| by > 1).fold(Case::default(), divided)
    }
}

fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

fn nameless(text: &str) -> io::Result<File> {
    let mut file = File::from(memfd_create("topology", MFdFlags::MFD_CLOEXEC)?);
    file.write_all(text.as_bytes())?;
    Ok(file)
}

/// What differs from the built-in scenario.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Case {
    flags: BTreeMap<&'static str, Vec<String>>,
    /// Whether its figures count only if the warm-up filled the caches.
    pub(super) must_fill: bool,
}

impl Case {
    pub(super) fn with(&self, key: &'static str, value: impl ToString) -> Self {
        self.with_all(key, [value])
    }

    /// For a setting that repeats.
    pub(super) fn with_all(
        &self,
        key: &'static str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let mut case = self.clone();
        case.flags.insert(key, values.into_iter().map(|value| value.to_string()).collect());
        case.flags.retain(|_, texts| !texts.is_empty());
        case
    }

    pub(super) fn filling(self) -> Self {
        Self { must_fill: true, ..self }
    }

    fn flags(&self) -> impl Iterator<Item = (&str, &str)> {
        self.flags.iter().flat_map(|(key, texts)| texts.iter().map(|text| (*key, text.as_str())))
    }
}
