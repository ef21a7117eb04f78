//! What a line of any format can say, and the pieces that all formats read alike.

use hopcache_router::ObjectId;
use xxhash_rust::xxh3::xxh3_64;

use super::error::Fault;
use super::number::digits;

pub(super) const TOTAL: Fault = Fault::Expected("a request, not a total,");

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
    /// How many such requests there were.
    pub(super) count: u64,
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
