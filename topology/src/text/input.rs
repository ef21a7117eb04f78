//! A file's bytes, whichever way it was compressed.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

/// How much of a file's start shows its compression and its encoding.
const HEAD: u64 = 512;
/// `zstd --long` needs a window of up to 2 to this power of bytes.
const ZSTD_WINDOW: u32 = 30;

pub(super) type Source = Box<dyn Read + Send>;

/// A stream of decompressed bytes.
pub struct Input {
    pub(super) file: String,
    pub(super) head: Vec<u8>,
    pub(super) source: Source,
}

impl Input {
    /// A file, or standard input for `-`.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = super::name(path);
        let raw: Source = match path == Path::new("-") {
            true => Box::new(io::stdin()),
            false => Box::new(File::open(path).map_err(|error| named(&file, error))?),
        };
        Self::new(&file, raw)
    }

    /// Errors call it `file`.
    pub fn new(file: &str, raw: Source) -> io::Result<Self> {
        let (head, source) = decompressed(raw).map_err(|error| named(file, error))?;
        Ok(Self { file: file.to_owned(), head, source })
    }

    /// Its first bytes.
    pub fn head(&self) -> &[u8] {
        &self.head
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.source.read(buffer).map_err(|error| named(&self.file, error))
    }
}

fn decompressed(raw: Source) -> io::Result<(Vec<u8>, Source)> {
    let (head, raw) = peek(raw)?;
    peek(match head[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(raw)),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, b'A' | 0x72, ..] => {
            Box::new(bzip2::read::MultiBzDecoder::new(raw))
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            Box::new(lzma_rust2::XzReader::new(io::BufReader::new(raw), true))
        }
        // The second is a frame to skip, with which `pzstd` begins.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            let mut decoder = zstd::Decoder::new(raw)?;
            decoder.window_log_max(ZSTD_WINDOW)?;
            Box::new(decoder)
        }
        _ => return Ok((head, raw)),
    })
}

/// A source's first bytes, and the source as it was.
fn peek(mut source: Source) -> io::Result<(Vec<u8>, Source)> {
    let mut head = Vec::new();
    source.by_ref().take(HEAD).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

pub(super) fn named(file: &str, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot read {file}: {error}"))
}
