//! Making users' text safe in HTML and SVG.

/// Replaces the characters that XML cannot hold.
pub(super) fn plain(text: &str) -> String {
    text.replace(['\t', '\n'], " ")
        .replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

pub(super) fn escaped(text: &str) -> String {
    let text = plain(text).replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
