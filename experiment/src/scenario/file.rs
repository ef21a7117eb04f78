//! Reading scenario files, and the scenarios inside results.

use std::path::Path;

use hopcache_router::settings::Declared;
use hopcache_topology::text;
use serde_json::Value;

use super::keys;
use crate::error::InputError;
use crate::results::RunResult;

/// The version of the scenario format. A file may state it as `format`.
const FORMAT: u64 = 1;
/// Results hold their network, so they can be large.
const LARGEST_FILE: u64 = 512 << 20;
const LARGEST_TOML: usize = 16 << 20;

/// A key of a scenario file.
pub(crate) struct Entry {
    /// The file and line, for messages.
    pub(crate) place: String,
    pub(crate) key: String,
    pub(crate) value: Value,
}

impl Entry {
    pub(crate) fn error(&self, problem: impl std::fmt::Display) -> InputError {
        InputError::new(format!("{}: {problem}", self.place))
    }

    pub(crate) fn setting(&self) -> Result<&'static dyn Declared, InputError> {
        keys::find(&self.key).map_err(|why| self.error(why))
    }
}

/// The keys of a TOML scenario, or of a result.
pub(crate) fn read(path: &Path) -> Result<Vec<Entry>, InputError> {
    let content = text::read(path, LARGEST_FILE).map_err(InputError::new)?;
    let name = path.display().to_string();
    let mut entries = if content.trim_start().starts_with('{') {
        from_result(&name, &content)?
    } else {
        from_toml(&name, &content)?
    };
    for entry in
        entries.iter_mut().filter(|entry| keys::INPUTS.contains(&entry.key.to_lowercase().as_str()))
    {
        anchor(&mut entry.value, path.parent().unwrap_or(Path::new("")));
    }
    Ok(entries)
}

pub(crate) fn from_toml(name: &str, content: &str) -> Result<Vec<Entry>, InputError> {
    if content.len() > LARGEST_TOML {
        return Err(InputError::new(format!(
            "{name}: a scenario may have {} MiB at most",
            LARGEST_TOML >> 20
        )));
    }
    let place = |offset: usize| {
        format!("{name}:{}", 1 + content.bytes().take(offset).filter(|byte| *byte == b'\n').count())
    };
    let table: std::collections::BTreeMap<toml::Spanned<String>, Value> = toml::from_str(content)
        .map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        InputError::new(format!("{}: not valid TOML: {}", place(offset), error.message().trim()))
    })?;
    let mut table: Vec<_> = table.into_iter().collect();
    table.sort_by_key(|(key, _)| key.span().start);
    // No scenario has more keys, and finding their lines takes time.
    table.truncate(1000);
    let mut entries = Vec::new();
    for (key, value) in table {
        let entry = Entry { place: place(key.span().start), key: key.into_inner(), value };
        match (entry.key.as_str(), entry.value.as_u64()) {
            ("format", Some(1..=FORMAT)) => {}
            ("format", _) => {
                return Err(entry.error(format!(
                    "format {} is unknown; this hopcache reads format {FORMAT}",
                    entry.value
                )));
            }
            _ => entries.push(entry),
        }
    }
    Ok(entries)
}

fn from_result(name: &str, content: &str) -> Result<Vec<Entry>, InputError> {
    let result =
        RunResult::from_json(content).map_err(|why| InputError::new(format!("{name}: {why}")))?;
    let mut entries = Vec::new();
    for (key, value) in result.scenario {
        let entry = Entry { place: name.to_owned(), key, value };
        // Giving a key can mean more than its value does, so a default is left to be one.
        let default = entry.setting()?.about().default;
        let implied =
            !result.given.contains(&entry.key) && default.map(typed).as_ref() == Some(&entry.value);
        if !implied {
            entries.push(entry);
        }
    }
    Ok(entries)
}

/// Makes a relative path relative to the scenario's folder, if the file is there.
fn anchor(value: &mut Value, folder: &Path) {
    match value {
        Value::String(path) if folder.join(&path).is_file() => {
            *path = folder.join(&path).display().to_string()
        }
        Value::Array(paths) => paths.iter_mut().for_each(|path| anchor(path, folder)),
        _ => {}
    }
}

/// A value as it would be written after its flag: once, or as often as the setting repeats.
pub(crate) fn texts(setting: &dyn Declared, value: &Value) -> Result<Vec<String>, String> {
    let about = setting.about();
    let scalar = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err(format!("{}: expected text or a number", about.key)),
    };
    let Value::Array(items) = value else { return Ok(vec![scalar(value)?]) };
    let items = items.iter().map(scalar).collect::<Result<Vec<_>, _>>()?;
    if about.repeats {
        Ok(items)
    } else if about.key == keys::SCHEME.key() || about.value_name == "NODES" {
        Ok(vec![items.join(",")])
    } else {
        Err(format!("{}: expected one value; `hopcache sweep` runs a list of them", about.key))
    }
}

/// The inverse of [`texts`] for one value: a number or a switch where that loses nothing.
pub(crate) fn typed(text: &str) -> Value {
    let plain = |value: &Value| {
        (value.is_number() || value.is_boolean()) && value.to_string().as_str() == text
    };
    serde_json::from_str(text).ok().filter(plain).unwrap_or_else(|| text.into())
}
