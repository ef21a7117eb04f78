//! A sweep's folder: its saved runs, and the results that are made from them.
//!
//! Each run is a file of its own, named by its fingerprint. So a kill loses only the runs under
//! way, shards can share a folder, and a changed run never finds an old result.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use hopcache_engine::internal::inputs;
use hopcache_engine::output::{OutputFile, check_distinct};
use hopcache_engine::results::RunResult;
use hopcache_engine::{Error, InputError, Observer, Scenario};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::grid::{Grid, RunIndex, WARMUP_OF_FORMAT_1};
use super::record::Record;
use super::result::SweepResult;
use super::shard::Shard;

/// The version of everything under `SAVED`.
const FORMAT: u32 = 2;
const SAVED: &str = "saved";
const MANIFEST: &str = "sweep.json";
const SHARD_PREFIX: &str = "shard-";
const SUMMARY: &str = "summary.csv";
const RUNS: &str = "runs.csv";
const OUTPUTS: [&str; 3] = [Folder::RESULTS, SUMMARY, RUNS];
const MAX_SHARDS_NAMED: usize = 100;

/// Someone who edits a scheme rebuilds the program without changing its version.
static BUILD: LazyLock<String> =
    LazyLock::new(|| fs::File::open("/proc/self/exe").and_then(inputs::digest).unwrap_or_default());

/// What to do with a folder's earlier runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Earlier {
    /// Keep them, and refuse a folder of another sweep.
    Resume,
    /// Keep those whose settings are still in the sweep.
    Update,
    /// Run them again.
    Restart,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    build: String,
    content: T,
}

impl<T> Stored<T> {
    fn new(content: T) -> Self {
        Self { format: FORMAT, build: BUILD.clone(), content }
    }
}

/// Where a sweep's runs are saved.
pub struct Folder {
    path: PathBuf,
    grid: Grid,
    /// Whether it says already that it is of this grid.
    claimed: bool,
    /// Held until this value is dropped.
    locks: Vec<File>,
}

impl Folder {
    /// The name of the JSON result in a folder.
    pub const RESULTS: &str = "results.json";

    /// Checks that `grid` may use the folder, and changes nothing.
    pub(super) fn inspect(
        path: &Path,
        grid: &Grid,
        shard: Shard,
        earlier: Earlier,
        observer: &dyn Observer,
    ) -> Result<Self, InputError> {
        let refuse = |why: String| Err(InputError::new(format!("{} {why}", path.display())));
        if path.exists() && !path.is_dir() {
            return refuse("is not a folder".into());
        }
        check_outputs(path, &Vec::from_iter(grid.inputs()), None)?;
        let locks = Vec::from_iter(
            path.exists().then(|| lock(path, path, shard != Shard::WHOLE)).transpose()?,
        );
        let found = match Self::open(path) {
            Err(_) if earlier == Earlier::Restart => None,
            Ok(None) => match OUTPUTS.iter().find(|name| path.join(name).exists()) {
                Some(name) if earlier != Earlier::Restart => {
                    return refuse(format!(
                        "has a {name} but no saved sweep; choose another folder with -o, or \
                         overwrite it with --restart"
                    ));
                }
                _ => None,
            },
            found => found?,
        };
        let begun = found
            .as_ref()
            .filter(|_| earlier == Earlier::Resume)
            .and_then(|found| grid.as_begun(&found.grid));
        if begun.is_some() {
            observer.note(&format!(
                "this sweep began with a default warm-up of {WARMUP_OF_FORMAT_1} requests, and \
                 keeps it; --restart uses auto"
            ));
        }
        let grid = begun.as_ref().unwrap_or(grid);
        let difference = found.map(|found| grid.difference(&found.grid));
        if let (Some(Some(difference)), Earlier::Resume) = (&difference, earlier) {
            return refuse(format!(
                "holds another sweep: {difference}. Choose another folder with -o, or replace its \
                 results: --update keeps the runs that still apply, and --restart keeps none"
            ));
        }
        Ok(Self {
            path: path.to_owned(),
            grid: grid.clone(),
            claimed: difference == Some(None),
            locks,
        })
    }

    fn open(path: &Path) -> Result<Option<Self>, InputError> {
        let manifest = path.join(SAVED).join(MANIFEST);
        let wrong = |why: String| InputError::new(format!("{}: {why}", manifest.display()));
        match read::<Grid>(&manifest).map_err(|why| wrong(why.to_string()))? {
            Some(stored) if !stored.content.is_sound() => Err(wrong("it is damaged".into())),
            stored => Ok(stored.map(|it| Self {
                path: path.to_owned(),
                grid: it.content,
                claimed: true,
                locks: Vec::new(),
            })),
        }
    }

