//! What a user asks a sweep for: a scenario file and flags, in which any setting may be a list.

use std::path::Path;

use hopcache_engine::InputError;
use hopcache_engine::internal::file::Entry;
use hopcache_engine::internal::settings::{REPORT, SCHEME};
use hopcache_engine::internal::{file, keys};
use hopcache_router::settings::{Declared, ParseError, Setting, SettingError, value};
use serde_json::Value;

/// How many seeds each point is run with.
pub const REPLICATIONS: Setting<usize> = Setting::of(
    "replications",
    "N",
    "How often each point is run, with seeds that count up from the seed",
    value::positive,
)
.or("5");

/// The settings of a sweep, each value checked by itself.
#[derive(Clone, Default)]
pub struct Definition {
    /// In the order in which they were given.
    pub(super) given: Vec<Given>,
    notes: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Given {
    pub(super) setting: &'static dyn Declared,
    /// Whether it was a list, be it of one value.
    pub(super) listed: bool,
    /// Each value as its texts: one, several if the setting repeats, or none to leave it unset.
    pub(super) values: Vec<Vec<String>>,
}

impl Given {
    pub(super) fn key(&self) -> &'static str {
        self.setting.about().key
    }

    fn check(&self) -> Result<(), ParseError> {
        let key = self.key();
        if self.values.is_empty() {
            return Err(format!("{key}: the list is empty").into());
        }
        if self.listed && (key == REPLICATIONS.key() || key == REPORT.key()) {
            return Err(format!("{key}: expected one value").into());
        }
        if keys::OUTPUTS.contains(&key) && key != REPORT.key() {
            return Err(format!(
                "{key}: every run of a sweep would write this file; repeat one with `hopcache run`"
            )
            .into());
        }
        let mut seen = foldhash::HashSet::default();
        for texts in &self.values {
            texts
                .iter()
                .try_for_each(|text| self.setting.check(text))
                .map_err(|why| why.to_string())?;
            if !seen.insert(texts) {
                return Err(format!("{key}: {:?} is listed twice", texts.join("; ")).into());
            }
        }
        Ok(())
    }
}

impl Definition {
    /// Reads a TOML file, or the scenario of a run's result.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::from_entries(file::read(path)?)
    }

    /// Reads TOML text, which messages call `name`.
    pub fn from_toml(name: &str, text: &str) -> Result<Self, InputError> {
        Self::from_entries(file::from_toml(name, text)?)
    }

    fn from_entries(entries: Vec<Entry>) -> Result<Self, InputError> {
        let mut definition = Self::default();
        for entry in entries {
            let setting = find(&entry.key).map_err(|why| entry.error(why))?;
            let given = from_value(setting, &entry.value).map_err(|why| entry.error(why))?;
            given.check().map_err(|why| entry.error(why))?;
            // To `hopcache run`, the same list is one set of nodes.
            let is_name = |value: &Value| value.as_str().is_some_and(|text| !text.ends_with('%'));
            let names = entry.value.as_array().filter(|items| items.len() > 1);
            if names_nodes(given.setting) && names.is_some_and(|items| items.iter().all(is_name)) {
                definition.notes.push(format!(
                    "{}: each value of {} is a point; for one set of nodes, join them with commas",
                    entry.place,
                    given.key()
                ));
            }
            definition.given.push(given);
        }
        Ok(definition)
    }

    /// Lays flags over the settings. A flag that is repeated, or has commas, is a list.
    pub fn with_flags<'a>(
        mut self,
        flags: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, InputError> {
        let mut added: Vec<Given> = Vec::new();
        for (key, text) in flags {
            let setting = find(key).map_err(InputError::new)?;
            let at = added.iter().position(|given| given.key() == setting.about().key);
            let at = at.unwrap_or_else(|| {
                added.push(Given { setting, listed: false, values: Vec::new() });
                added.len() - 1
            });
            let values = &mut added[at].values;
            match values.first_mut() {
                Some(texts) if setting.about().repeats => texts.push(text.to_owned()),
                Some(texts) if key == SCHEME.key() => texts[0] = format!("{},{text}", texts[0]),
                _ => values.extend(split(setting, text).into_iter().map(|text| vec![text])),
            }
        }
        for given in &mut added {
            given.listed = given.values.len() > 1;
            given.check().map_err(InputError::new)?;
        }
        let flagged = |key: &str| added.iter().any(|given| given.key() == key);
        self.given.retain(|given| {
            let mut rivals = keys::EXCLUSIVE.iter().filter(|group| group.contains(&given.key()));
            flagged(given.key()) || !rivals.any(|group| group.iter().any(|key| flagged(key)))
        });
        for given in added {
            match self.given.iter_mut().find(|earlier| earlier.key() == given.key()) {
                Some(earlier) => *earlier = given,
                None => self.given.push(given),
            }
        }
        Ok(self)
    }

    /// Where the report is to go, if one was asked for.
    pub fn report(&self) -> Option<&Path> {
        Some(Path::new(self.get(REPORT.key())?.values.first()?.first()?))
    }

    /// What the user should know of how the file was read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub(super) fn get(&self, key: &str) -> Option<&Given> {
        self.given.iter().find(|given| given.key() == key)
    }
}

