//! Reading scenario files, and the scenarios inside results.

use std::collections::BTreeMap;
use std::path::Path;

use hopcache_router::settings::{Declared, SettingError};
use hopcache_topology::text;
use serde_json::Value;

use super::{keys, plugins};
use crate::error::{InputError, Place};
use crate::results::{self, RunResult};
use crate::settings::{ORIGIN, SCHEME};

/// The version of the scenario format. A file may state it as `format`.
const FORMAT: u64 = 1;
/// Results hold their network, so they can be large.
const MAX_FILE: u64 = 512 << 20;
const MAX_TOML: usize = 16 << 20;

/// A key of a scenario file.
pub struct Entry {
    /// The file and line, for messages.
    pub place: Place,
    pub key: String,
    pub value: Value,
    /// What a result has of the file that the value names.
    pub fingerprint: Option<String>,
    /// What the user should know of the file.
    pub notes: Vec<String>,
}

impl Entry {
    pub fn error(&self, problem: impl std::fmt::Display) -> InputError {
        InputError::new(problem).at(self.place.clone())
    }

    pub fn setting(&self) -> Result<&'static dyn Declared, InputError> {
        keys::find(&self.key).map_err(|why| self.error(why))
    }
}

/// The keys of a TOML scenario, or of a result.
pub fn read(path: &Path) -> Result<Vec<Entry>, InputError> {
    let content = text::read(path, MAX_FILE).map_err(InputError::new)?;
    let name = path.display().to_string();
    // What a failed export leaves must not quietly run the defaults.
    if content.trim().is_empty() {
        return Err(InputError::new(format!(
            "{name}: the file is empty; expected KEY = VALUE lines"
        )));
    }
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
    for entry in entries.iter_mut().filter(|entry| entry.key.eq_ignore_ascii_case(ORIGIN.key())) {
        anchor_origin(&mut entry.value, path.parent().unwrap_or(Path::new("")));
    }
    Ok(entries)
}

/// The same as [`anchor`], for the folder in `NODE=FOLDER`.
fn anchor_origin(value: &mut Value, folder: &Path) {
    if let Value::Array(origins) = value {
        origins.iter_mut().for_each(|origin| anchor_origin(origin, folder));
    } else if let Some((node, path)) = value.as_str().and_then(|origin| origin.split_once('='))
        && !path.is_empty()
        && folder.join(path).is_dir()
    {
        *value = format!("{node}={}", folder.join(path).display()).into();
    }
}

pub fn from_toml(name: &str, content: &str) -> Result<Vec<Entry>, InputError> {
    if content.len() > MAX_TOML {
        return Err(InputError::new(format!(
            "{name}: a scenario may have {} MiB at most",
            MAX_TOML >> 20
        )));
    }
    let content = &as_typed(content);
    let place = |offset: usize| {
        Place::new(
            name,
            Some(1 + content.bytes().take(offset).filter(|byte| *byte == b'\n').count()),
        )
    };
    let table: BTreeMap<toml::Spanned<String>, Value> =
        toml::from_str(content).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let (problem, advice) = (error.message().trim(), advice(content, offset));
            InputError::new(format!("not valid TOML: {problem}{advice}")).at(place(offset))
        })?;
    let mut table: Vec<_> = table.into_iter().collect();
    table.sort_by_key(|(key, _)| key.span().start);
    // No scenario has more keys, and finding their lines takes time.
    table.truncate(1000);
    let (mut entries, mut seen) = (Vec::new(), BTreeMap::new());
    for (key, value) in table {
        let entry = Entry {
            place: place(key.span().start),
            key: key.into_inner(),
            value,
            fingerprint: None,
            notes: Vec::new(),
        };
        let key = entry.key.to_lowercase().replace('_', "-");
        if let Some(first) = seen.insert(key.clone(), entry.place.clone()) {
            return Err(entry.error(format!("{key} is set already, at {first}")));
        }
        match (key.as_str(), entry.value.as_u64()) {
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

/// Undoes what copying from a web page or a chat adds, with every line left in its place: the
/// fence around a block of code, and special spaces outside quotes.
fn as_typed(content: &str) -> String {
    let mut typed = String::with_capacity(content.len());
    for line in content.lines() {
        let mut quote = None;
        for c in line.chars().filter(|_| !line.trim_start().starts_with("```")) {
            match (c, quote) {
                ('"' | '\'', None) => quote = Some(c),
                _ if quote == Some(c) => quote = None,
                _ => {}
            }
            let is_special_space = (c.is_whitespace() && !c.is_ascii()) || c == '\u{200b}';
            typed.push(if is_special_space && quote.is_none() { ' ' } else { c });
        }
        typed.push('\n');
    }
    typed
}

/// What the line at `offset` probably lacks, to follow the parser's own words.
fn advice(content: &str, offset: usize) -> &'static str {
    let start = content.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |at| at + 1);
    let line = content[start..].lines().next().unwrap_or("");
    match line.split_once('=').map(|(_, value)| value.trim()) {
        _ if line.contains(['“', '”', '„', '‘', '’']) => {
            "; use straight quotes, not curly ones"
        }
        None => "; a line is KEY = VALUE, or a comment that starts with #",
        Some(value) if value.is_empty() || value.contains(['"', '\'']) => "",
        Some(value) if value.contains([',', ';']) && !value.starts_with('[') => {
            "; write a decimal as 0.8, a list as [1, 2], and text in quotes"
        }
        Some(value) if value.contains(|c: char| c.is_alphabetic() || c == '%') => {
            "; text and values with a unit go in quotes, such as \"5ms\""
        }
        Some(_) => "",
    }
}

