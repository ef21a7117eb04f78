//! One link a row: edge lists, CSV, and Rocketfuel's `.intra`.

mod header;

use std::borrow::Cow;
use std::time::Duration;

use self::header::Header;
use super::draft::Draft;
use super::rows::{Row, SPACE, rows};
use super::values::{self, Unit};
use super::{Cursor, Outcome, Problem, TITLE_LINES};
use crate::text::from_cell;
use crate::words::quoted;

/// In the order of preference.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', SPACE];
/// How many rows show what separates cells.
const SAMPLE: usize = 200;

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
