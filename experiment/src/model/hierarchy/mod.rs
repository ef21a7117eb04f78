//! Hierarchical, distributed and hybrid caching on a full tree: Rodriguez, Spanner and Biersack,
//! "Analysis of Web Caching Architectures: Hierarchical and Distributed Caching".

mod parameters;
mod solution;
#[cfg(test)]
mod tests;
mod tree;

use std::collections::BTreeSet;
use std::iter;

pub use parameters::{Capacity, Parameters};
pub use solution::{
    Architectures, BestCooperating, Comparison, Cooperation, Latency, Link, Performance, Solution,
    Tiers,
};
use tree::{Flow, Source, Tier, Tree};

use super::catalogue::Catalogue;
use super::{ModelError, any_arrival, share_before_arrival};

/// Evaluates the model.
pub fn solve(parameters: &Parameters) -> Result<Solution, ModelError> {
    solve_with(parameters, Queue::MD1)
}

/// How long a link keeps a document.
#[derive(Clone, Copy)]
pub(crate) enum Queue {
    /// Each takes the same time to send, as the paper has it.
    MD1,
    /// Those times are exponential.
    MM1,
}

pub(crate) fn solve_with(parameters: &Parameters, queue: Queue) -> Result<Solution, ModelError> {
    let tree = parameters.tree()?;
    parameters.check(tree)?;
    let catalogue = Catalogue::new(parameters.objects, parameters.alpha)?;
    let model = Model::new(parameters, tree, catalogue, queue);

    let cooperation = candidates(tree).into_iter().map(|cooperating| {
        let flow = model.flow(&tree.hybrid(cooperating), Demand::Catalogue);
        Cooperation { cooperating, latency: model.latency(&flow, &model.link_rates(&flow)) }
    });
    let cooperation: Vec<_> = cooperation.collect();
    let best_cooperating = BestCooperating {
        connection: fastest(&cooperation, |times| Some(times.connection_seconds)).unwrap_or(1),
        transmission: fastest(&cooperation, |times| times.transmission_seconds),
        total: fastest(&cooperation, |times| times.total_seconds),
    };
    let cooperating =
        parameters.cooperating.or(best_cooperating.total).unwrap_or(best_cooperating.connection);

    let sources = Architectures {
        hierarchical: tree.hybrid(1),
        distributed: tree.distributed(),
        hybrid: tree.hybrid(cooperating),
    };
    let loaded = sources.map(|sources| {
        (sources.clone(), model.link_rates(&model.flow(sources, Demand::Catalogue)))
    });
    let compare = |demand| {
        let each =
            loaded.map(|(sources, link_rates)| model.performance(sources, link_rates, demand));
        let break_even_bytes = break_even(&each).map(|multiple| multiple * model.document_bytes());
        Comparison { rate: model.rate(demand), architectures: each, break_even_bytes }
    };
    let documents = parameters.document_rates.iter().map(|&rate| compare(Demand::Document(rate)));
    let links = model.capacities.iter().enumerate().map(|(level, &(network, bits_per_second))| {
        let rate = loaded.map(|(_, link_rates)| link_rates[level]);
        let utilisation = rate.map(|&rate| model.utilisation(level, rate));
        Link { network, level: level as u32, bits_per_second, rate, utilisation }
    });
    Ok(Solution {
        institutions: tree.institutions(),
        regions: tree.under(tree.height),
        cooperating,
        best_cooperating,
        catalogue: compare(Demand::Catalogue),
        documents: documents.collect(),
        links: links.collect(),
        cooperation,
    })
}

/// The values of k to try: all up to 256, then steps of 5% and every whole subtree.
fn candidates(tree: Tree) -> BTreeSet<u64> {
    let steps = iter::successors(Some(1), |&k| Some(if k < 256 { k + 1 } else { k + k / 20 }));
    let subtrees = (0..=tree.height).map(|level| tree.under(level));
    steps.take_while(|&k| k < tree.under(tree.height)).chain(subtrees).collect()
}

