//! Lines out of a stream, in one buffer that is used again and again.

use std::io::Read;

use memchr::{memchr, memrchr};

use super::TraceError;
use super::source::Text;

const MAX_LINE: usize = 1 << 20;
/// How much of a trace's start shows its format.
const HEAD: usize = 256 << 10;

pub(super) struct Lines {
    file: String,
    text: Text,
    buffer: Vec<u8>,
    filled: usize,
    ended: bool,
    bytes_read: u64,
    /// Where the current line is in the buffer, without its line end.
    start: usize,
    length: usize,
    /// How far the next line is from `start`.
    taken: usize,
    /// The number of the current line, and of the last that was joined to it.
    first: u64,
    last: u64,
}

impl Lines {
    pub(super) fn new(file: &str, text: Text) -> Self {
        Self {
            file: file.to_owned(),
            text,
            buffer: vec![0; HEAD],
            filled: 0,
            ended: false,
            bytes_read: 0,
            start: 0,
            length: 0,
            taken: 0,
            first: 0,
            last: 0,
        }
    }

    /// The first whole lines, which are still to be read, and whether they are all.
    pub(super) fn head(&mut self) -> Result<(&[u8], bool), TraceError> {
        while self.filled < HEAD && !self.ended {
            self.fill()?;
        }
        let end = match memrchr(b'\n', &self.buffer[..self.filled]) {
            _ if self.ended => self.filled,
            Some(end) => end + 1,
            None => self.line_end(0)?.unwrap_or(0),
        };
        Ok((&self.buffer[..end], self.ended))
    }

    /// Moves to the next line, if there is one.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<bool, TraceError> {
        self.start = (self.start + self.taken).min(self.filled);
        (self.length, self.taken) = (0, 0);
        self.first = self.last + 1;
        self.join_next()
    }

    /// Makes the next line a part of the current one, if there is one.
    #[inline]
    pub(super) fn join_next(&mut self) -> Result<bool, TraceError> {
        let Some(end) = self.line_end(self.taken)? else { return Ok(false) };
        (self.length, self.taken) = (end, end + 1);
        self.last += 1;
        Ok(true)
    }

    /// Gives back the lines that were joined to the current one.
    pub(super) fn unjoin(&mut self) {
        self.length = memchr(b'\n', self.current()).unwrap_or(self.length);
        self.taken = self.length + 1;
        self.last = self.first;
    }

    #[inline]
    pub(super) fn current(&self) -> &[u8] {
        &self.buffer[self.start..][..self.length]
    }

    /// The current line's number, from 1.
    pub(super) fn number(&self) -> u64 {
        self.first
    }

    pub(super) fn count(&self) -> u64 {
        self.last
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    pub(super) fn file(&self) -> &str {
        &self.file
    }

    /// Where the line that begins at `from` ends. Both are counted from `start`.
    #[inline]
    fn line_end(&mut self, from: usize) -> Result<Option<usize>, TraceError> {
        let mut searched = from;
        loop {
            let held = &self.buffer[self.start..self.filled];
            let found = held.get(searched..).and_then(|rest| memchr(b'\n', rest));
            let end = found.map_or(held.len(), |found| searched + found);
            if end > from + MAX_LINE {
                let problem = format!("line {} is longer than the limit of 1 MiB", self.last + 1);
                return Err(TraceError::new(&self.file, problem));
            }
            if found.is_some() || self.ended {
                return Ok((found.is_some() || end > from).then_some(end));
            }
            searched = searched.max(end);
            self.fill()?;
        }
    }

    #[cold]
    fn fill(&mut self) -> Result<(), TraceError> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.filled, 0);
            (self.start, self.filled) = (0, self.filled - self.start);
        }
        if self.filled == self.buffer.len() {
            self.buffer.resize(self.filled * 2, 0);
        }
        let fresh = self.text.read(&mut self.buffer[self.filled..])?;
        self.filled += fresh;
        self.bytes_read += fresh as u64;
        self.ended = fresh == 0;
        Ok(())
    }
}
