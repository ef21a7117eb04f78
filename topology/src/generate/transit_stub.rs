//! Transit-stub networks after GT-ITM (Zegura, Calvert and Bhattacharjee).
//!
//! Transit nodes come first, and then stub domains in the order of their transit nodes, so that
//! what lies behind a link is a few runs of indices.

use std::ops::Range;

use foldhash::HashSet;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::ArgumentError;
use super::layout::Disc;
use super::parameters::{Parameters, StubLinks};
use super::random::{connected, sizes, spare_pairs};
use super::{index, numbered_node};
use crate::{DomainId, Graph, Link, Node, Tier, limits};

/// Keeps the graph independent of whatever else is drawn from a run's seed.
const STREAM: u64 = 0x7090;

type Domain = Range<usize>;

struct Network<'a> {
    parameters: &'a Parameters,
    random: ChaCha8Rng,
    nodes: Vec<Node>,
    links: Vec<Link>,
    transit: Vec<Domain>,
    stubs: Vec<Domain>,
    /// The transit node of each stub domain.
    homes: Vec<usize>,
}

/// How many links each level has beyond its spanning trees.
struct Extras {
    top: usize,
    transit: usize,
    stub: usize,
}

pub(super) fn generate(parameters: &Parameters, seed: u64) -> Result<Graph, ArgumentError> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(STREAM);
    let mut network = Network {
        parameters,
        random,
        nodes: Vec::new(),
        links: Vec::new(),
        transit: Vec::new(),
        stubs: Vec::new(),
        homes: Vec::new(),
    };
    network.place_nodes();
    network.check_shortcuts()?;
    let extras = network.count_extras()?;
    network.wire_inside(&network.transit.clone(), extras.transit);
    network.join_transit_domains(extras.top);
    network.wire_inside(&network.stubs.clone(), extras.stub);
    network.attach_stubs();
    Ok(Graph::new(network.nodes, network.links))
}

fn spare_inside(domains: &[Domain]) -> usize {
    domains.iter().map(|domain| spare_pairs(domain.len())).sum()
}

