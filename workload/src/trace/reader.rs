//! One pass over a trace: its requests, and an account of the lines that were none.

use std::io::Cursor;

use hopcache_router::ObjectId;
use memchr::memchr;
use xxhash_rust::xxh3::xxh3_64;

use super::clock::Stamp;
use super::detect::Layout;
use super::error::Fault;
use super::format::Format;
use super::line::Line;
use super::lines::Lines;
use super::{Hints, TraceError};
use hopcache_topology::text::cells::{BadQuote, Separator};

/// How many lines a quoted value may span.
const TALLEST_ROW: usize = 20;
/// After this many faults, a trace that is mostly faults is refused without waiting for its end.
const MAX_FAULTS: u64 = 100_000;

#[derive(Clone, Copy)]
pub(super) struct Record {
    pub(super) object: ObjectId,
    /// A hash of the client's name.
    pub(super) client: Option<u64>,
    pub(super) bytes: Option<u64>,
    pub(super) status: Option<u64>,
    pub(super) time: Option<Stamp>,
}

/// How much the time stamps matter. No request is ever dropped for its time, so a trace has the
/// same requests at any pace.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Times {
    Ignored,
    Wanted,
    Needed,
}

/// How often something went wrong, and where first.
#[derive(Default)]
pub(super) struct Faults {
    pub(super) count: u64,
    first: String,
}

impl Faults {
    #[cold]
    fn add(&mut self, fault: Fault, lines: &Lines) {
        if self.count == 0 {
            self.first = fault.describe(lines.number(), lines.current());
        }
        self.count += 1;
    }
}

pub(super) struct Reader {
    pub(super) lines: Lines,
    pub(super) layout: Layout,
    times: Times,
    pub(super) requests: u64,
    pub(super) not_get: u64,
    pub(super) skipped: Faults,
    untimed: Faults,
    times_are_ambiguous: bool,
    /// The latest record, and how many more requests its row stands for.
    repeats: Option<(Record, u64)>,
}

/// What the start of a trace showed.
pub(super) struct Head {
    pub(super) text: Vec<u8>,
    pub(super) is_all: bool,
    pub(super) requests: u64,
}

impl Reader {
    pub(super) fn new(lines: Lines, layout: Layout, times: Times) -> Self {
        Self {
            times: if layout.format.has_times() { times } else { Times::Ignored },
            lines,
            layout,
            requests: 0,
            not_get: 0,
            skipped: Faults::default(),
            untimed: Faults::default(),
            times_are_ambiguous: false,
            repeats: None,
        }
    }

    /// Recognises a trace and tries its head, so that a bad one is refused before any work.
    pub(super) fn open(
        mut lines: Lines,
        hints: &Hints,
        times: Times,
    ) -> Result<(Self, Head), TraceError> {
        let file = lines.file().to_owned();
        let (text, is_all) = lines.head()?;
        let text = text.to_vec();
        let layout = Layout::detect(&text, hints).map_err(|why| TraceError::new(&file, why))?;
        if times == Times::Needed && !layout.format.has_times() {
            return Err(TraceError::new(&file, "it has no times, so speedup cannot apply"));
        }
        let copy = Lines::new(&file, Box::new(Cursor::new(text.clone())));
        let mut trial = Self::new(copy, layout.clone(), times);
        while trial.next_record()?.is_some() {
            trial.requests += trial.repeats.take().map_or(0, |(_, more)| more);
        }
        trial.judge(is_all)?;
        Ok((Self::new(lines, layout, times), Head { text, is_all, requests: trial.requests }))
    }

    /// The next request, or `None` at the end of a trace that was good enough.
    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<Record>, TraceError> {
        let record = self.next_record()?;
        if record.is_none() {
            self.judge(true)?;
        }
        Ok(record)
    }

