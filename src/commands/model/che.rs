//! `hopcache model che`.

use std::io;

use hopcache_experiment::model::che::{Parameters, Solution};
use hopcache_router::settings::value;

use super::{figure, row, section};
use crate::terminal;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Objects that the cache holds
    #[arg(long, visible_alias = "slots", value_name = "N", default_value = "100")]
    #[arg(value_parser = value::count::<u64>)]
    cache_slots: u64,
    /// Objects in the catalogue
    #[arg(long, value_name = "N", default_value = "10000", value_parser = value::positive::<u64>)]
    objects: u64,
    /// The Zipf exponent
    #[arg(long, value_name = "A", default_value = "0.8", value_parser = value::number)]
    alpha: f64,
}

impl Args {
    pub(super) fn parameters(self) -> Parameters {
        Parameters { cache_slots: self.cache_slots, objects: self.objects, alpha: self.alpha }
    }
}

pub(super) fn print(solution: &Solution) -> io::Result<()> {
    terminal::print_table(&[
        row("hit ratio of LRU", [figure(solution.hit_ratio)]),
        row("hit ratio of the best policy", [figure(solution.best_hit_ratio)]),
        row("characteristic time (requests)", [figure(solution.characteristic_time)]),
    ])?;
    let mut rows = vec![row("rank", ["share of requests", "hit ratio"])];
    let ranks = solution.ranks.iter();
    rows.extend(ranks.map(|one| row(one.rank, [one.request_share, one.hit_ratio].map(figure))));
    section("Single objects", &rows)
}
