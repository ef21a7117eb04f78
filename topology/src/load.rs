//! From what `--topology` says to a connected graph.

use std::path::Path;

use crate::read::{self, Problem, Reading};
use crate::text::{self, TextError};
use crate::words::suggestion;
use crate::{Graph, generate, limits, routes};

/// A topology that is ready to run on.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// The largest component.
    pub graph: Graph,
    /// What the user should be told, such as that the map was disconnected.
    pub notes: Vec<String>,
    /// How many components the map has.
    pub components: usize,
    /// The file's format, or `generated`.
    pub source: &'static str,
    disconnected: Option<Graph>,
}

/// Why a topology could not be had.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    /// It is neither a file nor something that we generate.
    #[error("topology `{spec}` is not a file or a preset{hint}")]
    Unknown {
        /// What was asked for.
        spec: String,
        /// What might have been meant.
        hint: String,
    },
    /// A generator's arguments are wrong.
    #[error("topology `{spec}`: {problem}")]
    Arguments {
        /// What was asked for.
        spec: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The file could not be read.
    #[error(transparent)]
    Text(#[from] TextError),
    /// The file does not hold a topology.
    #[error("{file}{}: {problem}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
    Content {
        /// Its name.
        file: String,
        /// Counted from 1, if one line is at fault.
        line: Option<usize>,
        /// What was expected.
        problem: String,
    },
}

/// Generates or reads the topology that `spec` names: a preset, `transit-stub:key=value,…`,
/// `line:N`, `tree:DEGREE,HEIGHT` or a file. Only transit-stub graphs depend on `seed`.
pub fn load(spec: &str, seed: u64) -> Result<Loaded, LoadError> {
    if let Some(generated) = generate::from_spec(spec, seed) {
        let wrong = |why: generate::ArgumentError| LoadError::Arguments {
            spec: spec.to_owned(),
            problem: why.to_string(),
        };
        return Ok(Loaded::new(generated.map_err(wrong)?, "generated", Vec::new()));
    }
    let path = Path::new(spec);
    if spec != "-" && !spec.contains(['/', '.']) && !path.exists() {
        return Err(unknown(spec));
    }
    let (text, has_guessed) = text::read_or_guess(path, limits::FILE_BYTES)?;
    let (file, name) = (text::name(path), path.file_name().unwrap_or_default().to_string_lossy());
    match read::read(&text, &name) {
        Ok(Reading { graph, format, mut notes }) => {
            if has_guessed && graph.nodes().iter().any(|node| !node.name.is_ascii()) {
                let note =
                    "not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8";
                notes.push(note.to_owned());
            }
            let notes = notes.iter().map(|note| format!("{file}: {note}")).collect();
            Ok(Loaded::new(graph, format, notes))
        }
        Err(Problem { line, message }) => Err(LoadError::Content { file, line, problem: message }),
    }
}

fn unknown(spec: &str) -> LoadError {
    let mut hint = suggestion(spec, generate::spellings());
    if hint.is_empty() {
        hint = format!("; try {}", generate::spellings().collect::<Vec<_>>().join(", "));
    }
    LoadError::Unknown { spec: spec.to_owned(), hint }
}

impl Loaded {
    fn new(whole: Graph, source: &'static str, mut notes: Vec<String>) -> Self {
        let pieces = whole.pieces(|_, _, _| true);
        let mut sizes = vec![0_usize; pieces.iter().max().map_or(0, |last| *last as usize + 1)];
        pieces.iter().for_each(|&piece| sizes[piece as usize] += 1);
        let components = sizes.len();
        let (graph, disconnected) = if components > 1 {
            // Of equals, the first in the file.
            let largest = (0..components).rev().max_by_key(|&piece| sizes[piece]).unwrap_or(0);
            notes.push(format!(
                "the map is disconnected: using the largest of its {components} components, \
                 with {} of {} nodes",
                sizes[largest],
                pieces.len()
            ));
            (whole.subgraph(|node| pieces[node.0 as usize] as usize == largest), Some(whole))
        } else {
            (whole, None)
        };
        if graph.is_transit_stub() && !routes::policy_applies(&graph) {
            let note = "some nodes are joined only through a stub domain, so routes are plain \
                        shortest paths, without transit-stub policy";
            notes.push(note.to_owned());
        }
        Self { graph, notes, components, source, disconnected }
    }

    /// The map as it was read, with every component.
    pub fn whole(&self) -> &Graph {
        self.disconnected.as_ref().unwrap_or(&self.graph)
    }
}
