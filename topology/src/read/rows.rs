//! Splits a table into cells. A CSV library would not do: cells may also be parted by runs of
//! space, a quote may follow a space, and an unclosed quote must be an error with its line.

use std::borrow::Cow;

use super::{Cursor, Outcome, Problem};

/// As a separator, any run of white space.
pub(super) const SPACE: char = ' ';

pub(super) struct Row<'a> {
    pub(super) line: usize,
    /// The text of its first line.
    pub(super) text: &'a str,
    /// Trimmed, and without empty ones at the end.
    pub(super) cells: Vec<Cow<'a, str>>,
}

pub(super) fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '%']) || line.starts_with("//")
}

/// The rows that are neither empty nor comments.
pub(super) fn rows(
    mut text: Cursor<'_>,
    separator: char,
) -> impl Iterator<Item = Outcome<Row<'_>>> {
    std::iter::from_fn(move || {
        while !text.rest.is_empty() {
            let (line, first) = (text.line, text.rest.lines().next().unwrap_or("").trim());
            if is_comment(first) {
                text.take_line();
                continue;
            }
            match cells(&mut text, separator) {
                Ok(cells) if cells.is_empty() => {}
                cells => return Some(cells.map(|cells| Row { line, text: first, cells })),
            }
        }
        None
    })
}

/// Reads one row, and always leaves `text` at the start of a later line.
pub(super) fn cells<'a>(text: &mut Cursor<'a>, separator: char) -> Outcome<Vec<Cow<'a, str>>> {
    let parts = |c: char| c == separator || c == '\n' || separator == SPACE && c.is_whitespace();
    let is_padding =
        |c: char| c.is_whitespace() && c != '\n' && (separator == SPACE || c != separator);
    let mut cells = Vec::new();
    loop {
        text.take_while(is_padding);
        if text.rest.is_empty() || text.rest.starts_with('\n') {
            break;
        }
        if separator == SPACE && text.rest.starts_with('#') {
            break;
        }
        let mut ahead = *text;
        if ahead.skip("\"") {
            let content = quoted_cell(&mut ahead);
            let is_whole = ahead.take_while(|c| !parts(c)).trim().is_empty();
            let Some(content) = content.filter(|_| is_whole) else {
                let line = text.line;
                return Err(Problem::expected(
                    line,
                    "`\"` at the cell's end",
                    text.take_line().trim(),
                ));
            };
            *text = ahead;
            cells.push(Cow::Owned(content.trim().to_owned()));
        } else {
            cells.push(Cow::Borrowed(text.take_while(|c| !parts(c)).trim()));
        }
        text.skip(separator.encode_utf8(&mut [0; 4]));
    }
    text.take_line();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    Ok(cells)
}

/// The rest of a cell whose opening quote has been read. Two quotes stand for one.
fn quoted_cell(text: &mut Cursor) -> Option<String> {
    let mut content = String::new();
    loop {
        content += text.take_while(|c| c != '"');
        if !text.skip("\"\"") {
            return text.skip("\"").then_some(content);
        }
        content.push('"');
    }
}
