//! The cells of a table's row, as slices of its line.
//!
//! Unlike the `csv` crate this works a line at a time, so a stray quote costs one row and not the
//! rest of the file. It also takes runs of blanks as a separator, and a space before a quote.

use memchr::memchr;

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Blanks,
    Byte(u8),
}

/// A quoted cell that is malformed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadQuote {
    /// It may go on in the next line.
    Open,
    /// Text follows its closing quote.
    Stray,
}

impl Separator {
    /// Those that are least often part of a value come first.
    pub const ALL: [Self; 5] =
        [Self::Byte(b'\t'), Self::Byte(b';'), Self::Byte(b','), Self::Byte(b'|'), Self::Blanks];

    /// The cells, trimmed and without their quotes. A doubled quote stays doubled.
    #[inline]
    pub fn split(self, line: &[u8]) -> Cells<'_> {
        Cells { rest: Some(line), separator: self, was_quoted: false }
    }

    /// The cells up to the last that has a value. A malformed row has none.
    pub fn row(self, line: &[u8]) -> Vec<&[u8]> {
        let mut cells: Vec<_> = self.split(line).collect::<Result<_, _>>().unwrap_or_default();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }

    pub fn bad_quote(self, line: &[u8]) -> Option<BadQuote> {
        self.split(line).find_map(Result::err)
    }

    #[inline]
    fn is(self, byte: u8) -> bool {
        match self {
            Self::Blanks => byte == b' ' || byte == b'\t',
            Self::Byte(separator) => byte == separator,
        }
    }
}

pub struct Cells<'a> {
    rest: Option<&'a [u8]>,
    separator: Separator,
    /// Whether the latest cell was in quotes.
    pub was_quoted: bool,
}

impl<'a> Cells<'a> {
    fn quoted(&mut self, text: &'a [u8]) -> Result<&'a [u8], BadQuote> {
        let mut end = 0;
        loop {
            end += memchr(b'"', &text[end..]).ok_or(BadQuote::Open)?;
            if text.get(end + 1) != Some(&b'"') {
                break;
            }
            end += 2;
        }
        let after = &text[end + 1..];
        if let Some(next) = after.iter().position(|&byte| byte != b' ' || self.separator.is(byte)) {
            if !self.separator.is(after[next]) {
                return Err(BadQuote::Stray);
            }
            self.rest = Some(&after[next + 1..]);
        }
        Ok(text[..end].trim_ascii())
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Result<&'a [u8], BadQuote>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let mut text = self.rest.take()?;
        let blanks = self.separator == Separator::Blanks;
        while let [first, rest @ ..] = text
            && (*first == b' ' || (blanks && *first == b'\t'))
        {
            text = rest;
        }
        self.was_quoted = text.starts_with(b"\"");
        match text {
            [] if blanks => return None,
            [b'"', inside @ ..] => return Some(self.quoted(inside)),
            _ => {}
        }
        let end = text.iter().position(|&byte| self.separator.is(byte)).unwrap_or(text.len());
        self.rest = text.get(end + 1..);
        Some(Ok(text[..end].trim_ascii()))
    }
}
