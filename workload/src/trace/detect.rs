//! Recognising a trace by its first lines.

use std::collections::BTreeMap;

use super::Hints;
use super::clock::Clock;
use super::columns::Mapping;
use super::error::quoted;
use super::format::{Family, Format};
use super::line::{Line, is_remark, is_url, trim, unquoted};
use super::number::Number;
use super::role::Role;
use super::table::{RAGGED, Table};
use super::{json, layouts, oracle};
use hopcache_router::settings::ParseError;
use hopcache_topology::text::cells::Separator;

/// How many lines are looked at, and how many of them may stand above a header.
const SAMPLE: usize = 500;
const MAX_PREAMBLE: usize = 50;
/// How many keys of JSON lines are looked at.
const MAX_KEYS: usize = 500;

/// All that is needed to read a trace's lines.
#[derive(Clone)]
pub(super) struct Layout {
    pub(super) format: Format,
    /// How many lines the header and its titles take.
    pub(super) preamble: u64,
    pub(super) clock: Clock,
    /// What was guessed.
    pub(super) notes: Vec<String>,
}

/// A line that is not blank.
#[derive(Clone, Copy)]
struct Numbered<'a> {
    number: u64,
    text: &'a [u8],
}

impl Layout {
    pub(super) fn detect(head: &[u8], hints: &Hints) -> Result<Self, ParseError> {
        let lines = || head.split(|byte| *byte == b'\n').zip(1..);
        let filled = lines().filter(|(text, _)| !trim(text).is_empty());
        let sample: Vec<_> = filled.map(|(text, number)| Numbered { number, text }).collect();
        let mut notes = Vec::new();
        let (format, preamble) = format(&sample, hints, &mut notes)?;
        let body = lines().skip(preamble as usize);
        let requests = body.filter_map(|(text, _)| match format.parse(text) {
            Ok(Line::Request(fields)) => Some(fields),
            _ => None,
        });
        let clock = Clock::new(&format, &requests.collect::<Vec<_>>(), hints);
        Ok(Self { format, preamble, clock, notes })
    }
}

fn data<'a>(lines: &[Numbered<'a>]) -> Vec<&'a [u8]> {
    lines.iter().map(|line| line.text).filter(|text| !is_remark(trim(text))).take(SAMPLE).collect()
}

