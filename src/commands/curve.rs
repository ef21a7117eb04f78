//! `hopcache trace curve`: one cache's hit ratio on a trace, by policy and by size.

use std::io::Write;
use std::path::{Path, PathBuf};

use hopcache_engine::output::{OutputFile, check_distinct};
use hopcache_experiment::curve::{Curves, curves};
use hopcache_experiment::report::Page;
use hopcache_router::Capacity;
use hopcache_router::settings::{Settings, value};

use crate::failure::bad_input;
use crate::terminal::{self, Console};

/// The length of the bar for a hit ratio of 1.
const BAR: f64 = 40.0;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The trace; - is standard input
    file: String,
    /// Any of `hopcache list policies`, and belady
    #[arg(long, value_name = "A[,B…]", value_delimiter = ',', default_value = "lru")]
    policy: Vec<String>,
    /// Sizes in objects [default: 20 from one object to all]
    #[arg(long, value_name = "N[,N…]", value_delimiter = ',', value_parser = value::count::<u64>)]
    cache_slots: Vec<u64>,
    /// Sizes in bytes, such as 1MB,10MB
    #[arg(long, value_name = "SIZE[,SIZE…]", value_delimiter = ',', value_parser = value::bytes, conflicts_with = "cache_slots")]
    cache_size: Vec<u64>,
    /// Write the chart: as SVG, or as a page if the name ends in .html
    #[arg(short, long, value_name = "FILE", visible_aliases = ["report", "output"], short_alias = 'o')]
    chart: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, mut settings: Settings) -> anyhow::Result<()> {
    let outputs = Vec::from_iter(args.chart.as_deref().map(|path| ("chart", path)));
    check_distinct(
        &[("the trace", Path::new(if args.file == "-" { "/dev/stdin" } else { &args.file }))],
        &outputs,
    )?;
    let chart = args.chart.as_deref().map(OutputFile::create).transpose().map_err(bad_input)?;
    settings.set("trace", args.file);
    let sizes = args
        .cache_slots
        .into_iter()
        .map(Capacity::Objects)
        .chain(args.cache_size.into_iter().map(Capacity::Bytes));
    let curves = curves(&settings, &args.policy, &Vec::from_iter(sizes), &Console::default())?;
    curves.notes.iter().for_each(|note| terminal::say("note", note));
    if let Some((mut file, path)) = chart.zip(args.chart) {
        let text = if path.extension().is_some_and(|end| end == "html") {
            let mut page = Page::new("Hit-ratio curves");
            page.charts(&[curves.chart()]);
            page.html()
        } else {
            curves.chart().svg()
        };
        file.write_all(text.as_bytes())?;
        file.finish()?;
    }
    if args.json { terminal::print_json(&curves) } else { Ok(print(&curves)?) }
}

fn print(curves: &Curves) -> std::io::Result<()> {
    terminal::print(format_args!("{} requests for {} objects\n", curves.requests, curves.objects))?;
    let unit = if curves.points.iter().any(|point| point.cache_bytes.is_some()) {
        "bytes"
    } else {
        "slots"
    };
    let mut rows = vec![["policy", unit, "hit ratio", "by bytes"].map(String::from).to_vec()];
    rows.extend(curves.points.iter().map(|point| {
        let bar =
            format!("{:<1$}", "█".repeat((BAR * point.hit_ratio).round() as usize), BAR as usize);
        vec![
            point.label(),
            point.size().to_string(),
            format!("{:.4}", point.hit_ratio),
            format!("{:.4}", point.byte_hit_ratio),
            bar,
        ]
    }));
    terminal::print_table(&rows)
}