impl Network<'_> {
    fn place_nodes(&mut self) {
        let Parameters { transit_domains, transit_nodes, stub_domains, stub_nodes, spread, .. } =
            *self.parameters;
        let mut rooms = Vec::new();
        let transit_sizes = sizes(transit_domains, transit_nodes, spread, &mut self.random);
        for (place, size) in transit_sizes.into_iter().enumerate() {
            let room = Disc::MAP.part(place, transit_domains);
            let domain = self.add_domain(Tier::Transit, size, room);
            self.transit.push(domain);
            rooms.extend((0..size).map(|node| room.part(node, size)));
        }
        let counts = sizes(rooms.len(), stub_domains, spread, &mut self.random);
        let stub_sizes = sizes(rooms.len() * stub_domains, stub_nodes, spread, &mut self.random);
        for (home, (room, count)) in rooms.into_iter().zip(counts).enumerate() {
            for place in 0..count {
                let size = stub_sizes[self.stubs.len()];
                let domain = self.add_domain(Tier::Stub, size, room.satellite(place, count));
                self.stubs.push(domain);
                self.homes.push(home);
            }
        }
    }

    fn add_domain(&mut self, tier: Tier, size: usize, room: Disc) -> Domain {
        let id = DomainId((self.transit.len() + self.stubs.len()) as u32);
        let first = self.nodes.len();
        let node = |place| numbered_node(first + place, id, tier, room.part(place, size).centre());
        self.nodes.extend((0..size).map(node));
        first..first + size
    }

    fn transit_count(&self) -> usize {
        self.stubs[0].start
    }

    /// Extra links are drawn until they are new, so at most half of the free pairs may be asked for.
    fn check_shortcuts(&self) -> Result<(), ArgumentError> {
        let stub_nodes = self.nodes.len() - self.transit_count();
        let across: usize = self.stubs.iter().map(|own| own.len() * (stub_nodes - own.len())).sum();
        let upward = stub_nodes * self.transit_count() - self.stubs.len();
        for (key, wanted, free) in [
            ("transit-stub-links", self.parameters.transit_stub_links, upward),
            ("stub-stub-links", self.parameters.stub_stub_links, across / 2),
        ] {
            let most = free.div_ceil(2).min(limits::LINKS);
            if wanted > most {
                return Err(format!("{key} can be at most {most} in this network").into());
            }
        }
        Ok(())
    }

    fn count_extras(&self) -> Result<Extras, ArgumentError> {
        let parameters = self.parameters;
        let share = |pairs: usize, density: f64| (pairs as f64 * density).round() as usize;
        let top_pairs = spare_pairs(self.transit.len());
        let top = match parameters.top_density {
            Some(density) => share(top_pairs, density),
            None => top_pairs.min(self.transit.len() + 1),
        };
        let transit = share(spare_inside(&self.transit), parameters.transit_density);
        let shortcuts = parameters.transit_stub_links + parameters.stub_stub_links;
        let fewest = self.nodes.len() - 1 + top + transit + shortcuts;
        let most = fewest + spare_inside(&self.stubs);
        let links = match parameters.stub_links {
            StubLinks::Density(density) => fewest + share(most - fewest, density),
            StubLinks::NearDegree(degree) => {
                share(self.nodes.len(), degree / 2.0).clamp(fewest, most)
            }
            StubLinks::Degree(degree) => share(self.nodes.len(), degree / 2.0),
        };
        if !(fewest..=most).contains(&links) {
            let [low, high] =
                [fewest, most].map(|links| 200.0 * links as f64 / self.nodes.len() as f64);
            let (low, high) = (low.ceil() / 100.0, high.floor() / 100.0);
            return Err(format!("with these domains, degree must be from {low} to {high}").into());
        }
        if links > limits::LINKS {
            return Err(format!("more links than the limit of {}", limits::LINKS).into());
        }
        Ok(Extras { top, transit, stub: links - fewest })
    }

    /// Makes each domain a connected graph, sharing out `extra` links at an even density.
    fn wire_inside(&mut self, domains: &[Domain], extra: usize) {
        let all_pairs = spare_inside(domains).max(1) as u128;
        let (mut pairs_so_far, mut given) = (0, 0);
        for domain in domains {
            pairs_so_far += spare_pairs(domain.len()) as u128;
            let due = (extra as u128 * pairs_so_far / all_pairs) as usize;
            for (a, b) in connected(domain.len(), due - given, &mut self.random) {
                self.link(domain.start + a, domain.start + b);
            }
            given = due;
        }
    }

    fn join_transit_domains(&mut self, extra: usize) {
        for (a, b) in connected(self.transit.len(), extra, &mut self.random) {
            let [a, b] =
                [a, b].map(|domain| self.random.random_range(self.transit[domain].clone()));
            self.link(a, b);
        }
    }

    fn attach_stubs(&mut self) {
        let mut taken = HashSet::default();
        for stub in 0..self.stubs.len() {
            let gateway = self.random.random_range(self.stubs[stub].clone());
            taken.insert((self.homes[stub], gateway));
            self.link(self.homes[stub], gateway);
        }
        let stub_nodes = self.transit_count()..self.nodes.len();
        for (count, far_ends) in [
            (self.parameters.transit_stub_links, 0..self.transit_count()),
            (self.parameters.stub_stub_links, stub_nodes.clone()),
        ] {
            let goal = self.links.len() + count;
            while self.links.len() < goal {
                let [a, b] =
                    [&stub_nodes, &far_ends].map(|ends| self.random.random_range(ends.clone()));
                if self.nodes[a].domain != self.nodes[b].domain
                    && taken.insert((a.min(b), a.max(b)))
                {
                    self.link(a, b);
                }
            }
        }
    }

    fn link(&mut self, a: usize, b: usize) {
        self.links.push(Link::new(index(a), index(b), None));
    }
}
