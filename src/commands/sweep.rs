//! `hopcache sweep`: every combination of a scenario's lists, with several seeds.

use std::io::{self, IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use hopcache_engine::Observer;
use hopcache_engine::scenario::{CAPTURE, Group, PER_REQUEST, REPORT};
use hopcache_experiment::report::{self, Plot};
use hopcache_experiment::sweep::{
    self, Definition, Earlier, REPLICATIONS, Shard, Sweep, SweepResult, Work,
};
use serde_json::json;

use super::report::ReportFile;
use super::settings::{ScenarioArgs, Scope};
use crate::failure::bad_input;
use crate::terminal::{self, Console};

const UNNAMED_FOLDER: &str = "sweep-results";
/// The metrics of the table on the terminal, where a sweep has them.
const SHOWN: [&str; 6] =
    ["mean_round_trip_hops", "saving", "hit_ratio", "latency_ms.mean", "lost", "corrupt"];
const MAX_NOTES: usize = 10;
const LOG_EVERY: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[command(
    after_help = "Any setting may be a list: slots = [4, 8] in the file, or --slots 4,8.",
    mut_arg("engine", |arg| arg.help("sim, netns, udp or auto; real packets go one run at a time [default: sim]")),
    mut_arg("scenario", |arg| arg.help("A TOML file whose keys are the flags' names")),
)]
pub(crate) struct Args {
    /// The folder for results and saved runs [default: the scenario's name, and -results]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// How often each point is run, with seeds that count up from the seed [default: 5]
    #[arg(long, value_name = "N", conflicts_with = "merge")]
    replications: Option<String>,
    /// How many simulations run at once [default: one for each core]
    #[arg(short, long, value_name = "N", conflicts_with = "merge")]
    jobs: Option<NonZeroUsize>,
    /// Do only the Ith of N disjoint parts, counted from 1
    #[arg(long, value_name = "I/N", conflicts_with = "merge")]
    shard: Option<Shard>,
    /// Run nothing, but join the shards in these folders
    #[arg(long, value_name = "FOLDER", num_args = 1.., conflicts_with = "scenario")]
    merge: Vec<PathBuf>,
    /// Accept a changed scenario, and keep the saved runs that still apply
    #[arg(long, conflicts_with = "restart")]
    update: bool,
    /// Run everything again, whatever the folder holds
    #[arg(long)]
    restart: bool,
    /// Print the whole result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: ScenarioArgs<Swept>,
}

/// Every setting but the files that a single run writes.
struct Swept;

impl Scope for Swept {
    fn takes(group: &Group, key: &str) -> bool {
        ![PER_REQUEST.key(), CAPTURE.key(), "per-request-columns"].contains(&key)
            && group.title != "HTTP"
    }
}

impl Args {
    fn definition(&self) -> anyhow::Result<Definition> {
        let file = self.settings.file.as_deref().map(Definition::read).transpose()?;
        let flags = self.settings.flags.iter().map(|(key, text)| (*key, text.as_str()));
        let replications = self.replications.as_deref().map(|text| (REPLICATIONS.key(), text));
        Ok(file.unwrap_or_default().with_flags(flags.chain(replications))?)
    }

    fn folder(&self) -> anyhow::Result<PathBuf> {
        let name = self.settings.file.as_deref().filter(|file| file.is_file());
        let is_file_name = |it: &Path| {
            it.extension().is_some_and(|end| ["csv", "json", "html"].iter().any(|it| end == *it))
        };
        Ok(match (&self.output, &self.merge[..], name.and_then(Path::file_stem)) {
            (Some(path), ..) if is_file_name(path) && !path.is_dir() => {
                return Err(bad_input("-o names a folder, in which the CSV and JSON files appear"));
            }
            (Some(folder), ..) | (None, [folder], _) => folder.clone(),
            (None, _, Some(stem)) => format!("{}-results", stem.display()).into(),
            (None, _, None) => UNNAMED_FOLDER.into(),
        })
    }

    fn earlier(&self) -> Earlier {
        match (self.update, self.restart) {
            (true, _) => Earlier::Update,
            (_, true) => Earlier::Restart,
            _ => Earlier::Resume,
        }
    }
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let (definition, path) = (args.definition()?, args.folder()?);
    definition.notes().iter().for_each(|note| terminal::say("note", note));
    let report = definition.report().filter(|_| args.shard.is_none());
    let sweep = args.merge.is_empty().then(|| Sweep::new(&definition)).transpose()?;
    let shards = args
        .merge
        .iter()
        .map(|folder| Sweep::new(&Definition::default())?.check_outputs(None, folder, report));
    shards.collect::<Result<(), _>>()?;
    sweep.as_ref().unwrap_or(&Sweep::new(&Definition::default())?).check_outputs(
        args.settings.file.as_deref(),
        &path,
        report,
    )?;
    // A report inside the sweep's folder can be opened only once that exists.
    let must_wait = !path.exists() && report.and_then(Path::parent) == Some(&path);
    let opened = (!must_wait).then(|| ReportFile::create(report)).transpose()?;

    let folder = if let Some(sweep) = sweep {
        let sweep = if let Some(jobs) = args.jobs { sweep.with_jobs(jobs) } else { sweep };
        let shard = args.shard.unwrap_or(Shard::WHOLE);
        let (folder, work) = sweep.run_in(&path, shard, args.earlier(), &Progress::default())?;
        if args.shard.is_some() {
            if definition.report().is_some() {
                terminal::say("note", "a shard writes no report; give --report with --merge");
            }
            return print_shard(shard, work, &path, args.json);
        }
        folder
    } else {
        if let Some((key, _)) = args.settings.flags.iter().find(|(key, _)| *key != REPORT.key()) {
            return Err(bad_input(format!("--merge runs nothing, so it takes no --{key}")));
        }
        sweep::merge(&args.merge, &path, args.earlier(), &Progress::default())?
    };
    let result = folder.finish()?;
    let file = opened.map_or_else(|| ReportFile::create(report), Ok)?;
    file.write(|| Ok(report::of_sweep(&result, &Plot::default())?))?;
    print(&result, &path, args.json)
}

fn print_shard(shard: Shard, work: Work, folder: &Path, json: bool) -> anyhow::Result<()> {
    let (Work { resumed, ran }, folder) = (work, folder.display().to_string());
    if json {
        let shard = shard.to_string();
        return terminal::print_json(&json!({
            "format": 1, "kind": "shard", "shard": shard, "folder": folder,
            "resumed": resumed, "ran": ran,
        }));
    }
    Ok(terminal::print(format_args!(
        "shard {shard}: {} runs are in {folder}; `hopcache sweep --merge` joins the shards",
        resumed + ran
    ))?)
}

fn print(result: &SweepResult, folder: &Path, json: bool) -> anyhow::Result<()> {
    result.notes.iter().take(MAX_NOTES).for_each(|note| terminal::say("note", note));
    if let more @ 1.. = result.notes.len().saturating_sub(MAX_NOTES) {
        terminal::say("note", format_args!("{more} more notes are in results.json"));
    }
    if json {
        return Ok(io::stdout().write_all(result.to_json().as_bytes())?);
    }
    let mut columns = report::columns(|metric| result.has_nonzero(metric));
    columns.retain(|column| SHOWN.contains(&column.metric));
    let mut table = report::comparison(result, &columns);
    table.rows.insert(0, table.header);
    match result.seeds.len() {
        1 => terminal::print("1 replication, so no intervals\n")?,
        n => terminal::print(format_args!("means of {n} replications, ± their 95% intervals\n"))?,
    }
    terminal::print_table(&table.rows)?;
    let folder = folder.display();
    Ok(terminal::print(format_args!("\nsummary.csv, runs.csv and results.json are in {folder}"))?)
}

/// A bar on a terminal. Elsewhere, as in a scheduler's log, a line now and then.
#[derive(Default)]
pub(super) struct Progress {
    console: Console,
    /// The stage, its total, and when it was last heard of.
    logged: Mutex<Option<(String, u64, Instant)>>,
}

impl Observer for Progress {
    fn note(&self, text: &str) {
        self.console.note(text);
    }

    fn stage(&self, label: &str, total: Option<u64>) {
        self.console.stage(label, total);
        let total = total.filter(|_| !io::stderr().is_terminal());
        *self.logged.lock().unwrap_or_else(PoisonError::into_inner) =
            total.map(|total| (label.to_owned(), total, Instant::now()));
    }

    fn progress(&self, done: u64) {
        self.console.progress(done);
        let mut logged = self.logged.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((label, total, last)) = &mut *logged
            && last.elapsed() >= LOG_EVERY
        {
            *last = Instant::now();
            terminal::say("progress", format_args!("{label} {done}/{total}"));
        }
    }
}