    #[inline]
    fn next_record(&mut self) -> Result<Option<Record>, TraceError> {
        if let Some((record, more)) = self.repeats {
            (self.repeats, self.requests) =
                ((more > 1).then_some((record, more - 1)), self.requests + 1);
            return Ok(Some(record));
        }
        while self.lines.advance()? {
            if self.lines.number() <= self.layout.preamble {
                continue;
            }
            let mut parsed = self.layout.format.parse(self.lines.current());
            if parsed.is_err()
                && let Format::Table(table) = &self.layout.format
            {
                complete_row(&mut self.lines, table.separator)?;
                parsed = self.layout.format.parse(self.lines.current());
            }
            let fields = match parsed {
                Ok(Line::Request(fields)) => fields,
                Ok(Line::Nothing) => continue,
                Ok(Line::NotGet) => {
                    self.not_get += 1;
                    continue;
                }
                Err(fault @ Fault::Ambiguous(_)) => return Err(self.refusal(fault)),
                Err(fault) => {
                    self.skipped.add(fault, &self.lines);
                    if self.skipped.count >= MAX_FAULTS {
                        self.judge(false)?;
                    }
                    continue;
                }
            };
            let time = (self.times != Times::Ignored).then(|| self.layout.clock.read(&fields));
            if let Some(Err(fault)) = time {
                if matches!(fault, Fault::Ambiguous(_)) {
                    if self.times == Times::Needed {
                        return Err(self.refusal(fault));
                    }
                    self.times_are_ambiguous = true;
                }
                self.untimed.add(fault, &self.lines);
            }
            self.requests += 1;
            let record = Record {
                object: fields.object,
                client: (!fields.client.is_empty()).then(|| xxh3_64(fields.client)),
                bytes: fields.bytes,
                status: fields.status,
                time: time.and_then(Result::ok),
            };
            self.repeats = (fields.count > 1).then_some((record, fields.count - 1));
            return Ok(Some(record));
        }
        Ok(None)
    }

    #[cold]
    fn refusal(&self, fault: Fault) -> TraceError {
        TraceError::new(
            self.lines.file(),
            fault.describe(self.lines.number(), self.lines.current()),
        )
    }

    #[cold]
    fn judge(&self, ended: bool) -> Result<(), TraceError> {
        let (readable, skipped) = (self.requests + self.not_get, self.skipped.count);
        let problem = if skipped > readable {
            let which = if ended { "its" } else { "its first" };
            let (all, format) = (skipped + readable, self.layout.format.name());
            let first = &self.skipped.first;
            format!("{skipped} of {which} {all} lines are unreadable as {format} lines; {first}")
        } else if self.times == Times::Needed && !self.has_usable_times() {
            format!("most of its times are unreadable; {}", self.untimed.first)
        } else if ended && self.requests == 0 && self.not_get > 0 {
            let is_table = matches!(self.layout.format, Format::Table(_));
            let hint = if is_table { "; --columns method=none takes every row" } else { "" };
            format!("none of its {} requests is a GET{hint}", self.not_get)
        } else if ended && self.requests == 0 {
            "it has a header, but no requests".to_owned()
        } else {
            return Ok(());
        };
        Err(TraceError::new(self.lines.file(), problem))
    }

    pub(super) fn has_usable_times(&self) -> bool {
        self.times != Times::Ignored
            && !self.times_are_ambiguous
            && self.untimed.count * 2 <= self.requests
    }

    /// One warning for all that was passed over so far, with any further `notes`.
    pub(super) fn warning(&self, notes: impl IntoIterator<Item = String>) -> Option<String> {
        let report = |faults: &Faults, one: &str, many: &str| match faults.count {
            0 => None,
            1 => Some(format!("{one}, at {}", faults.first)),
            count => {
                let many = many.replace("{}", &count.to_string());
                Some(format!("{many}, the first at {}", faults.first))
            }
        };
        let faults = [
            report(&self.skipped, "skipped 1 unreadable line", "skipped {} unreadable lines"),
            report(
                &self.untimed,
                "1 request has no usable time",
                "{} requests have no usable time",
            ),
        ];
        let parts: Vec<_> = faults
            .into_iter()
            .flatten()
            .chain(self.layout.notes.iter().cloned())
            .chain(notes)
            .collect();
        (!parts.is_empty()).then(|| format!("{}: {}", self.lines.file(), parts.join("; ")))
    }
}

/// Joins the lines of a row whose quoted value has line breaks, if that makes it well formed.
#[cold]
fn complete_row(lines: &mut Lines, separator: Separator) -> Result<(), TraceError> {
    if memchr(b'"', lines.current()).is_none() {
        return Ok(());
    }
    for _ in 0..TALLEST_ROW {
        match separator.bad_quote(lines.current()) {
            None => return Ok(()),
            Some(BadQuote::Open) if lines.join_next()? => {}
            Some(_) => break,
        }
    }
    lines.unjoin();
    Ok(())
}
