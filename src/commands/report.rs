//! `hopcache report`: results as one HTML file, and the `--report` of other commands.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hopcache_engine::output::{OutputFile, check_distinct};
use hopcache_engine::results::RunResult;
use hopcache_engine::scenario::{REPORT, Scenario};
use hopcache_experiment::report::{self, Page, Plot};

use crate::failure::bad_input;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The JSON of `run --json` or `load --json`, or a sweep's folder; - is standard input
    results: PathBuf,
    /// The page to write; - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "report.html")]
    output: PathBuf,
    /// Also write each chart into this folder as SVG
    #[arg(long, value_name = "FOLDER")]
    svg: Option<PathBuf>,
    /// The list along a sweep's horizontal axis; by default the longest list of numbers
    #[arg(short, long, value_name = "KEY")]
    x: Option<String>,
    /// The metrics of a sweep's curves, as summary.csv names them
    #[arg(long, value_name = "A[,B…]", value_delimiter = ',')]
    metric: Vec<String>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let page = report::of_file(&args.results, &Plot { x: args.x, metrics: args.metric })?;
    if args.output.canonicalize().is_ok_and(|it| args.results.canonicalize().ok() == Some(it)) {
        return Err(bad_input("the report would replace its own results; choose another -o"));
    }
    let of_sweep = ["results.json", "summary.csv", "runs.csv", "saved/sweep.json"]
        .map(|name| args.results.join(name));
    let given =
        if args.results == Path::new("-") { Path::new("/dev/stdin") } else { &args.results };
    let inputs = Vec::from_iter(
        of_sweep.iter().map(PathBuf::as_path).chain([given]).map(|path| ("the results", path)),
    );
    let charts = Vec::from_iter(
        args.svg.iter().flat_map(|folder| page.chart_files().map(|name| folder.join(name))),
    );
    let outputs =
        charts.iter().map(|path| ("--svg", path.as_path())).chain([("-o", args.output.as_path())]);
    check_distinct(&inputs, &Vec::from_iter(outputs))?;
    let file = ReportFile::create(Some(&*args.output).filter(|path| *path != Path::new("-")))?;
    if let Some(folder) = &args.svg {
        page.export_charts(folder).map_err(bad_input)?;
    }
    if file.0.is_none() {
        io::stdout().write_all(page.html().as_bytes())?;
    }
    file.write(|| Ok(page))
}

/// The page that a user may have asked for. It is opened before the work, so that a path that
/// cannot be written costs no run.
pub(crate) struct ReportFile(Option<OutputFile>);

impl ReportFile {
    pub(crate) fn create(path: Option<&Path>) -> anyhow::Result<Self> {
        Ok(Self(path.map(OutputFile::create).transpose().map_err(bad_input)?))
    }

    /// The file of a scenario's `report` setting.
    pub(crate) fn of(scenario: &Scenario) -> anyhow::Result<Self> {
        let path = scenario.settings().optional(&REPORT).map_err(bad_input)?;
        Self::create(path.as_deref().map(Path::new))
    }

    pub(crate) fn write_run(self, result: &RunResult) -> anyhow::Result<()> {
        self.write(|| Ok(report::of_run(result)))
    }

    pub(crate) fn write(self, page: impl FnOnce() -> anyhow::Result<Page>) -> anyhow::Result<()> {
        let Some(mut file) = self.0 else { return Ok(()) };
        file.write_all(page()?.html().as_bytes())?;
        Ok(file.finish()?)
    }
}
