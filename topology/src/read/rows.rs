//! The rows of a table of links.

use std::borrow::Cow;

use super::{Cursor, Outcome, Problem};
use crate::text::cells::{BadQuote, Separator};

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
    /// How many lines a quoted value may span.
    const TALLEST_ROW: usize = 20;
    let (start, first) = (*text, text.take_line());
    let mut ahead = *text;
    for _ in 0..TALLEST_ROW {
        match split(&start.rest[..start.rest.len() - ahead.rest.len()], separator) {
            Ok(cells) => {
                *text = ahead;
                return Ok(cells);
            }
            Err(BadQuote::Open) if !ahead.take_line().is_empty() => {}
            Err(_) => break,
        }
    }
    Err(Problem::expected(start.line, "`\"` at the cell's end", first.trim()))
}

fn split(row: &str, separator: char) -> Result<Vec<Cow<'_, str>>, BadQuote> {
    let by = if separator == SPACE { Separator::Blanks } else { Separator::Byte(separator as u8) };
    let (mut pieces, mut cells) = (by.split(row.trim_end().as_bytes()), Vec::new());
    while let Some(piece) = pieces.next() {
        // It was cut at ASCII bytes alone.
        let cell = str::from_utf8(piece?).unwrap_or_default().trim();
        match separator {
            _ if pieces.was_quoted => cells.push(cell.replace("\"\"", "\"").into()),
            SPACE if cell.starts_with('#') => break,
            SPACE => cells.extend(cell.split_whitespace().map(Cow::Borrowed)),
            _ => cells.push(cell.into()),
        }
    }
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    Ok(cells)
}
