//! `hopcache model self-organizing`.

use std::io;

use hopcache_experiment::model::self_organizing::{Detour, Parameters, Point, Solution, Split};
use hopcache_router::settings::{ParseError, value};

use super::{figure, row, section};
use crate::failure::bad_input;
use crate::terminal;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Mean hops from client to server (d)
    #[arg(long, value_name = "HOPS", default_value = "7", value_parser = value::number)]
    path_length: f64,
    /// Mean hops from a stub node to its transit node; d is twice this plus --transit-hops
    #[arg(long, value_name = "HOPS", requires = "transit_hops")]
    #[arg(conflicts_with = "path_length", value_parser = value::number)]
    stub_hops: Option<f64>,
    /// Mean hops across the transit domains
    #[arg(long, value_name = "HOPS", requires = "stub_hops")]
    #[arg(conflicts_with = "path_length", value_parser = value::number)]
    transit_hops: Option<f64>,
    /// Objects that a cache could hold (S): one number, or a comma list from the client on
    #[arg(long, value_name = "N", default_value = "100", value_delimiter = ',')]
    #[arg(value_parser = value::count::<u64>)]
    cache_slots: Vec<u64>,
    /// Popular objects in the whole network (P)
    #[arg(long, value_name = "N", default_value = "14400", value_parser = value::positive::<u64>)]
    objects: u64,
    /// The share of requests that are for popular objects (q)
    #[arg(long, value_name = "SHARE", default_value = "0.76", value_parser = value::share)]
    popular_share: f64,
    /// Locations that fit in the space of one object
    #[arg(long, value_name = "N", default_value = "50", value_parser = value::number)]
    locations_per_slot: f64,
    /// The network's mean degree
    #[arg(long, value_name = "N", default_value = "3.71", value_parser = value::number)]
    degree: f64,
    /// Keep just enough locations for the caches within this many hops
    #[arg(long, value_name = "HOPS", default_value = "2", value_parser = value::count::<u32>)]
    levels: u32,
    /// Give this share of each cache to objects instead, and the rest to locations
    #[arg(long, value_name = "SHARE", conflicts_with = "levels", value_parser = value::share)]
    object_share: Option<f64>,
    /// A detour's length: halfway (through the known caches) or mean (of their distances)
    #[arg(long, value_name = "RULE", default_value = "halfway", value_parser = detour)]
    detour: Detour,
    /// Take a detour only if it is shorter than the rest of the path
    #[arg(long)]
    short_detours: bool,
    /// Count a cache at the client's own node, as `hopcache run` does
    #[arg(long)]
    client_cache: bool,
}

fn detour(text: &str) -> Result<Detour, ParseError> {
    value::choice(text, &[("halfway", Detour::Halfway), ("mean", Detour::Mean)])
}

impl Args {
    pub(super) fn parameters(self) -> anyhow::Result<Parameters> {
        let in_parts =
            self.stub_hops.zip(self.transit_hops).map(|(stub, transit)| 2.0 * stub + transit);
        if in_parts.is_some_and(|length| !(1.0..=255.0).contains(&length)) {
            return Err(bad_input("twice --stub-hops plus --transit-hops must be from 1 to 255"));
        }
        Ok(Parameters {
            path_length: in_parts.unwrap_or(self.path_length),
            cache_slots: self.cache_slots,
            popular_objects: self.objects,
            popular_share: self.popular_share,
            locations_per_slot: self.locations_per_slot,
            degree: self.degree,
            split: self.object_share.map_or(Split::Levels(self.levels), Split::ObjectShare),
            detour: self.detour,
            short_detours: self.short_detours,
            client_cache: self.client_cache,
        })
    }
}

const COLUMNS: [&str; 6] =
    ["object share", "known caches", "detour", "hit ratio", "round trip", "as printed"];

fn cells(point: &Point) -> [String; 6] {
    [
        figure(point.object_share),
        figure(point.known_caches),
        figure(point.detour_hops),
        figure(point.hit_ratio),
        figure(point.round_trip_hops),
        figure(point.paper_round_trip_hops),
    ]
}

pub(super) fn print(solution: &Solution) -> io::Result<()> {
    let uncached = figure(solution.uncached_round_trip_hops);
    let mut rows = vec![
        row("", COLUMNS),
        row("no caches", ["-", "-", "-", "0", &uncached, &uncached]),
        row("objects only", cells(&solution.objects_only)),
        row("lookaround", cells(&solution.lookaround)),
        row("best split", cells(&solution.best)),
    ];
    rows.extend(solution.paper_best.iter().map(|best| row("best as printed", cells(best))));
    terminal::print_table(&rows)?;
    let mut rows = vec![COLUMNS.map(String::from).to_vec()];
    rows.extend(solution.partition.iter().skip(9).step_by(10).map(|point| cells(point).to_vec()));
    section("By split", &rows)?;
    terminal::print(
        "\nLengths are hops. \"As printed\" is the round trip by the paper's last formula, which\n\
         counts one cache too many and only one node's detours.",
    )
}
