//! One link a row: edge lists, CSV, and Rocketfuel's `.intra`.

mod header;
mod shapes;

use std::borrow::Cow;

use self::header::Header;
use super::collector::Collector;
use super::link_facts::LinkFacts;
use super::rows::{Row, SPACE, rows};
use super::values::{self, Meaning, Unit};
use super::{Cursor, Outcome, Problem, TITLE_LINES};
use crate::text::from_cell;
use crate::words::quoted;

/// In the order of preference.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', SPACE];
/// How many rows show what separates cells.
const SAMPLE: usize = 200;

pub(super) fn read(text: Cursor, collector: &mut Collector, has_weights: bool) -> Outcome {
    if let Some(header) = Header::find(text) {
        return header.read(text, collector);
    }
    let separator = choose_separator(text);
    if shapes::matrix(text, collector)?
        || shapes::counted(text, separator, collector)?
        || shapes::labelled(text, collector)?
    {
        return Ok(());
    }
    read_bare(text, separator, collector, has_weights)
}

fn add(collector: &mut Collector, ends: [&str; 2], facts: LinkFacts, line: usize) -> Outcome {
    let ends = ends.map(from_cell);
    ends.iter().try_for_each(|end| collector.implied(end, line).map(drop))?;
    collector.link(ends, facts, line)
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

fn read_bare(
    text: Cursor,
    separator: char,
    collector: &mut Collector,
    has_weights: bool,
) -> Outcome {
    let start = first_link(text, separator)?;
    let mut titles = rows(text, separator).flatten().take_while(|row| row.line < start);
    let width = rows(text, separator)
        .flatten()
        .find(|row| row.line >= start)
        .map_or(0, |row| row.cells.len());
    let header = rows(text, separator).flatten().take_while(|row| row.line < start).last();
    let header = header.filter(|row| separator != SPACE && width > 2 && row.cells.len() == width);
    if let Some(row) = &header
        && header::is_row_number(&row.cells[0])
    {
        let message = format!(
            "cannot tell which columns of {} are a link's ends; call them source and target",
            quoted(row.text)
        );
        return Err(Problem::at(row.line, message));
    }
    if let Some(title) = titles.find(|row| !row.text.starts_with("sep=")) {
        collector.note(format!("line {}: took {} for a title", title.line, quoted(title.text)));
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
        collector
            .note("ignored the third column, because not all of its numbers can be delays".into());
    }
    let third = match header.map(|row| Meaning::of(&row.cells[2])) {
        _ if has_weights => Some(Meaning::Weight),
        _ if has_other_numbers => None,
        Some(None) => {
            collector.note(
                "ignored the third column, because its name is not that of a delay, a rate or a \
                 weight"
                    .into(),
            );
            None
        }
        Some(named) => named,
        None => {
            let is_bare =
                |row: Row| Bare::of(&row).and_then(|bare| values::number(&bare.value()?)).is_some();
            if rows(body, separator).take(SAMPLE).flatten().any(is_bare) {
                collector.note(
                    "took the third column for delays in milliseconds; a header such as `source \
                     target weight` says otherwise"
                        .into(),
                );
            }
            Some(Meaning::Delay(Unit::MILLISECOND))
        }
    };
    add_bare(body, separator, third, collector)
}

/// Adds every row as a link. A third column that is not `key=value` means `third`.
pub(super) fn add_bare(
    body: Cursor,
    separator: char,
    third: Option<Meaning>,
    collector: &mut Collector,
) -> Outcome {
    for row in rows(body, separator) {
        let row = row?;
        let what = "two nodes and perhaps a delay, such as `a b 5ms`";
        let bare = Bare::of(&row).ok_or_else(|| Problem::expected(row.line, what, row.text))?;
        let mut facts = LinkFacts::default();
        if bare.has_attributes() {
            facts = LinkFacts::among(&bare.more.join(" "), row.line, |meaning| meaning)?;
        } else if let Some((meaning, value)) = third.zip(bare.value()) {
            check_unambiguous(&value, separator, row.line)?;
            facts.set(meaning, &value, row.line)?;
        }
        add(collector, bare.ends, facts, row.line)?;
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
        let what = "a topology: GraphML, GML, DOT, GT-ITM, BRITE, Rocketfuel, Mini-NDN, ndnSIM, \
                    REPETITA, Inet, SNDlib, node-link JSON, an edge list, or CSV with the columns \
                    source and target";
        let odd = sample.iter().find(|row| Bare::of(row).is_none()).unwrap_or(row);
        return Err(Problem::expected(odd.line, what, odd.text));
    }
    Ok(titles.checked_sub(1).map_or(text.line, |last| sample[last].line + 1))
}
