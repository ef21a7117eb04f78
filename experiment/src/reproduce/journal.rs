//! The runs that a reproduction has finished, one line of JSON each, so that it can resume.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use hopcache_engine::{Error, InputError};
use serde::{Deserialize, Serialize};

/// The first line of the file. Another version may give other figures.
const HEAD: &str = "hopcache reproduce, saved runs, format 1, ";
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// One case under one seed.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Run {
    pub(super) seed: u64,
    pub(super) metrics: BTreeMap<String, f64>,
    pub(super) cold: bool,
    pub(super) notes: Vec<String>,
}

/// The default one saves nothing.
#[derive(Default)]
pub(super) struct Journal {
    file: Option<Mutex<File>>,
    /// By the command that repeats each.
    saved: HashMap<String, Run>,
}

impl Journal {
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        let wrong =
            |why: &dyn std::fmt::Display| InputError::new(format!("{}: {why}", path.display()));
        let mut file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(path)
            .map_err(|why| wrong(&why))?;
        file.try_lock().map_err(|_| wrong(&"another reproduction is using it"))?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        if !text.is_empty() && !text.starts_with(HEAD) {
            return Err(wrong(&"it holds no saved runs; move it away").into());
        }
        let (head, mut lines) = (format!("{HEAD}{VERSION}"), text.lines());
        let mut saved = HashMap::new();
        if lines.next() == Some(&head) {
            // A line that was cut short is run again.
            saved.extend(lines.filter_map(|line| serde_json::from_str::<(String, Run)>(line).ok()));
        } else {
            file.set_len(0)?;
            file.write_all(head.as_bytes())?;
        }
        Ok(Self { file: Some(Mutex::new(file)), saved })
    }

    pub(super) fn saved(&self) -> usize {
        self.saved.len()
    }

    /// The saved run of a command, or else a new one.
    pub(super) fn get_or(
        &self,
        command: &str,
        run: impl FnOnce() -> Result<Run, Error>,
    ) -> Result<Run, Error> {
        if let Some(saved) = self.saved.get(command) {
            return Ok(saved.clone());
        }
        let run = run()?;
        if let Some(file) = &self.file {
            let line = serde_json::to_string(&(command, &run)).map_err(io::Error::from)?;
            file.lock()
                .unwrap_or_else(PoisonError::into_inner)
                .write_all(format!("\n{line}").as_bytes())?;
        }
        Ok(run)
    }
}
