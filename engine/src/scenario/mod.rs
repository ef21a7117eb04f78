//! What to run: settings from a file and from flags, each checked as it is given.

pub(crate) mod file;
pub(crate) mod inputs;
pub(crate) mod keys;

use std::collections::BTreeMap;
use std::path::Path;

use hopcache_router::settings::{Declared, Settings};
use hopcache_workload as workload;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use self::keys::{Group, groups};
use crate::error::InputError;
pub use crate::settings::{CAPTURE, PER_REQUEST, REPORT};

/// The settings that a user gave.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scenario {
    settings: Settings,
    /// By key, the file and line that gave it.
    #[serde(skip)]
    places: BTreeMap<&'static str, String>,
    /// By key, the fingerprint that a result has of a file.
    #[serde(skip)]
    recorded: BTreeMap<&'static str, String>,
}

impl Scenario {
    /// Reads a TOML scenario, or the scenario of a result.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::of_entries(file::read(path)?)
    }

    #[doc(hidden)]
    pub fn of_entries(entries: Vec<file::Entry>) -> Result<Self, InputError> {
        let mut scenario = Self::default();
        for entry in entries {
            let setting = entry.setting()?;
            let texts = file::texts(setting, &entry.value).map_err(|why| entry.error(why))?;
            scenario.put(setting, texts).map_err(|why| entry.error(why))?;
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
        texts.iter().try_for_each(|text| setting.check(text))?;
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
        let message = error.to_string();
        let place = message.split_once(": ").and_then(|(key, _)| self.places.get(key));
        place.map_or(error, |place| InputError::new(format!("{place}: {message}")))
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
        (lab.overridden_by(&load), ignored)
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
        let of_workload = |key| workload::SETTINGS.iter().any(|setting| setting.about().key == key);
        let mut resolved = Map::new();
        for setting in groups().into_iter().flat_map(|group| group.settings) {
            let about = setting.about();
            let source = if worked_out.has(about.key) { worked_out } else { &self.settings };
            let value = match source.given(about.key) {
                _ if keys::OUTPUTS.contains(&about.key) => None,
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