    /// Makes it this sweep's folder, with nothing in it that the `pending` runs will outdate.
    pub(super) fn claim(&mut self, shard: Shard, pending: &[RunIndex]) -> Result<(), InputError> {
        let saved = self.path.join(SAVED);
        let unusable =
            |why: io::Error| InputError::new(format!("cannot use {}: {why}", self.path.display()));
        fs::create_dir_all(&saved).map_err(unusable)?;
        if self.locks.is_empty() {
            self.locks.push(lock(&self.path, &self.path, shard != Shard::WHOLE)?);
        }
        let claim = || {
            if !self.claimed || !pending.is_empty() {
                OUTPUTS.iter().try_for_each(|name| remove(&self.path.join(name)))?;
            }
            if !self.claimed {
                self.shards()
                    .filter(|other| lock(&self.marker(*other), &self.path, false).is_ok())
                    .try_for_each(|shard| remove(&self.marker(shard)))?;
                write(&saved.join(MANIFEST), &Stored::new(&self.grid))?;
            }
            if shard != Shard::WHOLE {
                File::options().create(true).append(true).open(self.marker(shard))?;
            }
            Ok(())
        };
        claim().map_err(unusable)?;
        if shard != Shard::WHOLE {
            self.locks.push(lock(&self.marker(shard), &self.path, false)?);
        }
        pending.iter().try_for_each(|run| remove(&self.file(*run))).map_err(unusable)
    }

    pub(super) fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The scenario of one of the runs that [`Sweep::open_in`](super::Sweep::open_in) gave.
    #[doc(hidden)]
    pub fn scenario(&self, run: usize) -> Result<Scenario, InputError> {
        Ok(self.grid.scenario(RunIndex(run))?.anchored())
    }

    /// Saves the result of such a run.
    #[doc(hidden)]
    pub fn accept(&self, run: usize, result: RunResult) -> Result<(), Error> {
        self.grid.check_files(RunIndex(run))?;
        self.save(RunIndex(run), &Record::new(&self.grid, RunIndex(run), result))
    }

    fn file(&self, run: RunIndex) -> PathBuf {
        self.path.join(SAVED).join(format!("{}.json", self.grid.fingerprint(run)))
    }

    /// An empty file that says how the sweep was divided, for naming the shards that are missing.
    fn marker(&self, shard: Shard) -> PathBuf {
        self.path.join(SAVED).join(format!("{SHARD_PREFIX}{shard}").replace('/', "-of-"))
    }

    fn shards(&self) -> impl Iterator<Item = Shard> + use<> {
        fs::read_dir(self.path.join(SAVED)).into_iter().flatten().filter_map(|entry| {
            let name = entry.ok()?.file_name().into_string().ok()?;
            name.strip_prefix(SHARD_PREFIX)?.replace("-of-", "/").parse().ok()
        })
    }

    pub(super) fn save(&self, run: RunIndex, record: &Record) -> Result<(), Error> {
        Ok(write(&self.file(run), &Stored::new(record))?)
    }

    fn load(&self, run: RunIndex, observer: &dyn Observer) -> Option<Stored<Record>> {
        let file = self.file(run);
        let stored = read::<Record>(&file).unwrap_or_else(|why| {
            observer.note(&format!("{} does not count as done: {why}", file.display()));
            None
        });
        // After an update, the example can be a run of which only the figures were kept.
        stored.filter(|stored| stored.content.whole.is_some() || run != self.grid.example())
    }

    /// Those of `runs` that are not saved.
    pub(super) fn lacking(&self, runs: &[RunIndex], observer: &dyn Observer) -> Vec<RunIndex> {
        let (mut lacking, mut foreign) = (Vec::new(), 0);
        for &run in runs {
            match self.load(run, observer) {
                Some(stored) => foreign += usize::from(stored.build != *BUILD),
                None => lacking.push(run),
            }
        }
        if foreign > 0 {
            observer.note(&format!(
                "{foreign} saved runs are from another build of hopcache; if its code has \
                 changed, run them again with --restart"
            ));
        }
        lacking
    }

    /// Sums up the saved runs, and writes the JSON and CSV files.
    pub fn finish(&self) -> Result<SweepResult, Error> {
        let result = SweepResult::new(&self.grid, |run| self.require(run).map(|it| it.content))?;
        let mut summary = OutputFile::create(&self.path.join(SUMMARY))?;
        let mut runs = OutputFile::create(&self.path.join(RUNS))?;
        result.write_summary(&mut summary)?;
        result.write_runs(&mut runs)?;
        summary.finish()?;
        runs.finish()?;
        OutputFile::write(&self.path.join(Self::RESULTS), result.to_json())?;
        Ok(result)
    }

    fn require(&self, run: RunIndex) -> Result<Stored<Record>, Error> {
        self.load(run, &()).ok_or_else(|| {
            let (folder, run) = (self.path.display(), self.grid.describe(run));
            io::Error::other(format!("{folder} has lost the run at {run}; run the sweep again"))
                .into()
        })
    }
}