fn fastest(tried: &[Cooperation], time: fn(&Latency) -> Option<f64>) -> Option<u64> {
    let timed = tried.iter().filter_map(|each| Some((time(&each.latency)?, each.cooperating)));
    // Rounding must not break a tie in favour of more caches.
    let best = timed.reduce(|best, next| if next.0 < best.0 * (1.0 - 1e-12) { next } else { best });
    best.map(|(_, k)| k)
}

/// The multiple of the timed document's size at which the two pure architectures are as fast.
fn break_even(each: &Architectures<Performance>) -> Option<f64> {
    let (hierarchical, distributed) = (&each.hierarchical.latency, &each.distributed.latency);
    let lost = distributed.connection_seconds - hierarchical.connection_seconds;
    let gained = hierarchical.transmission_seconds? - distributed.transmission_seconds?;
    (lost > 1e-12 && gained > 1e-15).then(|| lost / gained)
}

/// Whose requests are being followed.
#[derive(Clone, Copy)]
enum Demand {
    Catalogue,
    /// One cacheable document, with this many requests a second in all.
    Document(f64),
}

struct Model<'a> {
    parameters: &'a Parameters,
    tree: Tree,
    catalogue: Catalogue,
    queue: Queue,
    /// The network and bit rate of the link just below each level. The last leads to the origin.
    capacities: Vec<(&'static str, f64)>,
}

impl<'a> Model<'a> {
    fn new(parameters: &'a Parameters, tree: Tree, catalogue: Catalogue, queue: Queue) -> Self {
        let mut model = Self { parameters, tree, catalogue, queue, capacities: Vec::new() };
        let rates = model.link_rates(&model.flow(&tree.hybrid(1), Demand::Catalogue));
        let height = tree.height as usize;
        let bits = |capacity, level: usize| match capacity {
            Capacity::Utilisation(share) => rates[level] * model.mean_bits() / share,
            Capacity::BitsPerSecond(bits) => bits as f64,
        };
        let national = bits(parameters.national_capacity, 2 * height);
        let international = bits(parameters.international_capacity, 2 * height + 1);
        let regional = parameters.regional_capacity.map_or(national, |bits| bits as f64);
        model.capacities = [
            vec![("institutional", parameters.institutional_capacity as f64)],
            vec![("regional", regional); height],
            vec![("national", national); height],
            vec![("international", international)],
        ]
        .concat();
        model
    }

    fn mean_bits(&self) -> f64 {
        8.0 * self.parameters.object_size as f64
    }

    fn document_bytes(&self) -> f64 {
        self.parameters.document_size.unwrap_or(self.parameters.object_size) as f64
    }

    fn rate(&self, demand: Demand) -> f64 {
        match demand {
            Demand::Catalogue => self.parameters.rate,
            Demand::Document(rate) => rate,
        }
    }

    /// The share of a demand that comes from the `institutions` nearest to one of its clients.
    fn reach(&self, demand: Demand, institutions: u64) -> f64 {
        let all = self.tree.institutions();
        match demand {
            Demand::Document(_) if self.parameters.heterogeneous && institutions < all => 0.5,
            _ => institutions as f64 / all as f64,
        }
    }

    /// Their requests in one update period.
    fn requests(&self, demand: Demand, institutions: u64) -> f64 {
        let period = self.parameters.update_period.as_secs_f64();
        self.rate(demand) * self.reach(demand, institutions) * period
    }

    /// Equation 3 decides which source answers.
    fn flow(&self, sources: &[Source], demand: Demand) -> Flow {
        Flow::new(self.tree, sources, |institutions| {
            let requests = self.requests(demand, institutions);
            let Demand::Catalogue = demand else { return share_before_arrival(requests) };
            let cold = self.catalogue.sum(|share| share * share_before_arrival(share * requests));
            self.parameters.uncacheable + (1.0 - self.parameters.uncacheable) * cold
        })
    }

