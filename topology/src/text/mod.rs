//! The one place where input files are decoded: whatever a file was saved as, its readers see
//! UTF-8 with `\n` line ends and no byte-order mark.

#[doc(hidden)]
pub mod cells;
mod input;

use std::borrow::Cow;

use std::io::{self, BufRead, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

#[doc(hidden)]
pub use self::input::Input;
use self::input::{Source, named};

const CHUNK: usize = 1 << 16;

/// How files that we cannot read begin, and what to do about each.
const FOREIGN: [(&[u8], &str); 5] = [
    (b"7z\xbc\xaf", "a 7z archive; unpack it first"),
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "a workbook; save it as CSV"),
    (b"\xff\xfe\0\0", "UTF-32 text; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text; save it as UTF-8"),
];

/// Why a file's text could not be had.
#[derive(Debug, thiserror::Error)]
pub enum TextError {
    /// It could not be opened or read. The message names it.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It holds more than the caller allows.
    #[error("{file} is larger than the limit of {}", size(*limit))]
    TooLarge {
        /// Its name.
        file: String,
        /// In bytes, after decompression.
        limit: u64,
    },
}

fn size(bytes: u64) -> String {
    match bytes % (1 << 20) {
        0 => format!("{} MiB", bytes >> 20),
        _ => format!("{bytes} bytes"),
    }
}

/// What messages call an input.
pub fn name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() }
}

/// Streams a file, or standard input for `-`, in constant memory. Compression and UTF-16 are recognised
/// by content, bytes that are not UTF-8 are read as Windows-1252, and CRLF and CR become `\n`.
/// Errors name the file, also those of later reads.
pub fn open(path: &Path) -> Result<Box<dyn BufRead + Send>, TextError> {
    Ok(Input::open(path)?.text()?)
}

impl Input {
    /// Like [`open`].
    pub fn text(self) -> io::Result<Box<dyn BufRead + Send>> {
        Ok(Box::new(Cleaner::new(self)?))
    }
}

/// A whole file as [`open`] gives it, unless that is more than `limit_bytes`.
pub fn read(path: &Path, limit_bytes: u64) -> Result<String, TextError> {
    read_or_guess(path, limit_bytes).map(|(text, _)| text)
}

/// The same, and whether some bytes had to be taken for Windows-1252.
pub(crate) fn read_or_guess(path: &Path, limit_bytes: u64) -> Result<(String, bool), TextError> {
    let (mut cleaner, mut bytes) = (Cleaner::new(Input::open(path)?)?, Vec::new());
    cleaner.by_ref().take(limit_bytes.saturating_add(1)).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit_bytes {
        return Err(TextError::TooLarge { file: name(path), limit: limit_bytes });
    }
    let text =
        String::from_utf8(bytes).map_err(|error| named(&name(path), io::Error::other(error)))?;
    Ok((text, cleaner.has_guessed))
}

/// A name as a CSV cell that a spreadsheet shows and does not run: one that starts like a formula
/// gets an apostrophe in front, and what a terminal would obey is spelt out.
pub fn to_cell(name: &str) -> Cow<'_, str> {
    let is_unsafe = |c: char| c.is_control() && c != '\n' && c != '\t';
    if name.contains(is_unsafe) {
        let spelt: String = name
            .chars()
            .map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.into() })
            .collect();
        return to_cell(&spelt).into_owned().into();
    }
    if is_like_a_formula(name) { format!("'{name}").into() } else { name.into() }
}

/// The name that [`to_cell`] was given.
pub(crate) fn from_cell(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|name| is_like_a_formula(name)).unwrap_or(cell)
}

fn is_like_a_formula(name: &str) -> bool {
    name.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

fn decoded(head: &[u8], source: Source) -> io::Result<Source> {
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(io::Error::new(io::ErrorKind::InvalidData, format!("it is {what}")));
    }
    let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
    Ok(match marked.or_else(|| unmarked_utf16(head)).or_else(|| declared_in_xml(head)) {
        Some(encoding) if encoding != UTF_8 => {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(source))
        }
        _ => source,
    })
}

/// Our formats are mostly ASCII, which in UTF-16 leaves every other byte zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let mostly = |shape: [bool; 2]| {
        let fitting = head.chunks_exact(2).filter(|unit| [unit[0] == 0, unit[1] == 0] == shape);
        fitting.count() * 4 > head.len()
    };
    (mostly([false, true]).then_some(UTF_16LE)).or(mostly([true, false]).then_some(UTF_16BE))
}

fn declared_in_xml(head: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(head.strip_prefix(b"<?xml")?);
    let (_, rest) = head.split_once("?>")?.0.split_once("encoding")?;
    let label = rest.split(['"', '\'']).nth(1)?;
    // A declaration that reads as ASCII is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())
}

/// Repairs bytes and line ends a chunk at a time. Plain ASCII passes through without a copy.
struct Cleaner {
    source: Source,
    file: String,
    chunk: Vec<u8>,
    consumed: usize,
    /// The start of a character that the last chunk cut short.
    unfinished: Vec<u8>,
    after_return: bool,
    has_guessed: bool,
}