fn find(key: &str) -> Result<&'static dyn Declared, ParseError> {
    if key.eq_ignore_ascii_case(REPLICATIONS.key()) {
        return Ok(&REPLICATIONS);
    }
    keys::find_among(key, &[REPLICATIONS.key()])
}

fn names_nodes(setting: &dyn Declared) -> bool {
    setting.about().value_name == "NODES"
}

fn from_value(setting: &'static dyn Declared, value: &Value) -> Result<Given, SettingError> {
    let about = setting.about();
    // Schemes are compared within a run, and the values of a setting that repeats apply together.
    let is_one_value = |items: &[Value]| {
        about.key == SCHEME.key() || (about.repeats && !items.iter().any(Value::is_array))
    };
    let texts = |item: &Value| match item {
        Value::Array(inner) if inner.is_empty() => Ok(Vec::new()),
        Value::Array(_) if !about.repeats && !names_nodes(setting) => {
            Err(SettingError::new(about.key, "expected a list of values, not of lists"))
        }
        _ => file::texts(setting, item),
    };
    Ok(match value {
        Value::Array(items) if !is_one_value(items) => {
            let values = items.iter().map(texts).collect::<Result<_, _>>()?;
            Given { setting, listed: true, values }
        }
        _ => Given { setting, listed: false, values: vec![file::texts(setting, value)?] },
    })
}

/// The values in one flag. Commas that belong to a value, as in `tree:2,3`, stay in it.
fn split(setting: &dyn Declared, text: &str) -> Vec<String> {
    let about = setting.about();
    let whole = about.repeats
        || about.key == SCHEME.key()
        || keys::OUTPUTS.contains(&about.key)
        || (keys::INPUTS.contains(&about.key) && Path::new(text).is_file())
        || (names_nodes(setting) && !text.split(',').all(|piece| piece.ends_with('%')));
    if whole {
        return vec![text.to_owned()];
    }
    let mut values: Vec<String> = Vec::new();
    for piece in text.split(',').map(str::trim) {
        let is_argument = piece.contains('=') || piece.starts_with(|c: char| c.is_ascii_digit());
        let is_argument = is_argument && !Path::new(piece).is_file();
        match values.last_mut() {
            Some(last) if last.contains([':', '=']) && is_argument && !piece.contains(':') => {
                *last = format!("{last},{piece}");
            }
            _ => values.push(piece.to_owned()),
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(definition: &Definition, key: &str) -> Vec<String> {
        definition.get(key).unwrap().values.iter().map(|texts| texts.join(" & ")).collect()
    }

    #[test]
    fn commas_make_a_list_unless_they_belong_to_a_value() {
        for (key, text, expected) in [
            ("slots", "4, 8,16", &["4", "8", "16"][..]),
            ("topology", "tree:2,3,base,line:5", &["tree:2,3", "base", "line:5"]),
            ("topology", "transit-stub:a=1,b=2", &["transit-stub:a=1,b=2"]),
            ("object-size", "1kB,uniform:1kB,2kB", &["1kB", "uniform:1kB,2kB"]),
            ("clients", "n1,n2", &["n1,n2"]),
            ("inactive", "10%,20%", &["10%", "20%"]),
            ("scheme", "none,modulo", &["none,modulo"]),
        ] {
            let definition = Definition::default().with_flags([(key, text)]).unwrap();
            assert_eq!(values(&definition, key), expected);
        }
    }

    #[test]
    fn a_setting_that_repeats_is_swept_by_a_list_of_lists() {
        let read = |text| values(&Definition::from_toml("t", text).unwrap(), "object-radius");
        assert_eq!(read("object-radius = ['0=1', '1=2']"), ["0=1 & 1=2"]);
        assert_eq!(read("object-radius = [[], ['0=1', '1=2']]"), ["", "0=1 & 1=2"]);
    }

    #[test]
    fn a_flag_displaces_the_list_that_it_excludes() {
        let file = Definition::from_toml("t", "slots = [1, 2]\nradius = [1, 2]").unwrap();
        let both = file.with_flags([("cache-slots", "5"), ("cache-slots", "6")]).unwrap();
        assert!(both.get("slots").is_none());
        assert_eq!(values(&both, "cache-slots"), ["5", "6"]);
        assert_eq!(values(&both, "radius"), ["1", "2"]);
    }
}