fn from_result(name: &str, content: &str) -> Result<Vec<Entry>, InputError> {
    if results::is_of_sweep(content) {
        let problem = "this is a sweep's result; give the TOML file that it was run from";
        return Err(InputError::new(format!("{name}: {problem}")));
    }
    let result =
        RunResult::from_json(content).map_err(|why| InputError::new(format!("{name}: {why}")))?;
    let place = Place::new(name, None);
    let mut notes = plugins::check(&result.plugins).map_err(|why| why.at(place.clone()))?;
    let mut entries = Vec::new();
    for (key, value) in result.scenario {
        let fingerprint = result.fingerprints.get(&key).cloned();
        let entry = Entry { place: place.clone(), key, value, fingerprint, notes: Vec::new() };
        // Giving a key can mean more than its value does, so a default is left to be one.
        let default = entry.setting()?.about().default;
        let implied =
            !result.given.contains(&entry.key) && default.map(typed).as_ref() == Some(&entry.value);
        if !implied {
            entries.push(Entry { notes: std::mem::take(&mut notes), ..entry });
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
pub fn texts(setting: &dyn Declared, value: &Value) -> Result<Vec<String>, SettingError> {
    let about = setting.about();
    let scalar = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err(SettingError::new(about.key, "expected text or a number")),
    };
    let Value::Array(items) = value else { return Ok(vec![scalar(value)?]) };
    let items = items.iter().map(scalar).collect::<Result<Vec<_>, _>>()?;
    if about.repeats {
        Ok(items)
    } else if about.key == SCHEME.key() || about.value_name == "NODES" {
        Ok(vec![items.join(",")])
    } else {
        Err(SettingError::new(
            about.key,
            "expected one value; `hopcache sweep` runs a list of them",
        ))
    }
}

/// The inverse of [`texts`] for one value: a number or a switch where that loses nothing.
pub fn typed(text: &str) -> Value {
    let plain = |value: &Value| {
        (value.is_number() || value.is_boolean()) && value.to_string().as_str() == text
    };
    serde_json::from_str(text).ok().filter(plain).unwrap_or_else(|| text.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(content: &str) -> String {
        from_toml("s.toml", content).err().unwrap().to_string()
    }

    #[test]
    fn text_pasted_from_a_page_reads_as_it_looks() {
        let pasted = "```toml\nslots\u{a0}=\u{a0}4\nclients = \"a\u{a0}b\"\n```";
        let entries = from_toml("s.toml", pasted).unwrap();
        let read: Vec<_> =
            entries.iter().map(|it| format!("{} {} {}", it.place, it.key, it.value)).collect();
        assert_eq!(read, ["s.toml:2 slots 4", "s.toml:3 clients \"a\u{a0}b\""]);
    }

    #[test]
    fn a_slip_is_named_with_its_line() {
        for (line, expected) in [
            ("alpha = 0,8", "a decimal as 0.8"),
            ("ttl = 60s", "go in quotes"),
            ("scheme = “none”", "straight quotes"),
            ("My experiment", "KEY = VALUE"),
            ("Slots = 8", "slots is set already, at s.toml:1"),
        ] {
            let error = error(&format!("slots = 4\n{line}\n"));
            assert!(error.starts_with("s.toml:2: ") && error.contains(expected), "{error}");
        }
    }
}
