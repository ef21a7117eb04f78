//! The formats of traces, and what a line of any of them can say.

use hopcache_router::ObjectId;
use hopcache_router::settings::parse;
use xxhash_rust::xxh3::xxh3_64;

use super::error::Fault;
use super::logs;
use super::number::digits;
use super::table::Table;

pub(super) const TOTAL: Fault = Fault::Expected("a request, not a total,");

/// A format as a user names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Log,
    Squid,
    Table,
    List,
}

impl Family {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let names = [
            ("log", Self::Log),
            ("squid", Self::Squid),
            ("table", Self::Table),
            ("list", Self::List),
        ];
        parse::choice(text, &names)
    }
}

#[derive(Clone)]
pub(super) enum Format {
    /// Common and combined log format.
    Log,
    Squid,
    Table(Table),
    /// One id or URL a line.
    List,
}

pub(super) enum Line<'a> {
    Request(Fields<'a>),
    /// A request with another method than GET.
    NotGet,
    /// A blank line, a comment or a header.
    Nothing,
}

/// A request. Its time is still text, because replay in file order never looks at it.
pub(super) struct Fields<'a> {
    pub(super) object: ObjectId,
    /// Empty if the trace has none, as are the next two.
    pub(super) client: &'a [u8],
    pub(super) time: &'a [u8],
    pub(super) date: &'a [u8],
    pub(super) bytes: Option<u64>,
    pub(super) status: Option<u64>,
}

impl Format {
    #[inline]
    pub(super) fn parse<'a>(&self, line: &'a [u8]) -> Result<Line<'a>, Fault> {
        let trimmed = trim(line);
        if is_remark(trimmed) {
            return Ok(Line::Nothing);
        }
        match self {
            Self::Log => logs::web(trimmed),
            Self::Squid => logs::squid(trimmed),
            Self::Table(table) => table.parse(line),
            Self::List => listed(trimmed),
        }
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Log => "log",
            Self::Squid => "squid",
            Self::Table(_) => "table",
            Self::List => "list",
        }
    }

    pub(super) fn has_times(&self) -> bool {
        match self {
            Self::Log | Self::Squid => true,
            Self::Table(table) => table.has_times(),
            Self::List => false,
        }
    }

    pub(super) fn has_sizes(&self) -> bool {
        match self {
            Self::Log | Self::Squid => true,
            Self::Table(table) => table.has_sizes(),
            Self::List => false,
        }
    }
}

/// Without blanks at either end, or the NULs and Ctrl-Z that truncation and DOS leave there.
#[inline]
pub(super) fn trim(mut text: &[u8]) -> &[u8] {
    while let [0..=b' ', rest @ ..] | [rest @ .., 0..=b' '] = text {
        text = rest;
    }
    text
}

/// Whether a trimmed line is blank, a comment, a Markdown fence or Excel's `sep=;`.
#[inline]
pub(super) fn is_remark(line: &[u8]) -> bool {
    matches!(
        line,
        [] | [b'#', ..]
            | [b'`', b'`', b'`', ..]
            | [b's', b'e', b'p', b'=']
            | [b's', b'e', b'p', b'=', _]
    )
}

/// As a spreadsheet writes it: a lower-case `total` is more likely a key.
#[inline]
pub(super) fn is_total(cell: &[u8]) -> bool {
    matches!(cell, b"Total" | b"TOTAL" | b"Totals" | b"Total:" | b"Grand Total" | b"Sum")
}

/// A plain number is its own id, and any other name is hashed, which needs no memory.
#[inline]
pub(super) fn object_id(name: &[u8]) -> ObjectId {
    let padded = matches!(name, [b'0', _, ..]);
    ObjectId(digits(name).filter(|_| !padded).unwrap_or_else(|| xxh3_64(name)))
}

pub(super) fn is_url(text: &[u8]) -> bool {
    let scheme = text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    text.starts_with(b"/") || text[scheme..].starts_with(b"://")
}

pub(super) fn unquoted(text: &[u8]) -> &[u8] {
    match text {
        [b'"', inside @ .., b'"'] => inside.trim_ascii(),
        _ => text,
    }
}

/// Prose, markup, JSON and binary data must not pass for names.
fn listed(line: &[u8]) -> Result<Line<'_>, Fault> {
    let name = unquoted(line);
    let lowest = name.iter().copied().min();
    let Some(lowest) = lowest else { return Ok(Line::Nothing) };
    if lowest < b' ' || (lowest == b' ' && !is_url(name)) || b"{}[]<\"".contains(&name[0]) {
        return Err(Fault::Expected("one id or URL"));
    }
    if is_total(name) {
        return Err(TOTAL);
    }
    let object = object_id(name);
    Ok(Line::Request(Fields {
        object,
        client: b"",
        time: b"",
        date: b"",
        bytes: None,
        status: None,
    }))
}