    /// What a cache that serves `institutions` holds at the end of an update period.
    fn disk_bytes(&self, demand: Demand, institutions: u64) -> f64 {
        let requests = self.requests(demand, institutions);
        let Demand::Catalogue = demand else {
            return any_arrival(requests) * self.document_bytes();
        };
        let asked_for = self.catalogue.sum(|share| any_arrival(share * requests));
        asked_for * (1.0 - self.parameters.uncacheable) * self.parameters.object_size as f64
    }

    /// Documents a second on one link just below each level, for the catalogue's flow.
    fn link_rates(&self, flow: &Flow) -> Vec<f64> {
        let own = self.parameters.rate / self.tree.institutions() as f64;
        let above = (0..=2 * self.tree.height)
            .map(|level| own * self.tree.under(level) as f64 * flow.crossings(level));
        iter::once(own).chain(above).collect()
    }

    fn utilisation(&self, level: usize, rate: f64) -> f64 {
        rate * self.mean_bits() / self.capacities[level].1
    }

    fn latency(&self, flow: &Flow, link_rates: &[f64]) -> Latency {
        let top = 2 * self.tree.height;
        // The client's link to its own cache counts as one.
        let links = 1.0
            + (0..top).map(|level| flow.crossings(level)).sum::<f64>()
            + flow.origin * f64::from(self.parameters.origin_hops);
        let connection_seconds = 4.0 * self.parameters.link_delay.as_secs_f64() * links;

        // Each link is a queue, and a response is timed on the highest that it crosses.
        let queues = link_rates.iter().enumerate().map(|(level, &rate)| {
            let full = self.utilisation(level, rate);
            let service = 8.0 * self.document_bytes() / self.capacities[level].1;
            let relief = match self.queue {
                Queue::MD1 => 1.0 - full / 2.0,
                Queue::MM1 => 1.0,
            };
            (full < 1.0).then(|| service * relief / (1.0 - full))
        });
        let transmission_seconds = queues.collect::<Option<Vec<f64>>>().map(|times| {
            let cached = flow
                .answered
                .iter()
                .map(|&(source, share)| share * times[self.tree.apex(source) as usize]);
            cached.sum::<f64>() + flow.origin * times[top as usize + 1]
        });
        let total_seconds = transmission_seconds.map(|time| time + connection_seconds);
        Latency { connection_seconds, transmission_seconds, total_seconds }
    }

    fn performance(&self, sources: &[Source], link_rates: &[f64], demand: Demand) -> Performance {
        let flow = self.flow(sources, demand);
        let height = self.tree.height;
        let has = |tier| sources.iter().any(|source| source.tier == tier);
        let tiers = |figure: &dyn Fn(Tier) -> f64| Tiers {
            institutional: figure(Tier::Institutional),
            regional: has(Tier::Regional).then(|| figure(Tier::Regional)),
            national: has(Tier::National).then(|| figure(Tier::National)),
        };
        let served = |tier| self.tree.under(self.tree.level(tier));
        let reach = |tier| self.reach(demand, served(tier));
        let disk = |tier| self.disk_bytes(demand, served(tier));
        let present = [Tier::Institutional, Tier::Regional, Tier::National]
            .into_iter()
            .filter(|&tier| has(tier));
        Performance {
            local_hit_rate: flow.share(|source| self.tree.apex(source) == 0),
            hit_rate: tiers(&|tier| flow.share(|source| source.tier <= tier)),
            latency: self.latency(&flow, link_rates),
            regional_links: (0..height).map(|level| flow.crossings(level)).sum(),
            national_links: (height..2 * height).map(|level| flow.crossings(level)).sum(),
            international_links: flow.origin * f64::from(self.parameters.origin_hops),
            load: tiers(&|tier| self.rate(demand) * reach(tier) * flow.visits(tier)),
            disk_bytes: tiers(&disk),
            total_disk_bytes: present.map(|tier| disk(tier) / reach(tier)).sum(),
        }
    }
}
