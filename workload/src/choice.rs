//! Which workload the settings ask for, and which of them it reads.

use hopcache_router::settings::{Declared, Setting, SettingError, Settings, parse};

use super::{SETTINGS, popularity, trace, trains, zipf};

pub(crate) const WORKLOAD: Setting<Kind> = Setting::new(
    "workload",
    "NAME",
    "What is asked for: uniform, correlated, spatial, zipf or trace \
     [default: the one whose settings are given, else uniform]",
    |text| parse::choice(text, &Kind::ALL.map(|kind| (kind.name(), kind))),
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Uniform,
    Correlated,
    Spatial,
    Zipf,
    Trace,
}

const OF_ZIPF: &[&dyn Declared] = &[&zipf::OBJECTS, &zipf::ALPHA];
const OF_PREFERENCES: &[&dyn Declared] = &[
    &popularity::PREFERRED_SERVERS,
    &popularity::PREFERRED_PROBABILITY,
    &popularity::PREFERRED_BY,
];
const OF_TRAINS: &[&dyn Declared] = &[
    &trains::CORRELATION_PROBABILITY,
    &trains::REPEAT_PROBABILITY,
    &trains::TRAIN_LENGTH,
    &trains::TRAIN_OFFSET,
];

impl Kind {
    const ALL: [Self; 5] =
        [Self::Uniform, Self::Correlated, Self::Spatial, Self::Zipf, Self::Trace];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Correlated => "correlated",
            Self::Spatial => "spatial",
            Self::Zipf => "zipf",
            Self::Trace => "trace",
        }
    }
}

/// Reads settings and remembers which, to tell what a workload used and what it had no use for.
pub(crate) struct Reading<'a> {
    given: &'a Settings,
    used: Settings,
}

impl<'a> Reading<'a> {
    pub(crate) fn new(given: &'a Settings) -> Self {
        Self { given, used: Settings::default() }
    }

    /// The workload that is named, or else the one whose settings are given.
    pub(crate) fn kind(&mut self) -> Result<Kind, SettingError> {
        let has_trace = self.given.has(trace::TRACE.key());
        let kind = match self.given.optional(&WORKLOAD)? {
            Some(kind) if has_trace && kind != Kind::Trace => {
                let problem = format!("{} cannot be combined with a trace", kind.name());
                return Err(WORKLOAD.error(problem));
            }
            Some(kind) => kind,
            None if has_trace => Kind::Trace,
            None if self.has_any(OF_ZIPF) => Kind::Zipf,
            None if self.has_any(OF_PREFERENCES) => Kind::Spatial,
            None if self.has_trains() => Kind::Correlated,
            None => Kind::Uniform,
        };
        self.used.set(WORKLOAD.key(), kind.name());
        Ok(kind)
    }

    /// Whether any setting of trains is given.
    pub(crate) fn has_trains(&self) -> bool {
        self.has_any(OF_TRAINS)
    }

    pub(crate) fn has(&self, setting: &dyn Declared) -> bool {
        self.given.has(setting.about().key)
    }

    fn has_any(&self, settings: &[&dyn Declared]) -> bool {
        settings.iter().any(|setting| self.has(*setting))
    }

    pub(crate) fn get<T>(&mut self, setting: &Setting<T>) -> Result<T, SettingError> {
        self.note(setting);
        self.given.get(setting)
    }

    pub(crate) fn optional<T>(&mut self, setting: &Setting<T>) -> Result<Option<T>, SettingError> {
        self.note(setting);
        self.given.optional(setting)
    }

    fn note(&mut self, setting: &dyn Declared) {
        let about = setting.about();
        let given = self.given.given(about.key).last().map(String::as_str);
        if let Some(text) = given.or(about.default) {
            self.used.set(about.key, text);
        }
    }

    /// The settings that were read, and a warning about those that were given in vain. It is no
    /// error, as one scenario may be swept over several workloads.
    pub(crate) fn finish(self, kind: Kind) -> (Settings, Option<String>) {
        let keys = SETTINGS.iter().map(|setting| setting.about().key);
        let unused: Vec<_> =
            keys.filter(|key| self.given.has(key) && !self.used.has(key)).collect();
        let warning = (!unused.is_empty())
            .then(|| format!("the {} workload does not use {}", kind.name(), unused.join(", ")));
        (self.used, warning)
    }
}
