//! Scenarios, runs, sweeps and reports.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hopcache::results::RunResult;
use hopcache::sweep::{self, Definition, Earlier, Folder, Shard, SweepResult};
use hopcache::{Error, Experiment, InputError, Scenario};
use hopcache_engine::internal::{file, keys};
use hopcache_engine::output::OutputFile;
use hopcache_engine::scenario::REPORT;
use hopcache_experiment::report::{self, Plot};
use pyo3::prelude::*;
use serde_json::{Map, Value};

use crate::errors::{exception, input};
use crate::work::long;

/// A file's settings, with those of a JSON object laid over them.
pub(crate) fn read(path: Option<&Path>, settings: &str) -> Result<Scenario, InputError> {
    let mut flags = Scenario::default();
    for (key, value) in
        serde_json::from_str::<Map<String, Value>>(settings).map_err(InputError::new)?
    {
        let setting = keys::find(&key).map_err(InputError::new)?;
        flags.put(setting, file::texts(setting, &value)?)?;
    }
    Ok(path.map(Scenario::read).transpose()?.unwrap_or_default().overridden_by(&flags))
}

fn describe(scenario: &Scenario) -> String {
    let value = |(key, texts): (&str, &[String])| {
        let repeats = keys::find(key).is_ok_and(|setting| setting.about().repeats);
        (key.to_owned(), if repeats { texts.into() } else { texts.last().cloned().into() })
    };
    Value::Object(scenario.settings().iter().map(value).collect()).to_string()
}

/// Does `work`, and writes its report if the scenario asks for one.
pub(crate) fn reported(
    scenario: &Scenario,
    work: impl FnOnce() -> Result<RunResult, Error>,
) -> Result<String, Error> {
    scenario.check_outputs(&[])?;
    let page = scenario
        .settings()
        .optional(&REPORT)?
        .map(|path| OutputFile::create(path.as_ref()))
        .transpose()
        .map_err(InputError::new)?;
    let result = work()?;
    if let Some(mut page) = page {
        std::io::Write::write_all(&mut page, report::of_run(&result).html().as_bytes())?;
        page.finish()?;
    }
    Ok(result.to_json())
}

#[pyfunction]
pub(crate) fn run(
    path: Option<PathBuf>,
    settings: &str,
    console: &Bound<'_, PyAny>,
) -> PyResult<String> {
    let scenario = read(path.as_deref(), settings).map_err(exception)?;
    long(console, move |observer| {
        reported(&scenario, || Experiment::prepare(&scenario)?.run(observer))
    })
}

/// The HTML page of a result.
#[pyfunction]
pub(crate) fn page(result: &str) -> PyResult<String> {
    if hopcache::results::is_of_sweep(result) {
        return Ok(report::of_sweep(
            &SweepResult::from_json(result).map_err(input)?,
            &Plot::default(),
        )
        .map_err(exception)?
        .html());
    }
    Ok(report::of_run(&RunResult::from_json(result).map_err(input)?).html())
}

#[pyclass(module = "hopcache._native")]
pub(crate) struct Sweep {
    sweep: Arc<sweep::Sweep>,
    file: Option<PathBuf>,
    #[pyo3(get)]
    report: Option<PathBuf>,
    /// While its runs are done elsewhere.
    folder: Option<Folder>,
}

impl Sweep {
    fn opened(&self) -> PyResult<&Folder> {
        self.folder.as_ref().ok_or_else(|| input("the sweep has no folder open"))
    }

    fn earlier(&self, folder: &Path, update: bool, restart: bool) -> PyResult<Earlier> {
        self.sweep
            .check_outputs(self.file.as_deref(), folder, self.report.as_deref())
            .map_err(exception)?;
        Ok(if restart {
            Earlier::Restart
        } else if update {
            Earlier::Update
        } else {
            Earlier::Resume
        })
    }
}

#[pymethods]
impl Sweep {
    #[new]
    fn new(
        file: Option<PathBuf>,
        toml: &str,
        flags: Vec<(String, String)>,
        jobs: Option<NonZeroUsize>,
    ) -> PyResult<Self> {
        let definition =
            file.as_deref().map_or_else(|| Definition::from_toml("sweep", toml), Definition::read);
        let definition = definition
            .and_then(|it| it.with_flags(flags.iter().map(|(key, text)| (&**key, &**text))))
            .map_err(exception)?;
        let sweep = sweep::Sweep::new(&definition).map_err(exception)?;
        let sweep = Arc::new(if let Some(jobs) = jobs { sweep.with_jobs(jobs) } else { sweep });
        Ok(Self { sweep, file, report: definition.report().map(Path::to_owned), folder: None })
    }

    fn run(
        &self,
        folder: Option<PathBuf>,
        update: bool,
        restart: bool,
        console: &Bound<'_, PyAny>,
    ) -> PyResult<String> {
        let (sweep, earlier) = (
            self.sweep.clone(),
            self.earlier(folder.as_deref().unwrap_or(Path::new("/dev/null")), update, restart)?,
        );
        long(console, move |observer| match folder {
            Some(folder) => {
                Ok(sweep.run_in(&folder, Shard::WHOLE, earlier, observer)?.0.finish()?.to_json())
            }
            None => Ok(sweep.run(observer)?.to_json()),
        })
    }

    /// Locks a folder, and returns the number and the settings of each run that it lacks.
    fn open(
        &mut self,
        folder: PathBuf,
        update: bool,
        restart: bool,
        console: &Bound<'_, PyAny>,
    ) -> PyResult<Vec<(usize, String)>> {
        let (sweep, earlier) = (self.sweep.clone(), self.earlier(&folder, update, restart)?);
        let (folder, runs) =
            long(console, move |observer| sweep.open_in(&folder, earlier, observer))?;
        let folder = self.folder.insert(folder);
        runs.into_iter()
            .map(|run| Ok((run, describe(&folder.scenario(run).map_err(exception)?))))
            .collect()
    }

    fn accept(&self, run: usize, result: &str) -> PyResult<()> {
        self.opened()?.accept(run, RunResult::from_json(result).map_err(input)?).map_err(exception)
    }

    fn finish(&self) -> PyResult<String> {
        Ok(self.opened()?.finish().map_err(exception)?.to_json())
    }

    fn close(&mut self) {
        self.folder = None;
    }
}
