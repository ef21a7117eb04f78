//! Pieces of error messages, and what a name may hold.

const MAX_QUOTE: usize = 60;

/// Control characters, those that reorder a terminal's text, and those that XML or a decoder drops.
pub(crate) fn is_unfit_for_names(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(c, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// A user's text for a message: on one line, and cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(MAX_QUOTE).collect();
    let more = if start.len() < text.len() { "…" } else { "" };
    format!("`{}{more}`", start.replace('\n', "\\n"))
}

/// "; did you mean …?" with the most similar of `known`, or nothing if none is close.
pub(crate) fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let given: String = given.to_lowercase().chars().take(MAX_QUOTE).collect();
    let likeness = |name: &str| strsim::jaro_winkler(&given, &name.to_lowercase());
    let scored = known.into_iter().map(|name| (likeness(name), name));
    match scored.reduce(|best, other| if other.0 > best.0 { other } else { best }) {
        Some((score, name)) if score > 0.8 => format!("; did you mean {}?", quoted(name)),
        _ => String::new(),
    }
}