fn format(
    lines: &[Numbered],
    hints: &Hints,
    notes: &mut Vec<String>,
) -> Result<(Format, u64), ParseError> {
    let rows = data(lines);
    let Some(first) = lines.iter().find(|line| !is_remark(trim(line.text))) else {
        return Err("it is empty; expected a request on each line".into());
    };
    let readable = |format: &Format| rows.iter().filter(|row| format.parse(row).is_ok()).count();
    let log = [Format::Squid, Format::Log].map(|format| (readable(&format), format));
    let log = log.into_iter().max_by_key(|(count, _)| *count).filter(|(count, _)| *count > 0);
    match (hints.family, &log) {
        (Some(Family::Log), _) => return Ok((Format::Log, 0)),
        (Some(Family::Squid), _) => return Ok((Format::Squid, 0)),
        (Some(Family::List), _) => return Ok(list(lines)),
        (None, Some((count, format))) if count * 2 > rows.len() => return Ok((format.clone(), 0)),
        _ => {}
    }
    let mapping = hints.columns.clone().unwrap_or_default();
    if let Some(declared) = declared(lines, &rows, &mapping, notes) {
        return declared;
    }
    if let Some(header) = Header::find(lines, &mapping) {
        return header.table(lines, &mapping, notes);
    }
    // A damaged log is to be refused as one, and not read as something else.
    if let (None, Some((_, format))) = (hints.family, log) {
        return Ok((format, 0));
    }
    let at_first = |problem: String| format!("line {}: {problem}", first.number);
    let headless = |separator: Separator, mapping: &Mapping, width| {
        let columns = mapping
            .columns(&[], width, &[], &mut Vec::new())
            .map_err(|why| at_first(why.to_string()))?;
        // Where blanks part the cells, optional ones at the end leave no trace.
        let is_ragged = separator == Separator::Blanks
            && hints.columns.as_ref().is_some_and(Mapping::has_object);
        let widest = rows.iter().map(|row| separator.row(row).len()).max().filter(|_| is_ragged);
        Ok((
            Format::Table(Table::new(
                "table",
                separator,
                columns,
                b"",
                widest.unwrap_or(width),
                &rows,
            )),
            0,
        ))
    };
    let shape = Separator::ALL.into_iter().find_map(|separator| {
        let (width, count) = usual_width(separator, &rows);
        (width > 1 && count * 2 > rows.len()).then_some((separator, width, count))
    });
    if !mapping.has_object() && !mapping.has_names() {
        let found = Separator::ALL.into_iter().rev().find_map(|it| time_id_size(it, &rows));
        if let Some((separator, width)) = found {
            if width > 3 {
                notes.push(format!(
                    "took the first three of its {width} columns for `time id size`; --columns \
                     says otherwise"
                ));
            }
            return headless(separator, &mapping.or_time_id_size(), width);
        }
    }
    let is_list = |separator, count| {
        let urls = rows.iter().filter(|row| is_url(unquoted(trim(row)))).count();
        let uneven = count < rows.len() || rows.len() == 1 || separator == Separator::Blanks;
        urls == rows.len() && uneven && !ends_in_numbers(separator, &rows)
    };
    match (shape, hints.family) {
        (None, None) => Ok(list(lines)),
        (Some((separator, _, count)), None) if is_list(separator, count) => Ok(list(lines)),
        _ => {
            // Rows of many lengths have no usual width, but the user says that they are a table.
            let is_split = rows.iter().all(|row| Separator::Blanks.row(row).len() > 1);
            let otherwise = if is_split && mapping.has_object() {
                Separator::Blanks
            } else {
                Separator::Byte(b'\t')
            };
            let (separator, width, _) =
                shape.unwrap_or((otherwise, usual_width(otherwise, &rows).0.max(1), 0));
            let header = Header::unnamed(lines, separator, width);
            match header {
                Some(header) if mapping.has_names() => header.table(lines, &mapping, notes),
                Some(header) if header.stands_out(lines) => header.table(lines, &mapping, notes),
                _ if mapping.has_object() => headless(separator, &mapping, width),
                _ => Err(at_first(format!(
                    "expected a web or Squid log, `time id size`, a table with a header, or one \
                     id or URL a line, but found {}; for a table without a header give --columns \
                     object=NUMBER, and for whole lines --trace-format list",
                    quoted(first.text)
                ))
                .into()),
            }
        }
    }
}

