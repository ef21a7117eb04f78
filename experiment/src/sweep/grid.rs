//! The runs of a sweep: their order, their settings, and what makes two of them the same.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::time::SystemTime;

use hopcache_engine::internal::settings::{ENGINE, REPORT, SEED, WARMUP};
use hopcache_engine::internal::{file, inputs, keys, plugins};
use hopcache_engine::results::Plugin;
use hopcache_engine::{InputError, Scenario};
use hopcache_router::settings::{Setting, Settings};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use xxhash_rust::xxh3::xxh3_128;

use super::axis::{Axis, label};
use super::definition::{Definition, Given, REPLICATIONS};

const MAX_RUNS: usize = 100_000;
pub(super) const WARMUP_OF_FORMAT_1: &str = "15000";

/// A run's place in its grid. The seed changes fastest, then the last list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RunIndex(pub(super) usize);

/// Its stored form names and sums up every run, but has no paths to run them with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Grid {
    /// The version of the program.
    pub(super) version: String,
    /// The lists in their order, and then the other settings.
    dimensions: Vec<Dimension>,
    pub(super) seeds: Vec<u64>,
    /// Whether the warm-up is left to its default of `auto`. In format 1 that default was a number.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    warms_by_auto: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    plugins: Vec<Plugin>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Dimension {
    key: String,
    listed: bool,
    choices: Vec<Choice>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Choice {
    /// As results show it.
    value: Value,
    /// A file counts by its content, since another machine has it at another path.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    digest: Option<String>,
    #[serde(skip)]
    texts: Vec<String>,
    /// When its files had last changed, just before the digest was taken.
    #[serde(skip)]
    modified: Vec<Option<SystemTime>>,
}

impl Grid {
    pub(super) fn new(definition: &Definition) -> Result<Self, InputError> {
        let apart = [SEED.key(), REPLICATIONS.key(), REPORT.key()];
        let mut given: Vec<_> = definition.given.clone();
        given.retain(|given| !apart.contains(&given.key()));
        if definition.get(ENGINE.key()).is_none() {
            given.push(Given { setting: &ENGINE, listed: false, values: vec![vec!["sim".into()]] });
        }
        given.sort_by_key(|given| (!given.listed).then(|| given.key()));
        let texts = given
            .iter()
            .flat_map(|given| given.values.iter().flatten().map(|text| (given.key(), text)));
        let grid = Self {
            warms_by_auto: [WARMUP.key(), "trace"].iter().all(|key| definition.get(key).is_none()),
            plugins: plugins::used(&texts.collect()),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            dimensions: given.iter().map(Dimension::new).collect::<Result<_, _>>()?,
            seeds: seeds(definition)?,
        };
        if grid.is_sound() { Ok(grid) } else { Err(too_large()) }
    }

    /// The same sweep with the default warm-up of format 1, if that makes it the `earlier` one.
    pub(super) fn as_begun(&self, earlier: &Self) -> Option<Self> {
        let old = Self { warms_by_auto: false, ..self.clone() };
        (self.warms_by_auto && old.difference(earlier).is_none()).then_some(old)
    }

    /// The files that the runs read, each with its key.
    pub(super) fn inputs(&self) -> impl Iterator<Item = (&str, &Path)> {
        let lists = self.dimensions.iter().filter(|list| keys::INPUTS.contains(&list.key.as_str()));
        lists.flat_map(|list| {
            list.choices
                .iter()
                .flat_map(|choice| &choice.texts)
                .map(|path| (list.key.as_str(), Path::new(path)))
        })
    }

    /// Whether it has some runs, and not too many.
    pub(super) fn is_sound(&self) -> bool {
        let sizes = self.dimensions.iter().map(|dimension| dimension.choices.len());
        (1..=MAX_RUNS).contains(&sizes.fold(self.seeds.len(), usize::saturating_mul))
    }

    pub(super) fn runs(&self) -> impl ExactSizeIterator<Item = RunIndex> + use<> {
        let sizes = self.dimensions.iter().map(|dimension| dimension.choices.len());
        (0..sizes.product::<usize>() * self.seeds.len()).map(RunIndex)
    }

    /// The run that is kept in full: the first seed, at the middle value of each list.
    pub(super) fn example(&self) -> RunIndex {
        let sizes = self.dimensions.iter().map(|dimension| dimension.choices.len());
        RunIndex(sizes.fold(0, |point, size| point * size + size / 2) * self.seeds.len())
    }

    pub(super) fn same_point(&self, a: RunIndex, b: RunIndex) -> bool {
        a.0 / self.seeds.len() == b.0 / self.seeds.len()
    }

