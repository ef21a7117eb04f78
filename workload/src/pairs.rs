//! Values that are lists of `KEY=VALUE` words.

use hopcache_router::settings::{Declared, ParseError, Settings, value};

/// Reads words whose keys are among `known`, and checks each value.
pub(crate) fn parse(text: &str, known: &[&'static dyn Declared]) -> Result<Settings, ParseError> {
    let choices: Vec<_> = known.iter().map(|setting| (setting.about().key, *setting)).collect();
    let mut settings = Settings::default();
    for word in shlex::split(text).ok_or("a quote is not closed")? {
        let (key, text) =
            word.split_once('=').ok_or_else(|| format!("expected KEY=VALUE, not {word:?}"))?;
        let setting = value::choice(&key.replace('_', "-"), &choices)
            .map_err(|why| format!("{key}: {why}"))?;
        setting.check(text).map_err(|why| why.to_string())?;
        settings.set(setting.about().key, text);
    }
    Ok(settings)
}
