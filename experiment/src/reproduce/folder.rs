//! The folder of a reproduction. It is checked before the work, and filled only after it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use hopcache_engine::InputError;
use hopcache_engine::output::OutputFile;
use serde_json::Value;

use super::case::SCENARIOS;
use super::findings::{Findings, KIND};
use super::tables::SHEETS;

const NEW_FOLDER: &str = "reproduction";
const JOURNAL: &str = "reproduction-in-progress.jsonl";
const JSON: &str = "findings.json";
const MARKDOWN: &str = "findings.md";
const CHARTS: &str = "charts";

/// Where findings will be written.
#[derive(Debug)]
pub struct Destination(Option<PathBuf>);

impl Destination {
    /// The name of the report in it.
    pub const REPORT: &str = "report.html";

    /// The given folder, or else a new one under the current. Nothing in it is replaced but an
    /// earlier reproduction.
    pub fn check(folder: Option<&Path>) -> Result<Self, InputError> {
        let path = folder.unwrap_or(Path::new("."));
        let wrong = |why: &str| InputError::new(format!("{}: {why}", path.display()));
        let is_file_name = |end| ["html", "json", "csv", "md"].iter().any(|it| end == *it);
        if !path.is_dir() && (path.exists() || path.extension().is_some_and(is_file_name)) {
            return Err(wrong("expected a folder, in which the report and its data appear"));
        }
        let names = [Self::REPORT, JSON, MARKDOWN, CHARTS, SCENARIOS].into_iter();
        let taken = names.chain(SHEETS.map(|(name, ..)| name)).find(|it| path.join(it).exists());
        if let Some(name) = taken.filter(|_| folder.is_some() && earlier(path).is_none()) {
            return Err(wrong(&format!("it has a {name} of its own; choose another folder")));
        }
        let existing = path.ancestors().find(|above| above.symlink_metadata().is_ok());
        tempfile::tempfile_in(existing.unwrap_or(Path::new(".")))
            .map_err(|why| wrong(&format!("cannot write there: {}", why.kind())))?;
        Ok(Self(folder.map(Path::to_owned)))
    }

    /// Where finished runs are saved until the report is written.
    pub(super) fn journal(&self) -> io::Result<PathBuf> {
        let folder = self.0.as_deref().unwrap_or(Path::new("."));
        make(folder).map(|()| folder.join(JOURNAL))
    }

    /// Writes the report and its data, and returns their folder.
    pub fn write(self, findings: &Findings) -> io::Result<PathBuf> {
        let journal = self.journal()?;
        let folder = self.0.map_or_else(new_folder, Ok)?;
        make(&folder)?;
        if let Some(earlier) = earlier(&folder) {
            remove_charts(&folder, &earlier);
        }
        // It goes first, so that a folder which a full disk left unfinished is known as ours.
        OutputFile::write(&folder.join(JSON), format!("{:#}\n", findings.json()))?;
        let page = findings.page();
        OutputFile::write(&folder.join(Self::REPORT), page.html())?;
        OutputFile::write(&folder.join(MARKDOWN), findings.markdown())?;
        page.export_charts(&folder.join(CHARTS))?;
        for sheet in SHEETS {
            OutputFile::write(&folder.join(sheet.0), findings.csv(sheet)?)?;
        }
        make(&folder.join(SCENARIOS))?;
        for (name, text) in findings.papers.iter().flat_map(|it| it.paper.scenario.files()) {
            OutputFile::write(&folder.join(SCENARIOS).join(name), text)?;
        }
        // There is none if the findings came from `run`.
        let _ = fs::remove_file(journal);
        Ok(folder)
    }
}

fn cannot_create(folder: &Path, why: &io::Error) -> io::Error {
    io::Error::new(why.kind(), format!("cannot create {}: {why}", folder.display()))
}

fn make(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder).map_err(|why| cannot_create(folder, &why))
}

fn new_folder() -> io::Result<PathBuf> {
    let (mut folder, mut number) = (PathBuf::from(NEW_FOLDER), 1_u64);
    loop {
        match fs::create_dir(&folder) {
            Ok(()) => return Ok(folder),
            Err(why) if why.kind() == io::ErrorKind::AlreadyExists => number += 1,
            Err(why) => return Err(cannot_create(&folder, &why)),
        }
        folder = format!("{NEW_FOLDER}-{number}").into();
    }
}

/// The findings that a folder holds already.
fn earlier(folder: &Path) -> Option<Value> {
    let file = Some(folder.join(JSON)).filter(|file| file.is_file())?;
    let found: Value = serde_json::from_slice(&fs::read(file).ok()?).ok()?;
    (found["kind"] == KIND).then_some(found)
}

/// Those of another paper or of a quick run must not pass for this run's.
fn remove_charts(folder: &Path, earlier: &Value) {
    let listed = earlier["charts"].as_array().into_iter().flatten();
    for name in listed.filter_map(|path| Path::new(path.as_str()?).file_name()) {
        // One that is gone already needs no removing.
        let _ = fs::remove_file(folder.join(CHARTS).join(name));
    }
}
