//! Named settings. Each is declared once, beside the code that reads it, and becomes both a
//! command-line flag and a scenario key.

mod error;
#[doc(hidden)]
pub mod parse;
pub mod value;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::error::{ParseError, SettingError};

/// What a user needs to know of a setting.
#[derive(Clone, Copy, Debug)]
pub struct About {
    /// The flag without its dashes, and the scenario key.
    pub key: &'static str,
    /// What the value is called in help. Empty for a switch, which is `true` or `false`.
    pub value_name: &'static str,
    /// One line of help.
    pub help: &'static str,
    /// The value when none is given, as a user would write it.
    pub default: Option<&'static str>,
    /// Whether the setting may be given several times.
    pub repeats: bool,
}

/// A setting whose value is a `T`.
pub struct Setting<T> {
    about: About,
    parser: Parser<T>,
}

enum Parser<T> {
    Typed(fn(&str) -> Result<T, ParseError>),
    /// That of [`Setting::new`].
    Text(fn(&str) -> Result<T, String>),
}

impl<T> Setting<T> {
    /// Declares a setting. On bad text, `parse` says what it expected.
    ///
    /// ```
    /// use hopcache_router::settings::{Setting, Settings, value};
    ///
    /// const DEPTH: Setting<u8> = Setting::of("depth", "N", "How deep", value::count).or("2");
    /// assert_eq!(Settings::default().get(&DEPTH), Ok(2));
    /// ```
    pub const fn of(
        key: &'static str,
        value_name: &'static str,
        help: &'static str,
        parse: fn(&str) -> Result<T, ParseError>,
    ) -> Self {
        let about = About { key, value_name, help, default: None, repeats: false };
        Self { about, parser: Parser::Typed(parse) }
    }

    #[doc(hidden)]
    pub const fn new(
        key: &'static str,
        value_name: &'static str,
        help: &'static str,
        parse: fn(&str) -> Result<T, String>,
    ) -> Self {
        let about = About { key, value_name, help, default: None, repeats: false };
        Self { about, parser: Parser::Text(parse) }
    }

    /// Gives the setting a default.
    pub const fn or(mut self, default: &'static str) -> Self {
        self.about.default = Some(default);
        self
    }

    /// Lets the setting be given several times.
    pub const fn repeated(mut self) -> Self {
        self.about.repeats = true;
        self
    }

    /// The flag without its dashes.
    pub const fn key(&self) -> &'static str {
        self.about.key
    }

    /// An error about this setting.
    pub fn error(&self, problem: impl Into<String>) -> SettingError {
        SettingError::new(self.about.key, problem.into())
    }

    fn read(&self, text: &str) -> Result<T, SettingError> {
        let value = match self.parser {
            Parser::Typed(parse) => parse(text.trim()),
            Parser::Text(parse) => parse(text.trim()).map_err(ParseError::from),
        };
        value.map_err(|why| self.error(format!("{text:?} is not valid: {why}")))
    }
}

/// A [`Setting`] of any type, for lists of them.
pub trait Declared: Sync {
    /// Its name, help and default.
    fn about(&self) -> &About;
    /// Whether `text` is a valid value.
    fn check(&self, text: &str) -> Result<(), SettingError>;
}

impl<T> Declared for Setting<T> {
    fn about(&self) -> &About {
        &self.about
    }

    fn check(&self, text: &str) -> Result<(), SettingError> {
        self.read(text).map(drop)
    }
}

/// The values that a user gave, as text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings(BTreeMap<String, Vec<String>>);

impl Settings {
    /// Sets `key`, replacing what it had.
    pub fn set(&mut self, key: &str, value: impl Into<String>) {
        self.set_all(key, vec![value.into()]);
    }

    /// Sets every value of a repeated setting. No values unsets it.
    pub fn set_all(&mut self, key: &str, values: Vec<String>) {
        if values.is_empty() {
            self.0.remove(key);
        } else {
            self.0.insert(key.to_owned(), values);
        }
    }

    /// The text given for `key`.
    pub fn given(&self, key: &str) -> &[String] {
        self.0.get(key).map_or(&[], Vec::as_slice)
    }

    /// Whether the user gave `key`.
    pub fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    /// Every given key, with its text.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[String])> {
        self.0.iter().map(|(key, values)| (key.as_str(), values.as_slice()))
    }

    /// The given value, else the default, else `None`.
    pub fn optional<T>(&self, setting: &Setting<T>) -> Result<Option<T>, SettingError> {
        let given = self.given(setting.key()).last().map(String::as_str);
        given.or(setting.about.default).map(|text| setting.read(text)).transpose()
    }

    /// The given value, else the default.
    pub fn get<T>(&self, setting: &Setting<T>) -> Result<T, SettingError> {
        self.optional(setting)?.ok_or_else(|| setting.error("a value is needed"))
    }

    /// Every value of a repeated setting.
    pub fn all<T>(&self, setting: &Setting<T>) -> Result<Vec<T>, SettingError> {
        self.given(setting.key()).iter().map(|text| setting.read(text)).collect()
    }
}

impl<K: AsRef<str>, V: Into<String>> FromIterator<(K, V)> for Settings {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let mut settings = Self::default();
        for (key, value) in pairs {
            settings.0.entry(key.as_ref().to_owned()).or_default().push(value.into());
        }
        settings
    }
}