    fn seed(&self, run: RunIndex) -> u64 {
        self.seeds[run.0 % self.seeds.len()]
    }

    fn choices(&self, run: RunIndex) -> Vec<(&Dimension, &Choice)> {
        let (mut rest, mut choices) = (run.0 / self.seeds.len(), Vec::new());
        for dimension in self.dimensions.iter().rev() {
            choices.push((dimension, &dimension.choices[rest % dimension.choices.len()]));
            rest /= dimension.choices.len();
        }
        choices.reverse();
        choices
    }

    fn values(
        &self,
        run: RunIndex,
        wanted: impl Fn(&Dimension, &Choice) -> bool,
    ) -> Map<String, Value> {
        let chosen = self.choices(run).into_iter().filter(|(list, choice)| wanted(list, choice));
        chosen.map(|(dimension, choice)| (dimension.key.clone(), choice.value.clone())).collect()
    }

    /// A run's value in each list.
    pub(super) fn point(&self, run: RunIndex) -> Map<String, Value> {
        self.values(run, |dimension, _| dimension.listed)
    }

    /// The settings that all runs share.
    pub(super) fn fixed(&self) -> Map<String, Value> {
        self.values(RunIndex(0), |dimension, _| !dimension.listed)
    }

    /// The names of the files that a run reads.
    pub(super) fn files(&self, run: RunIndex) -> Map<String, Value> {
        self.values(run, |_, choice| choice.digest.is_some())
    }

    pub(super) fn axes(&self) -> Vec<Axis> {
        let lists = self.dimensions.iter().filter(|dimension| dimension.listed);
        lists.map(|list| Axis { key: list.key.clone(), values: list.values() }).collect()
    }

    pub(super) fn scenario(&self, run: RunIndex) -> Result<Scenario, InputError> {
        let mut scenario = Scenario::default();
        for (dimension, choice) in self.choices(run) {
            choice.texts.iter().try_for_each(|text| scenario.set(&dimension.key, text))?;
        }
        if !self.warms_by_auto
            && self
                .dimensions
                .iter()
                .all(|list| ![WARMUP.key(), "trace"].contains(&list.key.as_str()))
        {
            scenario.set(WARMUP.key(), WARMUP_OF_FORMAT_1)?;
        }
        scenario.set(SEED.key(), &self.seed(run).to_string())?;
        Ok(scenario)
    }

    /// Refuses a run whose files may no longer be those that its fingerprint stands for.
    pub(super) fn check_files(&self, run: RunIndex) -> Result<(), InputError> {
        for (Dimension { key, .. }, choice) in self.choices(run) {
            if choice.digest.is_some() && modified(&choice.texts) != choice.modified {
                let file = label(&choice.value);
                return Err(InputError::new(format!("{key} {file} changed during the sweep")));
            }
        }
        Ok(())
    }

    /// A run for messages, such as `slots=8 seed=3`.
    pub(super) fn describe(&self, run: RunIndex) -> String {
        let point = self.point(run);
        let values = point.iter().map(|(key, value)| format!("{key}={} ", label(value)));
        format!("{}seed={}", values.collect::<String>(), self.seed(run))
    }

    /// A name that depends on all that a run's result depends on, and on nothing else.
    pub(super) fn fingerprint(&self, run: RunIndex) -> String {
        let set = self.choices(run).into_iter().filter(|(_, choice)| !choice.value.is_null());
        let settings: BTreeMap<_, _> = set
            .map(|(dimension, Choice { value, digest, .. })| {
                (&dimension.key, digest.as_ref().map_or(json!(value), |file| json!({"file": file})))
            })
            .collect();
        let mut identity = json!([self.version, self.seed(run), settings]).to_string();
        if self.warms_by_auto || !self.plugins.is_empty() {
            identity += &json!([self.warms_by_auto, self.plugins]).to_string();
        }
        format!("{:032x}", xxh3_128(identity.as_bytes()))
    }

    /// How this sweep differs from an `earlier` one, in words, if it does.
    pub(super) fn difference(&self, earlier: &Self) -> Option<String> {
        if json!(self) == json!(earlier) {
            return None;
        }
        let changed = |what: &str, was: &str, is: &str| format!("{what} was {was} and is {is}");
        if self.version != earlier.version {
            return Some(changed("hopcache's version", &earlier.version, &self.version));
        }
        for Dimension { key, .. } in self.dimensions.iter().chain(&earlier.dimensions) {
            let [was, is] = [earlier, self]
                .map(|grid| grid.dimensions.iter().find(|dimension| dimension.key == *key));
            if json!(was) != json!(is) {
                let [was, is] = [was, is].map(|it| it.map_or("unset".into(), Dimension::spelt));
                let file = || format!("the content of {key} {is} has changed");
                return Some(if was == is { file() } else { changed(key, &was, &is) });
            }
        }
        Some(if self.seeds.len() != earlier.seeds.len() {
            let [was, is] = [earlier, self].map(|grid| grid.seeds.len().to_string());
            changed(REPLICATIONS.key(), &was, &is)
        } else if self.seeds != earlier.seeds {
            "the seeds have changed".into()
        } else if self.plugins != earlier.plugins {
            "the source of a plug-in has changed".into()
        } else {
            "the lists are in another order".into()
        })
    }
}

