//! Reading a workload's settings, and remembering which were used.

use hopcache_router::settings::{Declared, Setting, SettingError, Settings};

/// Reads settings and remembers which, to tell what a workload used and what it had no use for.
pub(crate) struct Reading<'a> {
    pub(crate) given: &'a Settings,
    pub(crate) used: Settings,
}

impl<'a> Reading<'a> {
    pub(crate) fn new(given: &'a Settings) -> Self {
        Self { given, used: Settings::default() }
    }

    pub(crate) fn has(&self, setting: &dyn Declared) -> bool {
        self.given.has(setting.about().key)
    }

    pub(crate) fn has_any(&self, settings: &[&dyn Declared]) -> bool {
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

    pub(crate) fn note(&mut self, setting: &dyn Declared) {
        let about = setting.about();
        let given = self.given.given(about.key).last().map(String::as_str);
        if let Some(text) = given.or(about.default) {
            self.used.set(about.key, text);
        }
    }

    /// Those of `settings` that were given in vain.
    pub(crate) fn unused(&self, settings: &[&'static dyn Declared]) -> Vec<&'static str> {
        let keys = settings.iter().map(|setting| setting.about().key);
        keys.filter(|key| self.given.has(key) && !self.used.has(key)).collect()
    }
}