/// The formats that say what they are, or whose values do.
fn declared(
    lines: &[Numbered],
    rows: &[&[u8]],
    mapping: &Mapping,
    notes: &mut Vec<String>,
) -> Option<Result<(Format, u64), ParseError>> {
    let table = |kind, separator, columns, header: &[u8], width| {
        Format::Table(Table::new(kind, separator, columns, header, width, rows))
    };
    if lines[0].text == trim(oracle::HEADER) {
        let columns = mapping.or_time_id_size().columns(&[], 3, &[], notes);
        return Some(
            columns.map(|columns| {
                (table("oracleGeneral", Separator::Byte(b'\t'), columns, b"", 3), 1)
            }),
        );
    }
    if let Some(line) = lines
        .iter()
        .take_while(|line| is_remark(trim(line.text)))
        .find(|line| line.text.starts_with(b"#Fields:"))
    {
        let names = Separator::Blanks.row(&line.text[b"#Fields:".len()..]);
        let separator =
            if rows[0].contains(&b'\t') { Separator::Byte(b'\t') } else { Separator::Blanks };
        let columns = mapping.columns(
            &names,
            names.len(),
            &Vec::from_iter(rows.iter().map(|row| separator.row(row))),
            notes,
        );
        return Some(columns.map(|columns| {
            (table("table", separator, columns, line.text, names.len()), line.number)
        }));
    }
    let (mut keys, mut sample) = (Vec::<String>::new(), Vec::new());
    for row in rows.iter().filter(|row| trim(row).starts_with(b"{")) {
        let mut cells: Vec<&[u8]> = Vec::new();
        let is_object = json::fields(trim(row), &mut |key, value| {
            let at = keys.iter().position(|known| known == key).unwrap_or(keys.len());
            if at < MAX_KEYS {
                keys.extend((at == keys.len()).then(|| key.to_owned()));
                cells.resize(cells.len().max(at + 1), b"");
                cells[at] = value;
            }
        });
        sample.extend(is_object.then_some(cells));
    }
    if sample.len() * 2 > rows.len() {
        let columns = mapping.columns(
            &Vec::from_iter(keys.iter().map(String::as_bytes)),
            keys.len(),
            &sample,
            notes,
        );
        return Some(
            columns.map(|columns| {
                (table("json", Separator::Byte(b'\n'), columns, b"", keys.len()), 0)
            }),
        );
    }
    let (known, separator) =
        layouts::find(rows).filter(|_| !mapping.has_object() && !mapping.has_names())?;
    notes.push(known.note.into());
    let width =
        if separator == Separator::Blanks { RAGGED } else { separator.split(rows[0]).count() };
    Some(mapping.or(known.columns).columns(&[], width, &[], notes).map(|mut columns| {
        columns
            .iter_mut()
            .filter(|column| column.role == Role::Time)
            .for_each(|column| column.unit = known.time_unit);
        (table("table", separator, columns, b"", width), 0)
    }))
}

/// A list may have a column's name above it.
fn list(lines: &[Numbered]) -> (Format, u64) {
    let is_entry = |line: &&Numbered| matches!(Format::List.parse(line.text), Ok(Line::Request(_)));
    let first = lines.iter().take(MAX_PREAMBLE).enumerate();
    let header = first.take_while(|(at, _)| !lines[..*at].iter().any(|line| is_entry(&line))).find(
        |(_, line)| {
            let name = unquoted(trim(line.text));
            name.first().is_some_and(u8::is_ascii_alphabetic) && Role::Object.is_named(name)
        },
    );
    (Format::List, header.map_or(0, |(_, line)| line.number))
}

fn is_number(cell: &[u8]) -> bool {
    Number::parse(cell, None).is_some()
}

fn ends_in_numbers(separator: Separator, rows: &[&[u8]]) -> bool {
    let numeric = |row: &&&[u8]| matches!(separator.row(row)[..], [_, .., last] if is_number(last));
    rows.iter().filter(numeric).count() * 2 > rows.len()
}

/// The most common number of cells, and how many rows have it.
fn usual_width(separator: Separator, rows: &[&[u8]]) -> (usize, usize) {
    let mut widths = BTreeMap::new();
    rows.iter().for_each(|row| *widths.entry(separator.row(row).len()).or_insert(0) += 1);
    widths.into_iter().max_by_key(|(_, count)| *count).unwrap_or((0, 0))
}

/// The separator and the width, if the rows are `time id size`.
fn time_id_size(separator: Separator, rows: &[&[u8]]) -> Option<(Separator, usize)> {
    let fitting = |row: &&[u8]| match separator.row(row)[..] {
        [time, _, size, ref more @ ..] if is_number(size) => {
            Some((Number::parse(time, None)?.times(1_000_000), 3 + more.len()))
        }
        _ => None,
    };
    let fitting: Vec<_> = rows.iter().filter_map(fitting).collect();
    let width = fitting.iter().map(|(_, width)| *width).max()?;
    let plain = fitting.iter().filter(|(_, width)| *width == 3).count() * 2 > fitting.len();
    // Other tables of numbers have their columns in any order, so the first must look like a time.
    let backward = fitting.windows(2).filter(|pair| pair[1].0 < pair[0].0).count();
    let in_order = backward * 4 <= fitting.len();
    let likely = if separator == Separator::Blanks { plain || in_order } else { plain && in_order };
    (likely && fitting.len() * 4 >= rows.len())
        .then_some((separator, if plain { 3 } else { width }))
}