impl Dimension {
    fn new(given: &Given) -> Result<Self, InputError> {
        let choices = given.values.iter().map(|texts| Choice::new(given, texts));
        let choices = choices.collect::<Result<_, _>>()?;
        Ok(Self { key: given.key().to_owned(), listed: given.listed, choices })
    }

    fn values(&self) -> Vec<Value> {
        self.choices.iter().map(|choice| choice.value.clone()).collect()
    }

    fn spelt(&self) -> String {
        let values = self.values().iter().map(label).collect::<Vec<_>>().join(", ");
        if self.listed { format!("[{values}]") } else { values }
    }
}

impl Choice {
    fn new(given: &Given, texts: &[String]) -> Result<Self, InputError> {
        let modified = modified(texts);
        let (mut shown, mut digests) = (Vec::new(), Vec::new());
        for text in texts {
            let digest = input_digest(given.key(), text)?;
            shown.push(if digest.is_some() { short_name(given, text) } else { text });
            digests.extend(digest);
        }
        let value = match shown[..] {
            [] => Value::Null,
            [text] if !given.setting.about().repeats => file::typed(text),
            _ => shown.into(),
        };
        let digest = (!digests.is_empty()).then(|| digests.join(" "));
        Ok(Self { value, digest, texts: texts.to_vec(), modified })
    }
}

fn modified(paths: &[String]) -> Vec<Option<SystemTime>> {
    paths.iter().map(|path| Path::new(path).metadata().ok()?.modified().ok()).collect()
}

/// A file's name without its folder, unless another file in the list has that name.
fn short_name<'a>(given: &Given, path: &'a str) -> &'a str {
    let name = path.rsplit('/').next().unwrap_or(path);
    let mut others = given.values.iter().flatten().filter(|other| *other != path);
    if others.any(|other| other.rsplit('/').next() == Some(name)) { path } else { name }
}

fn input_digest(key: &str, text: &str) -> Result<Option<String>, InputError> {
    let path = Path::new(text);
    if !keys::INPUTS.contains(&key) {
        Ok(None)
    } else if path.is_file() {
        File::open(path)
            .and_then(inputs::digest)
            .map(Some)
            .map_err(|why| InputError::new(format!("{key}: {text}: {why}")))
    } else if text == "-" || (path.exists() && !path.is_dir()) {
        let problem = "a sweep reads it once for each run, so it must be a file, not a pipe";
        Err(InputError::new(format!("{key}: {text}: {problem}")))
    } else {
        Ok(None)
    }
}

fn seeds(definition: &Definition) -> Result<Vec<u64>, InputError> {
    fn each<T>(definition: &Definition, setting: &Setting<T>) -> Result<Vec<T>, InputError> {
        let texts = definition.get(setting.key()).into_iter().flat_map(|given| &given.values);
        let settings: Settings = texts.flatten().map(|text| (setting.key(), text)).collect();
        let all = settings.all(setting)?;
        Ok(if all.is_empty() { vec![settings.get(setting)?] } else { all })
    }
    let (seeds, replications) = (each(definition, &SEED)?, each(definition, &REPLICATIONS)?[0]);
    if !definition.get(SEED.key()).is_some_and(|given| given.listed) {
        let counted = (0..replications as u64).map(|step| seeds[0].wrapping_add(step));
        return if replications > MAX_RUNS { Err(too_large()) } else { Ok(counted.collect()) };
    }
    if definition.get(REPLICATIONS.key()).is_some() && replications != seeds.len() {
        return Err(InputError::new(format!(
            "a list of {} seeds is that many replications, but replications is {replications}",
            seeds.len()
        )));
    }
    if seeds.iter().collect::<foldhash::HashSet<_>>().len() < seeds.len() {
        return Err(SEED.error("a seed is listed twice").into());
    }
    Ok(seeds)
}

fn too_large() -> InputError {
    InputError::new(format!("a sweep may have {MAX_RUNS} runs at most: points times replications"))
}
