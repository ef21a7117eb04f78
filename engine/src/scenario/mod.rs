//! What to run: settings from a file and from flags, each checked as it is given.

pub(crate) mod file;
pub(crate) mod inputs;
pub(crate) mod keys;
pub(crate) mod plugins;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hopcache_router::settings::{Declared, SettingError, Settings};
use hopcache_workload as workload;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use self::keys::{Group, groups};
use crate::error::{InputError, Place};
pub use crate::settings::{CAPTURE, PER_REQUEST, REPORT};

/// The settings that a user gave.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scenario {
    settings: Settings,
    /// The file that it was read from.
    #[serde(skip)]
    file: Option<PathBuf>,
    /// By key, the file and line that gave it.
    #[serde(skip)]
    places: BTreeMap<&'static str, Place>,
    /// What the user should know of the file.
    #[serde(skip)]
    pub(crate) notes: Vec<String>,
    /// By key, the fingerprint that a result has of a file.
    #[serde(skip)]
    recorded: BTreeMap<&'static str, String>,
}

impl Scenario {
    /// Reads a TOML scenario, or the scenario of a result.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Ok(Self { file: Some(path.to_owned()), ..Self::of_entries(file::read(path)?)? })
    }

    #[doc(hidden)]
    pub fn of_entries(entries: Vec<file::Entry>) -> Result<Self, InputError> {
        let mut scenario = Self::default();
        for entry in entries {
            let setting = entry.setting()?;
            let texts = file::texts(setting, &entry.value).map_err(|why| entry.error(why))?;
            scenario.put(setting, texts).map_err(|why| why.at(entry.place.clone()))?;
            scenario.notes.extend(entry.notes);
            let key = setting.about().key;
            scenario.places.insert(key, entry.place);
            scenario.recorded.extend(entry.fingerprint.map(|fingerprint| (key, fingerprint)));
        }
        Ok(scenario)
    }

    /// A scenario of keys and their values, as they would be written on a command line.
    pub fn from_pairs<'a>(
        pairs: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, InputError> {
        let mut scenario = Self::default();
        for (key, text) in pairs {
            scenario.set(key, text)?;
        }
        Ok(scenario)
    }

    /// Sets a key, or adds a value to one that repeats.
    pub fn set(&mut self, key: &str, text: &str) -> Result<(), InputError> {
        let setting = keys::find(key).map_err(InputError::new)?;
        let about = setting.about();
        let mut texts =
            if about.repeats { self.settings.given(about.key).to_vec() } else { Vec::new() };
        texts.push(text.to_owned());
        self.put(setting, texts)
    }

    #[doc(hidden)]
    pub fn put(&mut self, setting: &dyn Declared, texts: Vec<String>) -> Result<(), InputError> {
        for text in &texts {
            setting.check(text).map_err(|why| {
                let is_list =
                    text.contains(',') && text.split(',').all(|part| setting.check(part).is_ok());
                let advice =
                    format!("{text:?} is a list; `hopcache sweep` runs each of its values");
                if is_list { SettingError::new(why.key(), advice) } else { why }
            })?;
        }
        self.settings.set_all(setting.about().key, texts);
        Ok(())
    }

    /// Lays `flags` over this scenario. They also displace the keys that they exclude.
    pub fn overridden_by(mut self, flags: &Self) -> Self {
        for group in
            keys::EXCLUSIVE.iter().filter(|group| group.iter().any(|key| flags.settings.has(key)))
        {
            group.iter().for_each(|key| self.settings.set_all(key, Vec::new()));
        }
        for (key, texts) in flags.settings.iter() {
            self.settings.set_all(key, texts.to_vec());
            self.places.remove(key);
            self.recorded.remove(key);
        }
        self
    }

    /// Adds the file and line to an error about a setting, if a file gave it. Some values, such as
    /// a node's name, can be judged only long after they were read.
    #[doc(hidden)]
    pub fn locate(&self, error: impl Into<InputError>) -> InputError {
        let error = error.into();
        match error.key().and_then(|key| self.places.get(key)) {
            Some(place) => error.at(place.clone()),
            None => error,
        }
    }

    /// A lab's scenario with that of a load laid over it, and the keys of that one which differ
    /// but come too late.
    #[doc(hidden)]
    pub fn for_load(&self, load: &Self) -> (Self, Vec<&'static str>) {
        let (mut lab, mut load, mut ignored) = (self.clone(), load.clone(), Vec::new());
        let fixed = groups().into_iter().filter(|group| group.shapes_lab);
        for key in fixed.flat_map(|group| group.settings).map(|setting| setting.about().key) {
            if load.settings.has(key) && load.settings.given(key) != lab.settings.given(key) {
                ignored.push(key);
            }
            load.settings.set_all(key, Vec::new());
        }
        keys::OUTPUTS.iter().for_each(|key| lab.settings.set_all(key, Vec::new()));
        (Self { file: load.file.clone(), ..lab.overridden_by(&load) }, ignored)
    }

    /// Makes the paths of inputs absolute, so that they can be found from any folder.
    #[doc(hidden)]
    pub fn anchored(mut self) -> Self {
        for key in keys::INPUTS {
            let paths = self.settings.given(key).iter().map(|path| absolute(path)).collect();
            self.settings.set_all(key, paths);
        }
        self
    }

    /// Refuses outputs that would replace an input or each other. `others` are the caller's own.
    #[doc(hidden)]
    pub fn check_outputs(&self, others: &[(&str, &Path)]) -> Result<(), InputError> {
        let paths = |keys: &'static [&'static str]| {
            let given =
                keys.iter().filter_map(|key| Some((*key, self.settings.given(key).last()?)));
            given.map(move |(key, path)| {
                (
                    key,
                    Path::new(if path == "-" && keys == keys::INPUTS {
                        "/dev/stdin"
                    } else {
                        path
                    }),
                )
            })
        };
        let files = self.file.iter().map(|file| ("the scenario", file.as_path()));
        let outputs: Vec<_> = paths(keys::OUTPUTS).chain(others.iter().copied()).collect();
        crate::output::check_distinct(&Vec::from_iter(paths(keys::INPUTS).chain(files)), &outputs)
    }

    /// Unsets a key.
    #[doc(hidden)]
    pub fn unset(&mut self, key: &str) {
        self.settings.set_all(key, Vec::new());
    }

    /// The values, to read settings from.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The keys that the user gave, less those of output files.
    #[doc(hidden)]
    pub fn given(&self) -> Vec<String> {
        let keys = self.settings.iter().map(|(key, _)| key);
        keys.filter(|key| !keys::OUTPUTS.contains(key)).map(str::to_owned).collect()
    }

    /// Every setting that has a value: given, `worked_out` by the run, or by default.
    #[doc(hidden)]
    pub fn resolve(&self, worked_out: &Settings) -> Map<String, Value> {
        let chosen = |key: &str| self.settings.has(key) || worked_out.has(key);
        let displaced = |key| {
            keys::EXCLUSIVE
                .iter()
                .any(|group| group.contains(&key) && group.iter().any(|other| chosen(other)))
        };
        // A workload reports the defaults that it used itself.
        let all = workload::all_settings();
        let of_workload = |key| all.iter().any(|setting| setting.about().key == key);
        let mut resolved = Map::new();
        for setting in groups().into_iter().flat_map(|group| group.settings) {
            let about = setting.about();
            let source = if worked_out.has(about.key) { worked_out } else { &self.settings };
            let value = match source.given(about.key) {
                _ if keys::OUTPUTS.contains(&about.key)
                    || plugins::is_idle(&self.settings, about.key) =>
                {
                    None
                }
                [] => about
                    .default
                    .filter(|_| !displaced(about.key) && !of_workload(about.key))
                    .map(file::typed),
                texts if about.repeats => Some(texts.into()),
                [.., path] if keys::INPUTS.contains(&about.key) => Some(absolute(path).into()),
                [.., text] => Some(file::typed(text)),
            };
            resolved.extend(value.map(|value| (about.key.to_owned(), value)));
        }
        resolved
    }
}

/// So that a result can be repeated from any folder.
fn absolute(spec: &str) -> String {
    let file = Some(Path::new(spec))
        .filter(|path| path.is_file())
        .and_then(|path| std::path::absolute(path).ok());
    file.map_or_else(|| spec.to_owned(), |path| path.display().to_string())
}
