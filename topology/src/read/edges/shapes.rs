//! Tables of numbers that look like edge lists and are something else.

use foldhash::HashSet;

use super::{SEPARATORS, add};
use crate::read::collector::{Collector, Facts};
use crate::read::link_facts::LinkFacts;
use crate::read::rows::{Row, SPACE, rows};
use crate::read::values::{self, Meaning};
use crate::read::{Cursor, DeclaredCount, Outcome, Problem};

/// The most nodes of a matrix, whose cells are all held at once.
const MAX_MATRIX: usize = 4000;

/// Reads an adjacency matrix, with or without names, and says whether it was one.
pub(super) fn matrix(text: Cursor, collector: &mut Collector) -> Outcome<bool> {
    let Some((names, cells)) = SEPARATORS.into_iter().find_map(|separator| square(text, separator))
    else {
        return Ok(false);
    };
    for (line, name) in &names {
        collector.node(name, Facts::default(), *line)?;
    }
    let has_weights = cells.iter().flatten().any(|cell| ![0.0, 1.0].contains(cell));
    for ((line, from), row) in names.iter().zip(&cells) {
        for ((_, to), cell) in names.iter().zip(row).filter(|(_, cell)| **cell != 0.0) {
            let mut facts = LinkFacts::default();
            facts.set(
                Meaning::Weight,
                &if has_weights { cell.to_string() } else { String::new() },
                *line,
            )?;
            collector.link([from, to], facts, *line)?;
        }
    }
    collector.note(format!(
        "took it for an adjacency matrix{}",
        if has_weights { " of weights" } else { "" }
    ));
    Ok(true)
}

type Square = (Vec<(usize, String)>, Vec<Vec<f64>>);

/// The evidence is as many rows as columns, and zeros down the diagonal.
fn square(text: Cursor, separator: char) -> Option<Square> {
    let width = rows(text, separator).nth(1)?.ok()?.cells.len();
    let body = || rows(text, separator).take(width + 2).map_while(Result::ok);
    if !(3..=MAX_MATRIX).contains(&width) || !(width..=width + 1).contains(&body().count()) {
        return None;
    }
    let first = body().next()?;
    let row_names: Vec<_> = body().skip(1).map(|row| row.cells[0].to_string()).collect();
    let is_named = first.cells.len() >= row_names.len()
        && first.cells.iter().rev().zip(row_names.iter().rev()).all(|(a, b)| a == b);
    let is_named = is_named
        && row_names.len() == width - 1
        && HashSet::from_iter(&row_names).len() == row_names.len();
    let (has_header, size) = (is_named || row_names.len() == width, width - usize::from(is_named));
    let numbers = |row: Row| {
        row.cells[usize::from(is_named)..]
            .iter()
            .map(|cell| values::number(cell))
            .collect::<Option<Vec<_>>>()
    };
    let cells: Vec<_> = body().skip(has_header.into()).map(numbers).collect::<Option<_>>()?;
    let is_square = cells.len() == size
        && cells.iter().enumerate().all(|(at, row)| row.len() == size && row[at] == 0.0);
    // Three short links could pass the other tests by chance.
    let is_symmetric = || (0..size).all(|a| (0..a).all(|b| cells[a][b] == cells[b][a]));
    let name = |at: usize| match has_header {
        true => {
            first.cells.get((first.cells.len() + at).checked_sub(size)?).map(ToString::to_string)
        }
        false => Some(at.to_string()),
    };
    let names = body()
        .skip(has_header.into())
        .enumerate()
        .map(|(at, row)| Some((row.line, name(at)?)))
        .collect::<Option<_>>()?;
    (is_square && (size > 3 || is_symmetric())).then_some((names, cells))
}

