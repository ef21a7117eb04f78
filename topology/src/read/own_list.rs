//! The edge list that we export. Comments describe its nodes, so other programs pass over them,
//! and its first line spares us from guessing at titles and separators.

use super::draft::{Draft, Facts};
use super::rows::{self, SPACE};
use super::values::Meaning;
use super::{Cursor, Outcome, Problem, TITLE_LINES, edges};
use crate::export::{LIST_HEADING, LIST_NODE, LIST_VERSION};
use crate::text::from_cell;

/// What follows the heading, if `text` has ours.
pub(super) fn start(mut text: Cursor<'_>) -> Outcome<Option<Cursor<'_>>> {
    let mut top = text.rest.lines().take(TITLE_LINES);
    let Some(titles) = top.position(|line| line.trim_start().starts_with(LIST_HEADING)) else {
        return Ok(None);
    };
    for _ in 0..titles {
        text.take_line();
    }
    text.take_while(char::is_whitespace);
    text.skip(LIST_HEADING);
    match (text.line, text.take_line().trim()) {
        (_, LIST_VERSION) => Ok(Some(text)),
        (line, other) => {
            let what = format!("version {LIST_VERSION}, the one that this hopcache reads");
            Err(Problem::expected(line, &what, other))
        }
    }
}

pub(super) fn read(text: Cursor, draft: &mut Draft) -> Outcome {
    for (line, content) in (text.line..).zip(text.rest.lines()) {
        let Some(rest) = content.trim_start().strip_prefix(LIST_NODE) else { continue };
        let cells = rows::cells(&mut Cursor { rest, line }, SPACE)?;
        let mut facts = Facts::default();
        for (key, value) in cells.iter().skip(1).filter_map(|cell| cell.split_once('=')) {
            Meaning::of(key).into_iter().for_each(|meaning| facts.set(meaning, value));
        }
        draft.node(from_cell(cells.first().map_or("", |name| name)), facts, line)?;
    }
    edges::add_bare(text, SPACE, true, draft)
}
