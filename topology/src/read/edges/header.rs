//! Tables of links whose columns have names.

use std::borrow::Cow;

use super::{Bare, SAMPLE, SEPARATORS, add, check_unambiguous};
use crate::read::collector::Collector;
use crate::read::link_facts::LinkFacts;
use crate::read::rows::{self, Row, SPACE, rows};
use crate::read::values::{self, Meaning};
use crate::read::{Cursor, Outcome, Problem, TITLE_LINES};
use crate::words::{quoted, suggestion};

const END_NAMES: [[&str; 2]; 13] = [
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["router1", "router2"],
    ["routera", "routerb"],
    ["origin", "destination"],
    ["start", "end"],
    ["endpoint1", "endpoint2"],
];

pub(super) struct Header {
    line: usize,
    separator: char,
    width: usize,
    ends: [usize; 2],
    /// The columns that say something of a link.
    meanings: Vec<(usize, Meaning)>,
}

/// Whether a column's name says that it numbers the rows.
pub(super) fn is_row_number(name: &str) -> bool {
    let name = values::folded(name);
    let rest = ["link", "edge", "arc", "row"]
        .iter()
        .find_map(|word| name.strip_prefix(word))
        .unwrap_or(&name);
    ["", "id", "no", "nr", "num", "number", "index", "idx", "name", "label"].contains(&rest)
}

impl Header {
    pub(super) fn find(text: Cursor) -> Option<Self> {
        let lines = (text.line..).zip(text.rest.lines()).filter(|(_, row)| !row.trim().is_empty());
        let mut titles = 0;
        for (line, content) in lines.take(SAMPLE) {
            let is_comment = rows::is_comment(content.trim_start());
            let marks = ['#', '%', '/', ' '];
            let names = if is_comment { content.trim_start_matches(marks) } else { content };
            let mut headers = SEPARATORS.iter().filter_map(|&by| Self::parse(names, line, by));
            let found = headers.find(|header| {
                if is_comment { header.fits_rows(text) } else { !header.is_a_link(text) }
            });
            titles += usize::from(!is_comment);
            if found.is_some() || titles > TITLE_LINES {
                return found;
            }
        }
        None
    }

    /// A comment may be prose, so it is the header only if the row below fits it.
    fn fits_rows(&self, text: Cursor) -> bool {
        let fits = |row: Row| {
            let is_link = Self::of(&row, self.separator).is_none_or(|other| other.is_a_link(text));
            row.line > self.line && row.cells.len() == self.width && is_link
        };
        self.ends == [0, 1] && rows(text, self.separator).flatten().next().is_some_and(fits)
    }

    /// `node1,node2` is a link if other rows name those nodes too.
    fn is_a_link(&self, text: Cursor) -> bool {
        let sample: Vec<_> = rows(text, self.separator).take(SAMPLE).flatten().collect();
        let Some(own) = sample.iter().find(|row| row.line == self.line) else { return false };
        let ends = |row: &Row| self.ends.map(|at| row.cells.get(at).map(ToString::to_string));
        let is_named_again = |row: &Row| {
            ends(row) != ends(own)
                && ends(row).iter().flatten().any(|end| ends(own).contains(&Some(end.clone())))
        };
        // One node may well be called `source`, but then the header is the first row.
        let is_first = sample.first().is_some_and(|row| row.line == own.line);
        if sample.iter().filter(|row| is_named_again(row)).count()
            > usize::from(is_first && !own.text.contains(char::is_numeric)) * SAMPLE
        {
            return true;
        }
        let Some(link) = Bare::of(own) else { return false };
        let others = sample.iter().filter(|row| row.cells != own.cells).filter_map(Bare::of);
        !link.more.is_empty()
            || others.flat_map(|other| other.ends).any(|end| link.ends.contains(&end))
    }

