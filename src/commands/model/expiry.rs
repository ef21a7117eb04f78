//! `hopcache model expiry`.

use std::io;
use std::time::Duration;

use clap::ValueEnum;
use hopcache_experiment::model::expiry::{Level, Parameters, Rates, Shape, Solution};
use hopcache_router::settings::{ParseError, value};

use super::{figure, rate, row, section};
use crate::failure::bad_input;
use crate::terminal;

#[derive(clap::Args)]
pub(super) struct Args {
    /// How the caches are joined [default: chain, or tree with --children]
    #[arg(long)]
    shape: Option<ShapeName>,
    /// Children of each cache in a tree [default: 2]
    #[arg(long, value_name = "N", value_parser = value::positive::<u32>)]
    children: Option<u32>,
    /// Levels of caches below the origin (H)
    #[arg(long, value_name = "N", default_value = "10", value_parser = value::positive::<u32>)]
    levels: u32,
    /// The lifetime that the origin gives (τ); a bare number is seconds
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = time)]
    ttl: Duration,
    /// Fetch again when a copy has no more than this left (α = β)
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = time)]
    min_fresh: Duration,
    /// Requests a second from each cache's own users (λ): one rate, or a comma list by level
    #[arg(long, default_value = "1", value_delimiter = ',', value_parser = rate)]
    rate: Vec<f64>,
    /// One of the paper's uneven sets of rates
    #[arg(long, conflicts_with = "rate")]
    pattern: Option<Pattern>,
    /// The round trip to the level above (d), in any unit: one number, or a comma list by level
    #[arg(long, value_name = "D", default_value = "2", value_delimiter = ',')]
    #[arg(value_parser = value::number)]
    round_trip: Vec<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ShapeName {
    /// Every cache asks the origin
    Flat,
    /// One cache at each level
    Chain,
    /// A full tree under one cache at level 1
    Tree,
}

#[derive(Clone, Copy, ValueEnum)]
enum Pattern {
    /// H requests a second at level 1, down to 1 at the leaf
    HeavyRoot,
    /// 1 request a second at level 1, up to H at the leaf
    HeavyLeaf,
}

/// The paper's times have no unit, so its numbers can be typed as they stand.
fn time(text: &str) -> Result<Duration, ParseError> {
    value::duration(text).or_else(|error| value::duration(&format!("{text} s")).or(Err(error)))
}

impl Args {
    pub(super) fn parameters(self) -> anyhow::Result<Parameters> {
        let shape = match (self.shape, self.children) {
            (Some(ShapeName::Flat), None) => Shape::Flat,
            (Some(ShapeName::Chain) | None, None) => Shape::Chain,
            (Some(ShapeName::Tree) | None, children) => Shape::Tree(children.unwrap_or(2)),
            (Some(_), Some(_)) => return Err(bad_input("--children needs --shape tree")),
        };
        let rates = match self.pattern {
            None => Rates::PerLevel(self.rate),
            Some(Pattern::HeavyRoot) => Rates::HeavyRoot,
            Some(Pattern::HeavyLeaf) => Rates::HeavyLeaf,
        };
        let Self { levels, ttl, min_fresh, round_trip: round_trips, .. } = self;
        Ok(Parameters { shape, levels, ttl, min_fresh, rates, round_trips })
    }
}

type Column = (&'static str, fn(&Level) -> f64);

const LIFETIME: &[Column] = &[
    ("user rate", |level| level.user_rate),
    ("subtree rate", |level| level.subtree_rate),
    ("peak lifetime (s)", |level| level.peak_lifetime_seconds),
    ("load", |level| level.load),
    ("level's load", |level| level.level_load),
];
const MISSES: &[Column] = &[
    ("user", |level| level.exact.user_miss_rate),
    ("paper's eq. 13", |level| level.paper.user_miss_rate),
    ("system", |level| level.exact.system_miss_rate),
    ("paper's eq. 6", |level| level.paper.system_miss_rate),
];
const TIMES: &[Column] = &[
    ("user", |level| level.exact.user_response_time),
    ("paper's eq. 14", |level| level.paper.user_response_time),
    ("system", |level| level.exact.system_response_time),
    ("paper's eq. 11", |level| level.paper.system_response_time),
];

pub(super) fn print(solution: &Solution) -> io::Result<()> {
    let table =
        |columns: &[Column]| {
            let mut rows = vec![row("level", columns.iter().map(|(name, _)| name))];
            rows.extend(solution.levels.iter().map(|level| {
                row(level.level, columns.iter().map(|(_, value)| figure(value(level))))
            }));
            rows
        };
    terminal::print("Lifetimes, and requests a second")?;
    terminal::print_table(&table(LIFETIME))?;
    section("Miss rates: exact, beside the paper's", &table(MISSES))?;
    section("Response times in the unit of --round-trip: exact, beside the paper's", &table(TIMES))
}
