//! Pieces of error messages.

const LONGEST_QUOTE: usize = 60;

/// A user's text for a message: on one line, and cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(LONGEST_QUOTE).collect();
    let more = if start.len() < text.len() { "…" } else { "" };
    format!("`{}{more}`", start.replace('\n', "\\n"))
}

/// "; did you mean …?" with the most similar of `known`, or nothing if none is close.
pub(crate) fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let given: String = given.to_lowercase().chars().take(LONGEST_QUOTE).collect();
    let likeness = |name: &str| strsim::jaro_winkler(&given, &name.to_lowercase());
    let scored = known.into_iter().map(|name| (likeness(name), name));
    match scored.reduce(|best, other| if other.0 > best.0 { other } else { best }) {
        Some((score, name)) if score > 0.8 => format!("; did you mean {}?", quoted(name)),
        _ => String::new(),
    }
}