    fn parse(rest: &str, line: usize, separator: char) -> Option<Self> {
        let cells = rows::cells(&mut Cursor { rest, line }, separator).ok()?;
        Self::of(&Row { line, text: rest, cells }, separator)
    }

    fn of(row: &Row, separator: char) -> Option<Self> {
        let mut names: Vec<String> = Vec::new();
        for cell in &row.cells {
            match names.last_mut() {
                // `delay (ms)` is one column, though it has a space.
                Some(last) if separator == SPACE && cell.starts_with(['(', '[']) => {
                    *last += &values::folded(cell)
                }
                _ => names.push(values::folded(&cell.replace('%', "percent"))),
            }
        }
        let meanings: Vec<_> = names
            .iter()
            .enumerate()
            .filter_map(|(at, name)| Some((at, Meaning::of(name)?)))
            .collect();
        let delay = meanings.iter().find(|(_, meaning)| matches!(meaning, Meaning::Delay(_)));
        let column = |wanted: &str| {
            let endings = ["", "id", "node", "nodeid", "name", "router"];
            endings.iter().find_map(|ending| {
                names.iter().position(|name| name.strip_prefix(wanted) == Some(ending))
            })
        };
        let named = END_NAMES.iter().find_map(|[a, b]| Some([column(a)?, column(b)?]));
        // As in `linkID nodeID nodeID`.
        let is_node = |name: &String| {
            ["node", "router", "switch", "city", "site"].iter().any(|word| name.contains(word))
        };
        let twins = Vec::from_iter((0..names.len()).filter(|at| is_node(&names[*at])));
        let named = named.or_else(|| {
            <[usize; 2]>::try_from(twins)
                .ok()
                .filter(|_| names.len() > 2 && is_row_number(&names[0]))
        });
        // Two columns before a delay are its link's ends, whatever they are called.
        let ends = named
            .or((delay.map(|(at, _)| *at) == Some(2) && names.len() == 3 && separator != SPACE)
                .then_some([0, 1]))?;
        let is_prose = separator == SPACE && ends[0].abs_diff(ends[1]) != 1;
        (!is_prose).then_some(Self {
            line: row.line,
            separator,
            width: names.len(),
            ends,
            meanings,
        })
    }

    pub(super) fn read(&self, mut text: Cursor, collector: &mut Collector) -> Outcome {
        let mut heading = "";
        while text.line <= self.line && !text.rest.is_empty() {
            heading = text.take_line();
        }
        let titles = rows::cells(&mut Cursor { rest: heading, line: self.line }, self.separator)?;
        let has_delay =
            self.meanings.iter().any(|(_, meaning)| matches!(meaning, Meaning::Delay(_)));
        for title in titles.iter().filter(|_| !has_delay) {
            let hint = suggestion(title, ["delay", "latency"]);
            if !hint.is_empty() {
                collector.note(format!(
                    "line {}: ignored the column {}{hint}",
                    self.line,
                    quoted(title)
                ));
            }
        }
        for row in rows(text, self.separator) {
            let Row { line, text, cells } = row?;
            // Files that were joined end to end repeat their header.
            if cells == titles {
                continue;
            }
            let cell = |at: usize| cells.get(at).map_or("", Cow::as_ref);
            if self.ends.iter().any(|&at| cell(at).is_empty()) {
                return Err(Problem::expected(line, "a node at each end of the link", text));
            }
            if cells.len() > self.width {
                let what = format!("{} columns, as on line {}", self.width, self.line);
                return Err(Problem::expected(line, &what, text));
            }
            let mut facts = LinkFacts::default();
            // Of two columns with one meaning, the first counts.
            for &(at, meaning) in self.meanings.iter().rev() {
                if matches!(meaning, Meaning::Delay(_)) {
                    check_unambiguous(cell(at), self.separator, line)?;
                }
                facts.set(meaning, cell(at), line)?;
            }
            add(collector, self.ends.map(cell), facts, line)?;
        }
        Ok(())
    }
}
