//! The formats of traces.

use hopcache_router::settings::{ParseError, value};

use super::error::Fault;
use super::line::{Fields, Line, TOTAL, is_remark, is_total, is_url, object_id, trim, unquoted};
use super::logs;
use super::table::Table;

/// A format as a user names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Log,
    Squid,
    Table,
    List,
}

impl Family {
    pub(super) fn parse(text: &str) -> Result<Self, ParseError> {
        let names = [
            ("log", Self::Log),
            ("squid", Self::Squid),
            ("table", Self::Table),
            ("list", Self::List),
        ];
        value::choice(text, &names)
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

impl Format {
    #[inline]
    pub(super) fn parse<'a>(&self, line: &'a [u8]) -> Result<Line<'a>, Fault> {
        let trimmed = trim(line);
        if is_remark(trimmed) {
            return if let Self::Table(table) = self {
                table.remark(trimmed)
            } else {
                Ok(Line::Nothing)
            };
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
            Self::Table(table) => table.kind,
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
        count: 1,
    }))
}
