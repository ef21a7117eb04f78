//! Readers for topology files. A reader knows one syntax, and tells a [`Collector`] what it finds.
//! The collector applies the rules that all formats share.

mod brite;
mod builder;
mod cch;
mod collector;
mod dot;
mod edges;
mod gml;
mod graphml;
mod gtitm;
mod link_facts;
mod minindn;
mod ndnsim;
mod node_link;
mod own_list;
mod repetita;
mod rows;
mod sndlib;
mod values;

pub use self::builder::{BuildError, GraphBuilder};
use self::collector::Collector;
use crate::words::quoted;
use crate::{Graph, JsonError, limits};

/// How many lines of titles may stand above the first one that shows the format.
const TITLE_LINES: usize = 20;

/// What a file holds.
pub(crate) struct Reading {
    pub(crate) graph: Graph,
    pub(crate) format: &'static str,
    pub(crate) notes: Vec<String>,
}

/// What is wrong with a file.
#[derive(Debug)]
pub(crate) struct Problem {
    pub(crate) line: Option<usize>,
    pub(crate) message: String,
}

type Outcome<T = ()> = Result<T, Problem>;

impl Problem {
    fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }

    fn whole(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    fn expected(line: usize, what: &str, found: &str) -> Self {
        let found = if found.is_empty() { "nothing".to_owned() } else { quoted(found) };
        Self::at(line, format!("expected {what}, found {found}"))
    }

    fn too_deep(line: usize) -> Self {
        Self::at(line, format!("nested deeper than the limit of {} levels", limits::NESTING))
    }
}

/// The part of a file that is still to be read.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    rest: &'a str,
    /// The line on which `rest` starts, counted from 1.
    line: usize,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        self.line += taken.bytes().filter(|byte| *byte == b'\n').count();
        taken
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len()))
    }

    fn take_line(&mut self) -> &'a str {
        self.take(self.rest.find('\n').map_or(self.rest.len(), |end| end + 1))
    }

    /// Passes `prefix` if that comes next.
    fn skip(&mut self, prefix: &str) -> bool {
        self.rest.starts_with(prefix) && !self.take(prefix.len()).is_empty()
    }

    /// The trimmed lines that are neither blank nor comments, with their numbers.
    fn lines(self) -> impl Iterator<Item = (usize, &'a str)> {
        // C programs leave the odd NUL at the end of a string.
        let trim = |line: &'a str| line.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        let lines = (self.line..).zip(self.rest.lines().map(trim));
        lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
    }

    fn check_line_lengths(self) -> Outcome {
        match self.rest.lines().position(|line| line.len() > limits::LINE_BYTES) {
            Some(at) => {
                let limit = limits::LINE_BYTES >> 20;
                Err(Problem::at(self.line + at, format!("longer than the limit of {limit} MiB")))
            }
            None => Ok(()),
        }
    }
}

struct Format {
    name: &'static str,
    /// Whether a text that starts here, in lower case, is of this format.
    starts: fn(&str) -> bool,
    read: fn(Cursor, &mut Collector) -> Outcome,
    has_a_record_a_line: bool,
}

const FORMATS: [Format; 11] = [
    Format {
        name: "SNDlib",
        starts: sndlib::starts_xml,
        read: sndlib::read_xml,
        has_a_record_a_line: false,
    },
    Format {
        name: "SNDlib",
        starts: sndlib::starts,
        read: sndlib::read,
        has_a_record_a_line: true,
    },
    Format {
        name: "ndnSIM",
        starts: ndnsim::starts,
        read: ndnsim::read,
        has_a_record_a_line: true,
    },
    Format {
        name: "REPETITA",
        starts: repetita::starts,
        read: repetita::read,
        has_a_record_a_line: true,
    },
    Format {
        name: "GraphML",
        starts: graphml::starts,
        read: graphml::read,
        has_a_record_a_line: false,
    },
    Format { name: "GML", starts: gml::starts, read: gml::read, has_a_record_a_line: false },
    Format { name: "GT-ITM", starts: gtitm::starts, read: gtitm::read, has_a_record_a_line: true },
    Format { name: "DOT", starts: dot::starts, read: dot::read, has_a_record_a_line: false },
    Format { name: "BRITE", starts: brite::starts, read: brite::read, has_a_record_a_line: true },
    Format {
        name: "Mini-NDN",
        starts: minindn::starts,
        read: minindn::read,
        has_a_record_a_line: true,
    },
    Format { name: "Rocketfuel", starts: cch::starts, read: cch::read, has_a_record_a_line: true },
];