/// Gathers the runs of shards' folders in one folder, which may be among them. If any run is
/// missing, nothing is written, and the error names the shards to run.
pub fn merge(
    sources: &[PathBuf],
    into: &Path,
    earlier: Earlier,
    observer: &dyn Observer,
) -> Result<Folder, Error> {
    let folders = open_all(sources, observer)?;
    let grid = &folders[0].grid;
    let (mut found, mut missing, mut builds) = (Vec::new(), Vec::new(), BTreeSet::new());
    for run in grid.runs() {
        match folders.iter().find_map(|folder| Some((folder, folder.load(run, observer)?))) {
            Some((folder, stored)) => {
                builds.insert(stored.build);
                found.push((run, folder));
            }
            None => missing.push(run),
        }
    }
    if !missing.is_empty() {
        return Err(incomplete(&folders, &missing).into());
    }
    if builds.len() > 1 {
        observer.note(&format!("the runs are from {} different builds of hopcache", builds.len()));
    }
    let mut target = Folder::inspect(into, grid, Shard::WHOLE, earlier, observer)?;
    target.claim(Shard::WHOLE, &[])?;
    for (run, folder) in found.into_iter().filter(|(_, folder)| folder.path != into) {
        write(&target.file(run), &folder.require(run)?)?;
    }
    Ok(target)
}

/// Refuses a sweep whose files would replace one of `inputs`, or its own report.
pub(super) fn check_outputs(
    folder: &Path,
    inputs: &[(&str, &Path)],
    report: Option<&Path>,
) -> Result<(), InputError> {
    let files =
        [OUTPUTS.map(|name| folder.join(name)).as_slice(), &[folder.join(SAVED).join(MANIFEST)]]
            .concat();
    let own = files.iter().map(|path| ("the sweep's folder", path.as_path()));
    check_distinct(inputs, &Vec::from_iter(own.chain(report.map(|path| ("report", path)))))
}

/// Shards share the lock on a folder, and each has that on its own marker alone.
fn lock(path: &Path, folder: &Path, is_shared: bool) -> Result<File, InputError> {
    let file = File::open(path)
        .map_err(|why| InputError::new(format!("cannot use {}: {why}", path.display())))?;
    match if is_shared { file.try_lock_shared() } else { file.try_lock() } {
        Err(TryLockError::WouldBlock) => Err(InputError::new(format!(
            "{} is locked: another sweep is running in it; wait for that to end, or choose \
             another folder with -o",
            folder.display()
        ))),
        // Some network file systems have no locks.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

/// At least one folder, and all of the same sweep.
fn open_all(sources: &[PathBuf], observer: &dyn Observer) -> Result<Vec<Folder>, InputError> {
    let mut folders: Vec<Folder> = Vec::new();
    for path in sources {
        let Some(folder) = Folder::open(path)? else {
            observer.note(&format!("{} holds no sweep", path.display()));
            continue;
        };
        if let Some(first) = folders.first()
            && let Some(difference) = folder.grid.difference(&first.grid)
        {
            let (first, other) = (first.path.display(), path.display());
            let problem = format!("{first} and {other} hold different sweeps: {difference}");
            return Err(InputError::new(problem));
        }
        folders.push(folder);
    }
    if folders.is_empty() {
        return Err(InputError::new("nothing to merge: name the folders that the shards wrote"));
    }
    Ok(folders)
}

fn incomplete(folders: &[Folder], missing: &[RunIndex]) -> InputError {
    let all = folders[0].grid.runs().len();
    let count = format!("{} of {all} runs are missing", missing.len());
    // Of several divisions the finest, though the shards of any would complete the sweep.
    let Some(known) = folders.iter().flat_map(Folder::shards).max() else {
        return InputError::new(format!("{count}; run the sweep again to resume it"));
    };
    let shards: BTreeSet<_> = missing.iter().map(|run| known.sibling_with(*run)).collect();
    let mut names: Vec<_> = shards.iter().take(MAX_SHARDS_NAMED).map(Shard::to_string).collect();
    if shards.len() > names.len() {
        names.push(format!("and {} more", shards.len() - names.len()));
    }
    InputError::new(format!("{count}; missing or unfinished shards: {}", names.join(", ")))
}

#[derive(Debug, thiserror::Error)]
enum ReadError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is damaged: {0}")]
    Damaged(#[from] serde_json::Error),
    #[error("format {0} is unknown; this hopcache reads up to format {FORMAT}")]
    Format(u32),
}

fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<Stored<T>>, ReadError> {
    #[derive(Deserialize)]
    struct Head {
        format: u32,
    }
    let bytes = match fs::read(path) {
        Err(why) if matches!(why.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(None);
        }
        bytes => bytes?,
    };
    match serde_json::from_slice::<Head>(&bytes)?.format {
        1..=FORMAT => Ok(Some(serde_json::from_slice(&bytes)?)),
        other => Err(ReadError::Format(other)),
    }
}

fn write(path: &Path, stored: &Stored<impl Serialize>) -> io::Result<()> {
    OutputFile::write(path, serde_json::to_vec(stored)?)
}

fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(why) if why.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