/// Reads a file whose first row counts its nodes and links, and says whether it was one: Inet,
/// which lists its nodes too, Matrix Market, or a plain edge list below such a row.
pub(super) fn counted(text: Cursor, separator: char, collector: &mut Collector) -> Outcome<bool> {
    let Some(Ok(first)) = rows(text, separator).next() else { return Ok(false) };
    let is_market = text.rest.trim_start().to_ascii_lowercase().starts_with("%%matrixmarket");
    let (nodes, links) =
        match Vec::from_iter(first.cells.iter().map(|cell| cell.parse::<usize>().ok()))[..] {
            [Some(nodes), Some(links)] => (nodes, links),
            [Some(nodes), Some(_), Some(links)] if is_market => (nodes, links),
            _ => return Ok(false),
        };
    let body = || rows(text, separator).skip(1);
    let is_node = |(at, row): (usize, Outcome<Row>)| {
        row.is_ok_and(|row| row.cells.len() == 3 && row.cells[0].parse() == Ok(at))
    };
    let is_inet = separator != ','
        && nodes > 2
        && body().take(nodes).enumerate().map(is_node).take_while(|fits| *fits).count() == nodes;
    let listed = if is_inet { nodes } else { 0 };
    let count = body().take((listed + links).min(crate::limits::LINKS) + 1).count() - listed;
    let names_them_all = || {
        let ends = body().flatten().flat_map(|row| row.cells.into_iter().take(2));
        HashSet::from_iter(ends.take(2 * links)).len() == nodes
    };
    // Inet's list of nodes is evidence enough, so there a wrong count is an error.
    if !(is_market || (is_inet && count > 0) || (count == links && links > 1 && names_them_all())) {
        return Ok(false);
    }
    for (at, row) in body().enumerate() {
        let Row { line, text, cells } = row?;
        let [a, b, more @ ..] = &cells[..] else {
            return Err(Problem::expected(line, "two nodes", text));
        };
        let third = more.first().map_or("", |cell| cell);
        if at < listed {
            let mut facts = Facts::default();
            facts.set(Meaning::X, b);
            facts.set(Meaning::Y, third);
            collector.node(a, facts, line)?;
        } else {
            let mut facts = LinkFacts::default();
            facts.set(Meaning::Weight, third, line)?;
            add(collector, [a, b], facts, line)?;
        }
    }
    let what = if is_inet { "Inet's counts" } else { "the counts" };
    collector.note(format!(
        "line {}: took it for {what} of nodes and links, and any third column of a link for its \
         weight",
        first.line
    ));
    DeclaredCount::links(first.line, links)?.check(count, collector)?;
    Ok(true)
}

/// Reads rows whose third column is a word, such as a kind of link, and says whether they were
/// such. The evidence is that the first two columns name the same things again and again.
pub(super) fn labelled(text: Cursor, collector: &mut Collector) -> Outcome<bool> {
    for separator in SEPARATORS.into_iter().filter(|separator| *separator != SPACE) {
        let sample: Vec<_> = rows(text, separator).take(super::SAMPLE).flatten().collect();
        let is_word = |cell: &str| {
            cell.starts_with(char::is_alphabetic)
                && !cell.contains('=')
                && !values::is_missing(cell)
        };
        let fits = |row: &Row| {
            row.cells.len() == sample[0].cells.len()
                && row.cells.get(2).is_some_and(|cell| is_word(cell))
        };
        let recurs = |row: &Row| {
            sample.iter().any(|other| {
                other.line != row.line
                    && other.cells[..2].iter().any(|end| row.cells[..2].contains(end))
            })
        };
        let in_both =
            || sample.iter().any(|row| sample.iter().any(|other| other.cells[0] == row.cells[1]));
        if sample.len() < 2 || !sample.iter().all(fits) || !in_both() {
            continue;
        }
        let has_title = !recurs(&sample[0]);
        for row in rows(text, separator).skip(has_title.into()) {
            let Row { line, text, cells } = row?;
            let [a, b, ..] = &cells[..] else {
                return Err(Problem::expected(line, "two nodes", text));
            };
            add(collector, [a, b], LinkFacts::default(), line)?;
        }
        let title = if has_title { ", and the first row for a header" } else { "" };
        collector.note(format!(
            "took the first two columns for each link's ends{title}, and ignored the others"
        ));
        return Ok(true);
    }
    Ok(false)
}