/// Reads decoded text in whichever format it has.
pub(crate) fn read(text: &str, file_name: &str) -> Outcome<Reading> {
    // DOS ends a file with Ctrl-Z.
    let whole = Cursor { rest: text.trim_end_matches('\x1a'), line: 1 };
    let mut collector = Collector::default();
    if let Some(list) = own_list::start(whole)? {
        list.check_line_lengths()?;
        own_list::read(list, &mut collector)?;
        return collector.finish("edge list");
    }
    if whole.lines().next().is_none() {
        return Err(Problem::whole("expected a topology, but the file is empty"));
    }

    if text.trim_start().starts_with('{') {
        let graph = match crate::from_json(text) {
            Err(JsonError::Foreign) if node_link::read(text, &mut collector)? => {
                return collector.finish("node-link JSON");
            }
            own => own.map_err(json_problem)?,
        };
        return Ok(Reading { graph, format: "hopcache JSON", notes: Vec::new() });
    }
    let Some((format, start)) = recognise(whole) else {
        if let Some(at) = text.lines().position(|line| line.contains('\0')) {
            return Err(Problem::at(at + 1, "expected a topology as text, found binary data"));
        }
        whole.check_line_lengths()?;
        check_not_foreign(whole)?;
        // Only their names tell Rocketfuel's `weights.intra` from its `latencies.intra`.
        edges::read(whole, &mut collector, file_name.to_lowercase().contains("weights"))?;
        return collector.finish("edge list");
    };
    if format.has_a_record_a_line {
        start.check_line_lengths()?;
    }
    (format.read)(start, &mut collector)?;
    collector.finish(format.name)
}

/// Refuses formats whose lines could pass for links.
fn check_not_foreign(text: Cursor) -> Outcome {
    for (line, content) in text.lines().take(TITLE_LINES) {
        let format = match Vec::from_iter(content.to_lowercase().split_whitespace().take(2))[..] {
            ["topology:" | "nodes:" | "links:"] => "YAML, as containerlab has it",
            ["*vertices", _] => "Pajek",
            ["p", "edge" | "sp" | "col"] if content.split_whitespace().count() == 4 => "DIMACS",
            _ => continue,
        };
        return Err(Problem::at(
            line,
            format!(
                "this is {format}, which hopcache does not read; convert it to GraphML or an edge \
                 list"
            ),
        ));
    }
    Ok(())
}

fn recognise(mut text: Cursor) -> Option<(&'static Format, Cursor)> {
    for _ in 0..=TITLE_LINES {
        loop {
            text.take_while(char::is_whitespace);
            if text.rest.starts_with('#') || text.rest.starts_with("//") {
                text.take_line();
            } else if text.rest.starts_with("/*")
                && let Some(end) = text.rest.find("*/")
            {
                text.take(end + 2);
            } else {
                break;
            }
        }
        let head = text.rest.chars().take(500).collect::<String>().to_lowercase();
        if let Some(format) = FORMATS.iter().find(|format| (format.starts)(&head)) {
            return Some((format, text));
        }
        text.take_line();
    }
    None
}

fn json_problem(error: JsonError) -> Problem {
    let message = error.to_string();
    match (error, message.rsplit_once(" at line ")) {
        (JsonError::Syntax(error), Some((cause, _))) => {
            Problem::at(error.line(), format!("{cause}, in column {}", error.column()))
        }
        _ => Problem::whole(message),
    }
}

/// Whether `text` is `word` and then `mark`, with any space between them.
fn opens(text: &str, word: &str, mark: char) -> bool {
    text.strip_prefix(word).is_some_and(|rest| rest.trim_start().starts_with(mark))
}

/// A number of records that a header promises, which is how a file cut short shows.
#[derive(Clone, Copy)]
struct DeclaredCount {
    line: usize,
    count: usize,
    things: &'static str,
}

impl DeclaredCount {
    fn nodes(line: usize, count: usize) -> Outcome<Self> {
        Self { line, count, things: "nodes" }.within(limits::NODES)
    }

    fn links(line: usize, count: usize) -> Outcome<Self> {
        Self { line, count, things: "links" }.within(limits::LINKS)
    }

    fn within(self, limit: usize) -> Outcome<Self> {
        if self.count > limit {
            let message = format!("more {} than the limit of {limit}", self.things);
            return Err(Problem::at(self.line, message));
        }
        Ok(self)
    }

    fn check(self, found: usize, collector: &mut Collector) -> Outcome {
        let Self { line, count, things } = self;
        let message = format!("expected {count} {things}, as this line says, found {found}");
        if found < count {
            return Err(Problem::at(line, message + "; is the file cut short?"));
        }
        if found > count {
            collector.note(format!("line {line}: {message}; using them all"));
        }
        Ok(())
    }
}
