//! `hopcache model`: the analytic models, as tables or JSON.

mod che;
mod expiry;
mod hierarchy;
mod self_organizing;

use std::io;

use clap::Subcommand;
use hopcache_experiment::model::ModelError;
use hopcache_router::settings::{ParseError, value};
use serde::Serialize;

use crate::failure::bad_input;
use crate::terminal;

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print JSON, which has every figure, instead of tables
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    model: Model,
}

#[derive(Subcommand)]
enum Model {
    /// Expected hops past small caches, and their best split between objects and locations
    #[command(allow_negative_numbers = true)]
    SelfOrganizing(self_organizing::Args),
    /// Lifetimes, miss rates, response times and load in a tree of caches whose copies expire
    ///
    /// Prefetching above --min-fresh and random jumps have no closed form: simulate them with
    /// `hopcache run --prefetch` and `--jump`.
    #[command(allow_negative_numbers = true)]
    Expiry(expiry::Args),
    /// Hierarchical, distributed and hybrid caching, and the best number of cooperating caches
    #[command(allow_negative_numbers = true)]
    Hierarchy(hierarchy::Args),
    /// The hit ratio of one LRU cache, by Che's approximation
    #[command(allow_negative_numbers = true)]
    Che(che::Args),
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    use hopcache_experiment::model as library;

    let json = args.json;
    match args.model {
        Model::SelfOrganizing(args) => {
            let solve = library::self_organizing::solve;
            report("self-organizing", &args.parameters()?, solve, self_organizing::print, json)
        }
        Model::Expiry(args) => {
            report("expiry", &args.parameters()?, library::expiry::solve, expiry::print, json)
        }
        Model::Hierarchy(args) => {
            let solve = library::hierarchy::solve;
            report("hierarchy", &args.parameters()?, solve, hierarchy::print, json)
        }
        Model::Che(args) => {
            report("che", &args.parameters(), library::che::solve, che::print, json)
        }
    }
}

#[derive(Serialize)]
struct Report<'a, P, S> {
    format: u32,
    model: &'a str,
    parameters: &'a P,
    #[serde(flatten)]
    solution: S,
}

fn report<P: Serialize, S: Serialize>(
    model: &str,
    parameters: &P,
    solve: fn(&P) -> Result<S, ModelError>,
    print: fn(&S) -> io::Result<()>,
    json: bool,
) -> anyhow::Result<()> {
    let solution = solve(parameters).map_err(bad_input)?;
    if json {
        terminal::print_json(&Report { format: FORMAT, model, parameters, solution })
    } else {
        Ok(print(&solution)?)
    }
}

/// Requests a second, also written per unit of time: `30/min`, `1/d`.
fn rate(text: &str) -> Result<f64, ParseError> {
    let (count, unit) = text.split_once('/').unwrap_or((text, "s"));
    let span =
        value::period(&format!("1{unit}")).ok().filter(|_| unit.chars().all(char::is_alphabetic));
    let span = span.ok_or("expected a rate such as 5, 30/min, 2/h or 1/d")?;
    Ok(value::number(count)? / span.as_secs_f64())
}

/// Four significant digits, or a dash where there is no figure.
fn figure(value: impl Into<Option<f64>>) -> String {
    match value.into() {
        None => "-".into(),
        Some(0.0) => "0".into(),
        Some(value) if (1e-4..1e9).contains(&value.abs()) => {
            // Round first: 0.99999 has as many digits before the point as 1.
            let digits = (value.abs() * 1.00005).log10().floor() as i32 + 1;
            format!("{value:.*}", (4 - digits).max(0) as usize)
        }
        Some(value) => format!("{value:.3e}"),
    }
}

fn row(label: impl ToString, cells: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    let cells = cells.into_iter().map(|cell| cell.to_string());
    std::iter::once(label.to_string()).chain(cells).collect()
}

/// A table after the first, under its title.
fn section(title: &str, rows: &[Vec<String>]) -> io::Result<()> {
    terminal::print(format_args!("\n{title}"))?;
    terminal::print_table(rows)
}
