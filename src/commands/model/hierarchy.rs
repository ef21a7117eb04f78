//! `hopcache model hierarchy`.

use std::io;
use std::time::Duration;

use hopcache_experiment::model::hierarchy::{
    Architectures, Capacity, Comparison, Latency, Parameters, Performance, Solution,
};
use hopcache_router::settings::value;

use super::{figure, rate, row, section};
use crate::failure::bad_input;
use crate::terminal;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Children of each node of the tree (O)
    #[arg(long, value_name = "N", default_value = "4", value_parser = value::count::<u32>)]
    degree: u32,
    /// Links from one tier of caches to the next (H)
    #[arg(long, value_name = "HOPS", default_value = "3", value_parser = value::count::<u32>)]
    height: u32,
    /// Links from the national cache to the origin (z)
    #[arg(long, value_name = "HOPS", default_value = "10", value_parser = value::count::<u32>)]
    origin_hops: u32,
    /// Propagation delay of one link (d)
    #[arg(long, value_name = "TIME", default_value = "15ms", value_parser = value::duration)]
    link_delay: Duration,
    /// Documents in the catalogue (N)
    #[arg(long, value_name = "N", default_value = "250e6", value_parser = value::positive::<u64>)]
    objects: u64,
    /// The Zipf exponent
    #[arg(long, value_name = "A", default_value = "0.8", value_parser = value::number)]
    alpha: f64,
    /// Requests a second from all institutions together
    #[arg(long, default_value = "10000", value_parser = rate)]
    rate: f64,
    /// Requests a second from each institution, instead of --rate
    #[arg(long, value_name = "RATE", conflicts_with = "rate", value_parser = rate)]
    institutional_rate: Option<f64>,
    /// How often every document changes (Δ)
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = value::period)]
    update_period: Duration,
    /// The share of documents that no cache may keep
    #[arg(long, value_name = "SHARE", default_value = "0.1", value_parser = value::share)]
    uncacheable: f64,
    /// The mean size of a document, which sets traffic and disk space
    #[arg(long, value_name = "SIZE", default_value = "10KiB", value_parser = value::bytes)]
    object_size: u64,
    /// The speed of an institution's network
    #[arg(long, value_name = "BITS", default_value = "100Mbit", value_parser = value::bit_rate)]
    institutional_capacity: u64,
    /// The speed of regional links [default: that of national links]
    #[arg(long, value_name = "BITS", value_parser = value::bit_rate)]
    regional_capacity: Option<u64>,
    /// How full the top national links are under hierarchical caching (ρ)
    #[arg(long, value_name = "SHARE", default_value = "0.8", value_parser = value::share)]
    national_utilisation: f64,
    /// The speed of national links, instead of their utilisation
    #[arg(long, value_name = "BITS")]
    #[arg(conflicts_with = "national_utilisation", value_parser = value::bit_rate)]
    national_capacity: Option<u64>,
    /// How full the path to the origin is
    #[arg(long, value_name = "SHARE", default_value = "0.95", value_parser = value::share)]
    international_utilisation: f64,
    /// The speed of that path, instead of its utilisation
    #[arg(long, value_name = "BITS")]
    #[arg(conflicts_with = "international_utilisation", value_parser = value::bit_rate)]
    international_capacity: Option<u64>,
    /// Caches that cooperate at each tier of the hybrid (k) [default: the fastest]
    #[arg(long, value_name = "K", value_parser = value::positive::<u64>)]
    cooperating: Option<u64>,
    /// The size of the document whose transmission is timed (S) [default: --object-size]
    #[arg(long, value_name = "SIZE", value_parser = value::bytes)]
    document_size: Option<u64>,
    /// Single documents to report on, as a comma list of their total request rates
    #[arg(long, value_name = "RATE", default_value = "1/d,1/h,1/min,1/s", value_delimiter = ',')]
    #[arg(value_parser = rate)]
    document_rate: Vec<f64>,
    /// Only the two institutions farthest apart ask for those single documents
    #[arg(long)]
    heterogeneous: bool,
}

impl Args {
    pub(super) fn parameters(self) -> anyhow::Result<Parameters> {
        let capacity = |bits: Option<u64>, share| {
            bits.map_or(Capacity::Utilisation(share), Capacity::BitsPerSecond)
        };
        let parameters = Parameters {
            degree: self.degree,
            height: self.height,
            origin_hops: self.origin_hops,
            link_delay: self.link_delay,
            objects: self.objects,
            alpha: self.alpha,
            rate: self.rate,
            update_period: self.update_period,
            uncacheable: self.uncacheable,
            object_size: self.object_size,
            institutional_capacity: self.institutional_capacity,
            regional_capacity: self.regional_capacity,
            national_capacity: capacity(self.national_capacity, self.national_utilisation),
            international_capacity: capacity(
                self.international_capacity,
                self.international_utilisation,
            ),
            cooperating: self.cooperating,
            document_size: self.document_size,
            document_rates: self.document_rate,
            heterogeneous: self.heterogeneous,
        };
        match self.institutional_rate {
            Some(rate) => parameters.with_institutional_rate(rate).map_err(bad_input),
            None => Ok(parameters),
        }
    }
}