/// A line that may be a table's header.
#[derive(Clone, Copy)]
struct Header {
    /// Its place among the lines that are not blank.
    at: usize,
    separator: Separator,
}

impl Header {
    /// The line that names the most roles, and is as wide as the rows below it.
    fn find(lines: &[Numbered], mapping: &Mapping) -> Option<Self> {
        let places = 0..lines.len().min(MAX_PREAMBLE);
        let all = places.flat_map(|at| Separator::ALL.map(|separator| Self { at, separator }));
        let scored = all.filter_map(|header| Some((header.score(lines, mapping)?, header)));
        scored.rev().max_by_key(|(score, _)| *score).map(|(_, header)| header)
    }

    fn score(self, lines: &[Numbered], mapping: &Mapping) -> Option<(usize, usize)> {
        let names = self.names(lines);
        if names.len() < 2 || names.iter().any(|name| is_number(name)) {
            return None;
        }
        // Any title is a row of words, and may well hold one of the usual names.
        let is_prose = self.separator == Separator::Blanks || is_remark(trim(lines[self.at].text));
        let roles = mapping.recognised(&names);
        if roles < 1 + usize::from(is_prose) {
            return None;
        }
        let rows = data(&lines[self.at + 1..]);
        let fits = |row: &&&[u8]| {
            self.separator.split(row).count() >= names.len()
                && self.separator.row(row).len() <= names.len()
        };
        let filled = names.iter().filter(|name| !name.is_empty()).count();
        let needed = if is_prose || roles == 1 { rows.len().div_ceil(2) } else { 0 };
        (rows.iter().filter(fits).count() >= needed).then_some((roles, filled))
    }

    /// The first line that is as wide as the table.
    fn unnamed(lines: &[Numbered], separator: Separator, width: usize) -> Option<Self> {
        let is_full = |line: &Numbered| {
            !is_remark(trim(line.text)) && separator.row(line.text).len() >= width
        };
        Some(Self { at: lines.iter().position(is_full)?, separator })
    }

    /// Whether it has a word above a column of numbers or URLs.
    fn stands_out(self, lines: &[Numbered]) -> bool {
        let is_value = |cell: &[u8]| is_number(cell) || is_url(cell);
        let names = self.names(lines);
        let below = data(&lines[self.at + 1..]).first().map(|row| self.separator.row(row));
        !names.iter().any(|name| is_value(name)) && below.into_iter().flatten().any(is_value)
    }

    fn names<'a>(self, lines: &[Numbered<'a>]) -> Vec<&'a [u8]> {
        let text = lines[self.at].text;
        self.separator.row(text.strip_prefix(b"#").unwrap_or(text))
    }

    fn table(
        self,
        lines: &[Numbered],
        mapping: &Mapping,
        notes: &mut Vec<String>,
    ) -> Result<(Format, u64), ParseError> {
        let (Numbered { number, text }, names) = (lines[self.at], self.names(lines));
        let rows = data(&lines[self.at + 1..]);
        let columns = mapping.columns(
            &names,
            names.len(),
            &Vec::from_iter(rows.iter().map(|row| self.separator.row(row))),
            notes,
        );
        let columns = columns.map_err(|problem| format!("line {number}: {problem}"))?;
        // Columns at the end may have values and no name.
        let width = self.separator.split(text.strip_prefix(b"#").unwrap_or(text)).count();
        Ok((
            Format::Table(Table::new("table", self.separator, columns, text, width, &rows)),
            number,
        ))
    }
}
