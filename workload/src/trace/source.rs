//! A trace's text, as often as it is wanted, even if it comes down a pipe.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use hopcache_topology::text::{self, Input};

use super::{TraceError, oracle};

/// A pipe can be read once in a process's life, however many workloads name it.
static PIPES: Mutex<BTreeMap<PathBuf, Arc<Mutex<Spool>>>> = Mutex::new(BTreeMap::new());

pub(super) type Text = Box<dyn Read + Send>;

pub(super) enum Source {
    /// Held open with its length, so that every pass is the same if it is replaced or grows.
    File {
        name: String,
        file: Arc<File>,
        length: u64,
    },
    Pipe(Arc<Mutex<Spool>>),
}

impl Source {
    pub(super) fn new(path: &Path) -> Result<Self, TraceError> {
        if path != Path::new("-") && fs::metadata(path).is_ok_and(|about| about.is_file()) {
            let (name, opened) = (
                text::name(path),
                File::open(path).and_then(|file| Ok((file.metadata()?.len(), file))),
            );
            let (length, file) =
                opened.map_err(|why| io::Error::other(format!("cannot read {name}: {why}")))?;
            return Ok(Self::File { name, file: Arc::new(file), length });
        }
        let mut pipes = PIPES.lock().unwrap_or_else(PoisonError::into_inner);
        if !pipes.contains_key(path) {
            pipes.insert(path.to_owned(), Arc::new(Mutex::new(Spool::new(path)?)));
        }
        Ok(Self::Pipe(pipes[path].clone()))
    }

    /// The decoded text, from its start.
    pub(super) fn open(&self) -> Result<Text, TraceError> {
        Ok(match self {
            Self::File { name, file, length } => {
                let bytes = Positioned { file: file.clone(), position: 0 }.take(*length);
                decoded(name, Input::new(name, Box::new(bytes))?)?
            }
            Self::Pipe(spool) => Box::new(Rereader { spool: spool.clone(), position: 0 }),
        })
    }

    /// The length of the text, if it is stored just as its decoded `head` shows it.
    pub(super) fn plain_length(&self, head: &[u8]) -> Option<u64> {
        let (Self::File { file, length, .. }, mut start) = (self, [0; 2]) else { return None };
        file.read_exact_at(&mut start, 0).ok()?;
        head.starts_with(&start).then_some(*length)
    }
}

/// A trace as text, for one pass.
pub(super) fn open_once(path: &Path) -> io::Result<Text> {
    decoded(&text::name(path), Input::open(path)?)
}

fn decoded(name: &str, input: Input) -> io::Result<Text> {
    Ok(if oracle::starts(input.head()) {
        Box::new(oracle::Rows::new(name, input))
    } else {
        Box::new(input.text()?)
    })
}

/// Reads a file that others are reading too.
struct Positioned {
    file: Arc<File>,
    position: u64,
}

impl Read for Positioned {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, self.position).inspect(|length| self.position += *length as u64)
    }
}

/// What a pipe has given so far, in a file that has no name and so is never left behind. It is
/// filled on demand, as a pipe need not end.
pub(super) struct Spool {
    name: String,
    pipe: Text,
    copy: File,
    length: u64,
}

impl Spool {
    fn new(path: &Path) -> Result<Self, TraceError> {
        let (name, pipe) = (text::name(path), open_once(path)?);
        let copy = tempfile::tempfile().map_err(|error| cannot_copy(&name, error))?;
        Ok(Self { name, pipe, copy, length: 0 })
    }

    fn read_at(&mut self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let failed = |error| cannot_copy(&self.name, error);
        if position < self.length {
            return self.copy.read_at(buffer, position).map_err(failed);
        }
        let fresh = self.pipe.read(buffer)?;
        self.copy.write_all_at(&buffer[..fresh], self.length).map_err(failed)?;
        self.length += fresh as u64;
        Ok(fresh)
    }
}

fn cannot_copy(name: &str, error: io::Error) -> io::Error {
    let folder = std::env::temp_dir();
    io::Error::other(format!("cannot keep a copy of {name} in {}: {error}", folder.display()))
}

struct Rereader {
    spool: Arc<Mutex<Spool>>,
    position: u64,
}

impl Read for Rereader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut spool = self.spool.lock().unwrap_or_else(PoisonError::into_inner);
        let length = spool.read_at(buffer, self.position)?;
        self.position += length as u64;
        Ok(length)
    }
}
