//! The edge list that we export. Comments describe its nodes, so other programs pass over them,
//! and its first line spares us from guessing at titles and separators.

use super::collector::{Collector, Facts};
use super::rows::{self, SPACE};
use super::values::{Meaning, Unit};
use super::{Cursor, Outcome, Problem, TITLE_LINES, edges};
use crate::export::{LIST_HEADING, LIST_NODE, LIST_VERSION};
use crate::text::from_cell;

/// What follows the heading, if `text` has ours.
pub(super) fn start(mut text: Cursor<'_>) -> Outcome<Option<Cursor<'_>>> {
    for _ in 0..=TITLE_LINES {
        let line = text.line;
        let words: Vec<_> = text.take_line().split_whitespace().take(8).collect();
        match words.join(" ").strip_prefix(LIST_HEADING).map(str::trim) {
            Some(LIST_VERSION) => return Ok(Some(text)),
            Some(other) => {
                let what = format!("version {LIST_VERSION}, the one that this hopcache reads");
                return Err(Problem::expected(line, &what, other));
            }
            None => {}
        }
    }
    Ok(None)
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    for (line, content) in (text.line..).zip(text.rest.lines()) {
        let Some(rest) = content.trim_start().strip_prefix(LIST_NODE) else { continue };
        let cells = rows::cells(&mut Cursor { rest, line }, SPACE)?;
        let mut facts = Facts::default();
        for (key, value) in cells.iter().skip(1).filter_map(|cell| cell.split_once('=')) {
            Meaning::of(key).into_iter().for_each(|meaning| facts.set(meaning, value));
        }
        collector.node(from_cell(cells.first().map_or("", |name| name)), facts, line)?;
    }
    edges::add_bare(text, SPACE, Some(Meaning::Delay(Unit::MILLISECOND)), collector)
}
