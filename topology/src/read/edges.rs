//! One link a row: edge lists, CSV, and Rocketfuel's `.intra`.

use std::borrow::Cow;
use std::time::Duration;

use super::draft::Draft;
use super::rows::{self, Row, SPACE, rows};
use super::values::{self, Meaning, Unit};
use super::{Cursor, Outcome, Problem, TITLE_LINES};
use crate::text::from_cell;
use crate::words::{quoted, suggestion};

/// In the order of preference.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', SPACE];
/// How many rows show what separates cells.
const SAMPLE: usize = 200;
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

struct Header {
    line: usize,
    separator: char,
    width: usize,
    ends: [usize; 2],
    delay: Option<(usize, Unit)>,
}

pub(super) fn read(text: Cursor, draft: &mut Draft, has_weights: bool) -> Outcome {
    match Header::find(text) {
        Some(header) => header.read(text, draft),
        None => read_bare(text, draft, has_weights),
    }
}

fn add(draft: &mut Draft, ends: [&str; 2], delay: Option<Duration>, line: usize) -> Outcome {
    let ends = ends.map(from_cell);
    ends.iter().try_for_each(|end| draft.implied(end, line).map(drop))?;
    draft.link(ends, delay, line)
}

impl Header {
    fn find(text: Cursor) -> Option<Self> {
        let lines = (text.line..).zip(text.rest.lines().map(str::trim));
        let mut titles = 0;
        for (line, content) in lines.filter(|(_, content)| !content.is_empty()) {
            let is_comment = rows::is_comment(content);
            let original =
                if is_comment { content.trim_start_matches(['#', '%', '/']) } else { content };
            for separator in SEPARATORS {
                if is_comment {
                    // A comment is the header only if the rows fit it: it may be prose.
                    let header = Self::parse(original, line, separator).filter(|header| {
                        let first = rows(text, separator).flatten().next();
                        let fits = |row: &Row| {
                            row.line > line
                                && row.cells.len() == header.width
                                && Self::of(row, separator).is_none()
                        };
                        header.ends == [0, 1] && first.as_ref().is_some_and(fits)
                    });
                    if header.is_some() {
                        return header;
                    }
                } else if Self::parse(original, line, separator).is_some() {
                    // Untrimmed, because a tab at the start is an empty cell.
                    return Self::parse(text.rest.lines().nth(line - text.line)?, line, separator);
                }
            }
            titles += usize::from(!is_comment);
            if titles > TITLE_LINES || line > 50 * TITLE_LINES {
                break;
            }
        }
        None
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
                _ => names.push(values::folded(cell)),
            }
        }
        let delay = names.iter().enumerate().find_map(|(at, name)| match Meaning::of(name)? {
            Meaning::Delay(unit) => Some((at, unit)),
            _ => None,
        });
        let column = |wanted: &str| {
            let endings = ["", "id", "node", "nodeid", "name", "router"];
            endings.iter().find_map(|ending| {
                names.iter().position(|name| name.strip_prefix(wanted) == Some(ending))
            })
        };
        let named = END_NAMES.iter().find_map(|[a, b]| Some([column(a)?, column(b)?]));
        // Two columns before a delay are its link's ends, whatever they are called.
        let ends = named
            .or((delay.map(|(at, _)| at) == Some(2) && names.len() == 3 && separator != SPACE)
                .then_some([0, 1]))?;
        let is_prose = separator == SPACE && ends[0].abs_diff(ends[1]) != 1;
        (!is_prose).then_some(Self { line: row.line, separator, width: names.len(), ends, delay })
    }

    fn read(&self, mut text: Cursor, draft: &mut Draft) -> Outcome {
        let mut heading = "";
        while text.line <= self.line && !text.rest.is_empty() {
            heading = text.take_line();
        }
        let titles = rows::cells(&mut Cursor { rest: heading, line: self.line }, self.separator)?;
        for title in titles.iter().filter(|_| self.delay.is_none()) {
            let hint = suggestion(title, ["delay", "latency"]);
            if !hint.is_empty() {
                draft.note(format!(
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
            let (delay, unit) =
                self.delay.map_or(("", Unit::MILLISECOND), |(at, unit)| (cell(at), unit));
            check_unambiguous(delay, self.separator, line)?;
            add(draft, self.ends.map(cell), values::delay(delay, unit, line)?, line)?;
        }
        Ok(())
    }
}

/// Where commas part cells, `"1,500"` may have a decimal comma or a thousands mark.
fn check_unambiguous(number: &str, separator: char, line: usize) -> Outcome {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = number.split_once(',').is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && is_digits(rest)
    });
    if separator == ',' && is_grouped {
        let message = format!(
            "{} is ambiguous: write it with a decimal point and no thousands mark",
            quoted(number)
        );
        return Err(Problem::at(line, message));
    }
    Ok(())
}

/// A row of a file with no header: two nodes, and then perhaps a number or attributes.
struct Bare<'a> {
    ends: [&'a str; 2],
    more: &'a [Cow<'a, str>],
}

impl<'a> Bare<'a> {
    fn of(row: &'a Row) -> Option<Self> {
        let (a, b, more) = match &row.cells[..] {
            [a, arrow, b, more @ ..] if ["--", "->", "<->"].contains(&arrow.as_ref()) => {
                (a, b, more)
            }
            [a, b, more @ ..] => (a, b, more),
            _ => return None,
        };
        let bare = Self { ends: [a, b], more };
        let is_value = |third: &Cow<str>| {
            values::number(third).is_some()
                || values::duration(third, Unit::MILLISECOND).is_some()
                || values::is_missing(third) && more.len() == 1
        };
        let fits = more.first().is_none_or(is_value) || bare.has_attributes();
        (fits && !a.is_empty() && !b.is_empty()).then_some(bare)
    }