const GIB: f64 = (1u64 << 30) as f64;
const TIMES: [&str; 3] = ["connection (ms)", "transmission (ms)", "total (ms)"];

type Metric = (&'static str, fn(&Performance) -> String);

const METRICS: &[Metric] = &[
    ("hit rate, own cache", |each| figure(each.local_hit_rate)),
    ("hit rate, institutional tier", |each| figure(each.hit_rate.institutional)),
    ("hit rate, up to regional", |each| figure(each.hit_rate.regional)),
    ("hit rate, up to national", |each| figure(each.hit_rate.national)),
    ("connection time (ms)", |each| milliseconds(Some(each.latency.connection_seconds))),
    ("transmission time (ms)", |each| milliseconds(each.latency.transmission_seconds)),
    ("total time (ms)", |each| milliseconds(each.latency.total_seconds)),
    ("regional links a response", |each| figure(each.regional_links)),
    ("national links a response", |each| figure(each.national_links)),
    ("international links a response", |each| figure(each.international_links)),
    ("institutional load (requests/s)", |each| figure(each.load.institutional)),
    ("regional load (requests/s)", |each| figure(each.load.regional)),
    ("national load (requests/s)", |each| figure(each.load.national)),
    ("institutional disk (GiB)", |each| figure(each.disk_bytes.institutional / GIB)),
    ("regional disk (GiB)", |each| figure(each.disk_bytes.regional.map(|bytes| bytes / GIB))),
    ("national disk (GiB)", |each| figure(each.disk_bytes.national.map(|bytes| bytes / GIB))),
    ("all disks (GiB)", |each| figure(each.total_disk_bytes / GIB)),
];

fn milliseconds(seconds: Option<f64>) -> String {
    seconds.map_or("overloaded".into(), |seconds| figure(seconds * 1e3))
}

fn times(latency: &Latency) -> [String; 3] {
    [Some(latency.connection_seconds), latency.transmission_seconds, latency.total_seconds]
        .map(milliseconds)
}

fn three<T>(each: &Architectures<T>) -> [&T; 3] {
    [&each.hierarchical, &each.distributed, &each.hybrid]
}

pub(super) fn print(solution: &Solution) -> io::Result<()> {
    let hybrid = format!("hybrid k={}", solution.cooperating);
    let names = ["hierarchical", "distributed", &hybrid];
    let Solution { institutions, regions, catalogue, .. } = solution;
    terminal::print(format_args!(
        "All documents, at {institutions} institutions in {regions} regions"
    ))?;
    let mut rows = vec![row("", names)];
    rows.extend(
        METRICS.iter().map(|(name, cell)| row(name, three(&catalogue.architectures).map(cell))),
    );
    terminal::print_table(&rows)?;
    if let Some(bytes) = catalogue.break_even_bytes {
        let size = figure(bytes / 1024.0);
        terminal::print(format_args!("Distributed is faster than hierarchical above {size} KiB."))?;
    }
    print_cooperation(solution)?;

    let mut rows = vec![row("link", ["up to level", "Mbit/s"].iter().chain(&names))];
    for link in &solution.links {
        let about = [link.level.to_string(), figure(link.bits_per_second / 1e6)];
        let full = three(&link.utilisation).map(|&share| figure(share));
        rows.push(row(link.network, about.iter().chain(&full)));
    }
    section("Utilisation of one link at each level", &rows)?;
    print_documents(&solution.documents, names)
}

fn print_cooperation(solution: &Solution) -> io::Result<()> {
    let best = &solution.best_cooperating;
    let best = [Some(best.connection), best.transmission, best.total];
    let mut rows = vec![row("k", TIMES)];
    for tried in &solution.cooperation {
        let k = tried.cooperating;
        if k.is_power_of_two() || k == solution.regions || best.contains(&Some(k)) {
            rows.push(row(k, times(&tried.latency)));
        }
    }
    rows.push(row("best k", best.map(|k| k.map_or("-".into(), |k| k.to_string()))));
    section("Cooperating caches in the hybrid", &rows)
}

fn print_documents(documents: &[Comparison], names: [&str; 3]) -> io::Result<()> {
    let mut rows = vec![row("", ["requests/s"].iter().chain(&TIMES).chain(&["copies (KiB)"]))];
    for document in documents {
        for (name, each) in names.iter().zip(three(&document.architectures)) {
            let mut cells = row(name, [figure(document.rate)]);
            cells.extend(times(&each.latency));
            cells.push(figure(each.total_disk_bytes / 1024.0));
            rows.push(cells);
        }
    }
    section("Single documents", &rows)
}
