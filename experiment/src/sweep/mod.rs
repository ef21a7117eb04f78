//! Sweeps: a scenario whose settings may be lists, run for every combination and several seeds.
//!
//! A *point* is one combination of the listed values. A *run* is one point with one seed, under
//! every scheme, so that the schemes see the same requests. Results are summed up in the order of
//! the grid, and so do not depend on which thread, process or machine did which run.

mod axis;
mod definition;
mod estimate;
mod folder;
mod grid;
mod record;
mod result;
mod schedule;
mod shard;
mod tidy;

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::OnceLock;

use hopcache_engine::{Error, InputError, Observer};

pub use self::axis::{Axis, label};
pub use self::definition::{Definition, REPLICATIONS};
pub use self::estimate::Estimate;
pub use self::folder::{Earlier, Folder, merge};
use self::grid::{Grid, RunIndex};
use self::record::Record;
pub(crate) use self::record::metrics;
pub use self::result::{Example, Metric, Point, SweepResult};
pub use self::shard::Shard;

/// A checked grid of runs.
///
/// ```
/// use hopcache_experiment::sweep::{Definition, Sweep};
///
/// let text = "topology = 'line:4'\nscheme = 'lcd'\nwarmup = 0\nrequests = [10, 20]";
/// let sweep = Sweep::new(&Definition::from_toml("example", text)?)?;
/// assert_eq!((sweep.runs(), sweep.run(&())?.points.len()), (10, 2));
/// # Ok::<(), hopcache_engine::Error>(())
/// ```
pub struct Sweep {
    grid: Grid,
    jobs: NonZeroUsize,
}

/// How a shard's runs came to be saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Work {
    /// Those that were saved already.
    pub resumed: usize,
    /// Those that were run now.
    pub ran: usize,
}

impl Sweep {
    /// Lays out the grid, and takes a digest of each file that it reads.
    pub fn new(definition: &Definition) -> Result<Self, InputError> {
        let jobs = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        Ok(Self { grid: Grid::new(definition)?, jobs })
    }

    /// How many simulations run at once; by default one for each core.
    pub fn with_jobs(self, jobs: NonZeroUsize) -> Self {
        Self { jobs, ..self }
    }

    /// How many runs there are: the points times the replications.
    pub fn runs(&self) -> usize {
        self.grid.runs().len()
    }

    /// Runs everything in memory, and saves nothing.
    pub fn run(&self, observer: &dyn Observer) -> Result<SweepResult, Error> {
        let runs: Vec<_> = self.grid.runs().collect();
        schedule::check(&self.grid, &runs, self.jobs, observer)?;
        let records: Vec<OnceLock<Record>> = runs.iter().map(|_| OnceLock::new()).collect();
        schedule::run(&self.grid, &runs, self.jobs, observer, &|run, record| {
            records[run.0].get_or_init(|| record);
            Ok(())
        })?;
        let mut records: Vec<_> = records.into_iter().map(OnceLock::into_inner).collect();
        SweepResult::new(&self.grid, |run| {
            Ok(records[run.0].take().expect("every run has ended, and is asked for once"))
        })
    }

    /// Runs those of a shard's runs that the folder at `path` lacks, and saves each as it ends.
    pub fn run_in(
        &self,
        path: &Path,
        shard: Shard,
        earlier: Earlier,
        observer: &dyn Observer,
    ) -> Result<(Folder, Work), Error> {
        let (folder, pending, work) = self.open(path, shard, earlier, observer)?;
        schedule::run(folder.grid(), &pending, self.jobs, observer, &|run, record| {
            folder.save(run, &record)
        })?;
        Ok((folder, work))
    }

    /// Like [`Sweep::run_in`], but it leaves the runs that are lacking to the caller.
    #[doc(hidden)]
    pub fn open_in(
        &self,
        path: &Path,
        earlier: Earlier,
        observer: &dyn Observer,
    ) -> Result<(Folder, Vec<usize>), Error> {
        let (folder, pending, _) = self.open(path, Shard::WHOLE, earlier, observer)?;
        Ok((folder, pending.into_iter().map(|run| run.0).collect()))
    }

    /// Refuses a folder or a report that would replace the scenario's file or an input.
    pub fn check_outputs(
        &self,
        scenario: Option<&Path>,
        folder: &Path,
        report: Option<&Path>,
    ) -> Result<(), InputError> {
        let inputs = self.grid.inputs().chain(scenario.map(|path| ("the scenario", path)));
        folder::check_outputs(folder, &Vec::from_iter(inputs), report)
    }

    fn open(
        &self,
        path: &Path,
        shard: Shard,
        earlier: Earlier,
        observer: &dyn Observer,
    ) -> Result<(Folder, Vec<RunIndex>, Work), Error> {
        let mut folder = Folder::inspect(path, &self.grid, shard, earlier, observer)?;
        let ours: Vec<RunIndex> = self.grid.runs().filter(|run| shard.has(*run)).collect();
        let pending = match earlier {
            Earlier::Restart => ours.clone(),
            Earlier::Resume | Earlier::Update => folder.lacking(&ours, observer),
        };
        let work = Work { resumed: ours.len() - pending.len(), ran: pending.len() };
        // Nothing is written or discarded for a sweep that cannot run.
        schedule::check(folder.grid(), &pending, self.jobs, observer)?;
        folder.claim(shard, &pending)?;
        if work.resumed > 0 {
            let (saved, all) = (work.resumed, ours.len());
            observer.note(&format!("resuming: {saved} of {all} runs are in {}", path.display()));
        }
        Ok((folder, pending, work))
    }
}