    fn has_attributes(&self) -> bool {
        self.more.first().is_some_and(|first| first.starts_with('{') || first.contains('='))
    }

    /// Its third column, with the unit if a space parts the two.
    fn value(&self) -> Option<Cow<'a, str>> {
        let joined = self.more.get(..2).map(|pair| pair.join(" "));
        let with_unit = joined.filter(|text| values::duration(text, Unit::MILLISECOND).is_some());
        with_unit
            .map(Cow::Owned)
            .or_else(|| self.more.first().map(|cell| Cow::Borrowed(cell.as_ref())))
    }

    fn is_numbered(&self) -> bool {
        self.ends.iter().all(|end| end.parse::<i64>().is_ok())
    }
}

fn read_bare(text: Cursor, draft: &mut Draft, has_weights: bool) -> Outcome {
    let separator = choose_separator(text);
    let start = first_link(text, separator)?;
    let mut titles = rows(text, separator).flatten().take_while(|row| row.line < start);
    if let Some(title) = titles.find(|row| !row.text.starts_with("sep=")) {
        draft.note(format!("line {}: took {} for a title", title.line, quoted(title.text)));
    }
    let mut body = text;
    while body.line < start && !body.rest.is_empty() {
        body.take_line();
    }
    let is_no_delay = |row: Row| {
        let value = Bare::of(&row).and_then(|bare| bare.value());
        value.is_some_and(|v| {
            values::number(&v).is_some() && values::duration(&v, Unit::MILLISECOND).is_none()
        })
    };
    let has_other_numbers = rows(body, separator).map_while(Result::ok).any(is_no_delay);
    if has_other_numbers && !has_weights {
        draft.note("ignored the third column, because not all of its numbers can be delays".into());
    }
    add_bare(body, separator, !has_weights && !has_other_numbers, draft)
}

/// Adds every row as a link. A third column that is not `key=value` may be its delay.
pub(super) fn add_bare(
    body: Cursor,
    separator: char,
    has_delays: bool,
    draft: &mut Draft,
) -> Outcome {
    for row in rows(body, separator) {
        let row = row?;
        let what = "two nodes and perhaps a delay, such as `a b 5ms`";
        let bare = Bare::of(&row).ok_or_else(|| Problem::expected(row.line, what, row.text))?;
        let delay = match bare.value() {
            _ if bare.has_attributes() => values::delay_among(&bare.more.join(" "), row.line)?,
            Some(value) if has_delays => {
                check_unambiguous(&value, separator, row.line)?;
                values::delay(&value, Unit::MILLISECOND, row.line)?
            }
            _ => None,
        };
        add(draft, bare.ends, delay, row.line)?;
    }
    Ok(())
}

/// The separator under which most rows are links.
fn choose_separator(text: Cursor) -> char {
    let score = |separator: &char| {
        let sample: Vec<_> = rows(text, *separator).take(SAMPLE).flatten().collect();
        let links: Vec<_> = sample.iter().filter_map(Bare::of).collect();
        // In `a b 1,5` the comma is a decimal one.
        let is_plain = |link: &Bare| {
            !link.more.is_empty() && !link.ends.iter().any(|end| end.contains(SEPARATORS))
        };
        let is_clear =
            if *separator == SPACE { links.iter().all(is_plain) } else { *separator != ',' };
        (links.len(), is_clear)
    };
    SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(SPACE)
}

/// The line below any titles. A row is a title only if it looks unlike the last rows of the
/// sample and names none of their nodes, so that a damaged first link is still an error.
fn first_link(text: Cursor, separator: char) -> Outcome<usize> {
    let sample: Vec<_> = rows(text, separator).take(SAMPLE).flatten().collect();
    let links: Vec<_> = sample.iter().map(Bare::of).collect();
    let is_title = |at: usize| {
        let below = || links[at + 1..].iter().flatten();
        let names_a_node = |cell: &Cow<str>| below().any(|link| link.ends.contains(&cell.as_ref()));
        let is_unlike = links[at].as_ref().is_none_or(|own| {
            let latter = || links[(at + 1).max(links.len() / 2)..].iter().flatten();
            !own.is_numbered() && latter().all(Bare::is_numbered)
                || latter().count() > 1
                    && own.more.is_empty()
                    && latter().all(|link| !link.more.is_empty())
        });
        below().count() > at && is_unlike && !sample[at].cells.iter().take(2).any(names_a_node)
    };
    let titles = (0..sample.len().min(TITLE_LINES)).take_while(|&at| is_title(at)).count();
    if let Some(row) = sample.first().filter(|_| links.iter().flatten().count() * 2 < links.len()) {
        let what = "a topology: GraphML, GML, DOT, GT-ITM, BRITE, Rocketfuel, Mini-NDN, an edge \
                    list, or CSV with the columns source and target";
        let odd = sample.iter().find(|row| Bare::of(row).is_none()).unwrap_or(row);
        return Err(Problem::expected(odd.line, what, odd.text));
    }
    Ok(titles.checked_sub(1).map_or(text.line, |last| sample[last].line + 1))
}