impl Cleaner {
    fn new(Input { file, head, source }: Input) -> io::Result<Self> {
        let source = decoded(&head, source).map_err(|error| named(&file, error))?;
        let (chunk, unfinished) = (Vec::new(), Vec::new());
        Ok(Self {
            source,
            file,
            chunk,
            consumed: 0,
            unfinished,
            after_return: false,
            has_guessed: false,
        })
    }

    /// Loads the next chunk, and says whether more may follow.
    fn refill(&mut self) -> io::Result<bool> {
        let kept = self.unfinished.len();
        self.chunk.resize(CHUNK, 0);
        self.consumed = CHUNK;
        self.chunk[..kept].copy_from_slice(&self.unfinished);
        let fresh = self.source.read(&mut self.chunk[kept..])?;
        self.chunk.truncate(kept + fresh);
        self.consumed = 0;
        self.unfinished.clear();
        if !self.chunk.is_ascii() {
            if fresh > 0 {
                self.unfinished = self.chunk.split_off(whole_characters(&self.chunk));
            }
            self.has_guessed |= str::from_utf8(&self.chunk).is_err();
            self.chunk = repaired(&self.chunk).into_bytes();
        }
        if self.after_return || self.chunk.contains(&b'\r') {
            self.unify_line_ends();
        }
        Ok(fresh > 0)
    }

    fn unify_line_ends(&mut self) {
        self.chunk.retain_mut(|byte| {
            let second_half = self.after_return && *byte == b'\n';
            self.after_return = *byte == b'\r';
            if self.after_return {
                *byte = b'\n';
            }
            !second_half
        });
    }
}

/// The length of `bytes` without a last character that more bytes could complete.
fn whole_characters(bytes: &[u8]) -> usize {
    let cut_short = |start: &usize| {
        str::from_utf8(&bytes[*start..])
            .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
    };
    (bytes.len().saturating_sub(3)..bytes.len()).find(cut_short).unwrap_or(bytes.len())
}

fn repaired(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for piece in bytes.utf8_chunks() {
        // Files joined with `cat` have byte-order marks in the middle too.
        text.extend(piece.valid().split('\u{feff}'));
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0);
    }
    text
}

impl BufRead for Cleaner {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.chunk.len() {
            if !self.refill().map_err(|error| named(&self.file, error))? {
                break;
            }
        }
        Ok(&self.chunk[self.consumed..])
    }

    fn consume(&mut self, amount: usize) {
        self.consumed = (self.consumed + amount).min(self.chunk.len());
    }
}

impl Read for Cleaner {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use flate2::Compression;
    use flate2::write::GzEncoder;

    use super::*;

    fn read_bytes(bytes: &[u8], limit: u64) -> Result<String, TextError> {
        let file = tempfile::Builder::new().prefix("sample").tempfile().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read(file.path(), limit)
    }

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let clean = "Zürich €1\nb\n";
        let marked = format!("\u{feff}{clean}");
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for saved in [
            marked.clone().into_bytes(),
            clean.replace('\n', "\r\n").into_bytes(),
            clean.replace('\n', "\r").into_bytes(),
            b"Z\xfcrich \x801\nb\n".to_vec(),
            utf16(clean, u16::to_le_bytes),
            utf16(clean, u16::to_be_bytes),
            utf16(&marked, u16::to_be_bytes),
            gzip(&utf16(&marked, u16::to_le_bytes)),
            [gzip("Zürich €1\n".as_bytes()), gzip("\u{feff}b\n".as_bytes())].concat(),
        ] {
            assert_eq!(read_bytes(&saved, 100).unwrap(), clean, "{saved:?}");
        }
    }

    #[test]
    fn characters_and_line_ends_survive_the_edge_of_a_chunk() {
        // Nine bytes a line, so that edges fall at every place in one.
        let saved = "€𝄞\r\n".repeat(CHUNK);
        assert!(read_bytes(saved.as_bytes(), u64::MAX).unwrap() == "€𝄞\n".repeat(CHUNK));
        assert_eq!(read_bytes(b"caf\xe9", 100).unwrap(), "café");
    }

    #[test]
    fn xml_may_declare_its_code_page() {
        let saved = b"<?xml version='1.0' encoding='ISO-8859-2'?>\xa3\xf3d\xbc";
        assert!(read_bytes(saved, 100).unwrap().ends_with("Łódź"));
    }

    #[test]
    fn errors_name_the_file_and_the_cause() {
        let packed = gzip(&[b'a'; 5000]);
        for (bytes, limit, cause) in [
            (&packed[..], 4999, "limit of 4999 bytes"),
            (&packed[..packed.len() - 9], 9000, "cannot read"),
            (b"PK\x03\x04", 100, "zip archive"),
        ] {
            let message = read_bytes(bytes, limit).unwrap_err().to_string();
            assert!(message.contains("sample") && message.contains(cause), "{message}");
        }
    }
}
