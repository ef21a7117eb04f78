//! The parameters of a transit-stub network, their presets, and the `key=value` list that sets them.

use super::ArgumentError;
use crate::limits;
use crate::words::{quoted, suggestion};

/// How many links stub domains have inside them.
#[derive(Clone, Copy)]
pub(super) enum StubLinks {
    /// As with the other densities.
    Density(f64),
    /// As many as give the whole graph this mean degree, or an error.
    Degree(f64),
    /// A preset's degree, or the nearest that other changed parameters allow.
    NearDegree(f64),
}

/// Every random graph is a spanning tree and a share, its *density*, of the remaining pairs.
#[derive(Clone, Copy)]
pub(super) struct Parameters {
    pub(super) transit_domains: usize,
    /// The mean in a transit domain.
    pub(super) transit_nodes: usize,
    /// The mean number of stub domains at a transit node.
    pub(super) stub_domains: usize,
    /// The mean in a stub domain.
    pub(super) stub_nodes: usize,
    /// Of the graph whose nodes are transit domains. By default each has about four neighbours.
    pub(super) top_density: Option<f64>,
    pub(super) transit_density: f64,
    pub(super) stub_links: StubLinks,
    pub(super) transit_stub_links: usize,
    pub(super) stub_stub_links: usize,
    /// How far a size may be from its mean, as a share of the mean.
    pub(super) spread: f64,
}

/// What `transit-stub:` starts from.
pub(super) const DEFAULTS: Parameters = Parameters {
    transit_domains: 3,
    transit_nodes: 20,
    stub_domains: 4,
    stub_nodes: 6,
    top_density: None,
    transit_density: 0.95,
    stub_links: StubLinks::NearDegree(3.71),
    transit_stub_links: 0,
    stub_stub_links: 0,
    spread: 0.7,
};

/// Table 1 of the self-organizing caches paper leaves the transit domains open. One sparse one
/// gives both the nodes that it reports on a mean path, and the transit nodes' share of interfaces.
const fn table_1(degree: f64, stub_domains: usize, stub_nodes: usize) -> Parameters {
    Parameters {
        transit_domains: 1,
        transit_nodes: 60,
        transit_density: 0.11,
        stub_domains,
        stub_nodes,
        stub_links: StubLinks::NearDegree(degree),
        spread: 1.0,
        ..DEFAULTS
    }
}

/// Table 1 again, fitted to the size of SCT's caches in section 5.2 as well. The paper states that
/// for its base graph alone, so the others share their spare links in the same proportions.
const fn fitted(degree: f64, stub_domains: usize, stub_nodes: usize) -> Parameters {
    /// Those of the transit domain, and those that join each stub node to it.
    const FIXED_LINKS: f64 = 1585.0;
    let spare = (750.0 * degree - FIXED_LINKS) / (750.0 * 3.71 - FIXED_LINKS);
    Parameters {
        transit_density: 0.05,
        transit_stub_links: (142.0 * spare + 0.5) as usize,
        stub_stub_links: (900.0 * spare + 0.5) as usize,
        ..table_1(degree, stub_domains, stub_nodes)
    }
}

#[expect(clippy::approx_constant, reason = "3.14 is a mean degree in the paper")]
pub(super) const PRESETS: [(&str, Parameters); 11] = [
    ("small", Parameters { transit_nodes: 4, ..DEFAULTS }),
    ("base", table_1(3.71, 4, 6)),
    ("more-stubs", table_1(3.14, 6, 4)),
    ("fewer-stubs", table_1(4.11, 2, 12)),
    ("higher-degree", table_1(4.53, 4, 6)),
    ("lower-degree", table_1(3.06, 4, 6)),
    ("paper-base", fitted(3.71, 4, 6)),
    ("paper-more-stubs", fitted(3.14, 6, 4)),
    ("paper-fewer-stubs", fitted(4.11, 2, 12)),
    ("paper-higher-degree", fitted(4.53, 4, 6)),
    ("paper-lower-degree", fitted(3.06, 4, 6)),
];

const KEYS: [&str; 12] = [
    "nodes",
    "transit-domains",
    "transit-nodes",
    "stub-domains",
    "stub-nodes",
    "top-density",
    "transit-density",
    "stub-density",
    "degree",
    "transit-stub-links",
    "stub-stub-links",
    "spread",
];
/// Pairs of keys that set the same thing.
const RIVALS: [[&str; 2]; 2] = [["nodes", "transit-domains"], ["degree", "stub-density"]];

impl Parameters {
    pub(super) fn preset(name: &str) -> Option<Self> {
        PRESETS.iter().find(|(preset, _)| *preset == name).map(|(_, parameters)| *parameters)
    }

    /// The keys and values that give these parameters.
    pub(super) fn describe(&self) -> Vec<(&'static str, String)> {
        let stubs = match self.stub_links {
            StubLinks::Density(density) => ("stub-density", density),
            StubLinks::Degree(degree) | StubLinks::NearDegree(degree) => ("degree", degree),
        };
        let counts = [
            ("transit-domains", self.transit_domains),
            ("transit-nodes", self.transit_nodes),
            ("stub-domains", self.stub_domains),
            ("stub-nodes", self.stub_nodes),
            ("transit-stub-links", self.transit_stub_links),
            ("stub-stub-links", self.stub_stub_links),
        ];
        let numbers = [("transit-density", self.transit_density), stubs, ("spread", self.spread)];
        counts
            .map(|(key, count)| (key, count.to_string()))
            .into_iter()
            .chain(numbers.map(|(key, number)| (key, number.to_string())))
            .collect()
    }

    /// These parameters, changed by a list of `key=value`.
    pub(super) fn with(mut self, arguments: &str) -> Result<Self, ArgumentError> {
        let (mut given, mut nodes) = (Vec::new(), None);
        for argument in arguments.split(',').filter(|argument| !argument.trim().is_empty()) {
            let (key, value) = argument
                .split_once('=')
                .ok_or_else(|| format!("expected key=value, not {}", quoted(argument)))?;
            let (key, value) = (key.trim().replace('_', "-"), value.trim());
            if given.contains(&key) {
                return Err(format!("{key} is given twice").into());
            }
            match key.as_str() {
                "nodes" => nodes = Some(count(&key, value, 1)?),
                _ => self.set(&key, value)?,
            }
            given.push(key);
        }
        let is_given = |key: &&str| given.iter().any(|given| given == key);
        if let Some([one, other]) = RIVALS.iter().find(|keys| keys.iter().all(is_given)) {
            return Err(format!("give {one} or {other}, not both").into());
        }
        if let Some(nodes) = nodes {
            self.scale_to(nodes, is_given(&"transit-nodes"));
        }
        let transit = self.transit_domains.saturating_mul(self.transit_nodes);
        if transit.saturating_mul(self.nodes_per_transit_node()) > limits::NODES {
            return Err(super::too_many_nodes().into());
        }
        Ok(self)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), ArgumentError> {
        match key {
            "transit-domains" => self.transit_domains = count(key, value, 1)?,
            "transit-nodes" => self.transit_nodes = count(key, value, 1)?,
            "stub-domains" => self.stub_domains = count(key, value, 1)?,
            "stub-nodes" => self.stub_nodes = count(key, value, 1)?,
            "top-density" => self.top_density = Some(number(key, value, 1.0)?),
            "transit-density" => self.transit_density = number(key, value, 1.0)?,
            "stub-density" => self.stub_links = StubLinks::Density(number(key, value, 1.0)?),
            "degree" => self.stub_links = StubLinks::Degree(number(key, value, 10_000.0)?),
            "transit-stub-links" => self.transit_stub_links = count(key, value, 0)?,
            "stub-stub-links" => self.stub_stub_links = count(key, value, 0)?,
            "spread" => self.spread = number(key, value, 1.0)?,
            _ => {
                let mut hint = suggestion(key, KEYS);
                if hint.is_empty() {
                    hint = format!("; the keys are {}", KEYS.join(", "));
                }
                return Err(format!("unknown key {}{hint}", quoted(key)).into());
            }
        }
        Ok(())
    }

    fn nodes_per_transit_node(&self) -> usize {
        self.stub_domains.saturating_mul(self.stub_nodes).saturating_add(1)
    }

    /// Chooses the number of transit domains, and their size if it is free, to come near `nodes`.
    fn scale_to(&mut self, nodes: usize, size_is_fixed: bool) {
        let transit = nodes as f64 / self.nodes_per_transit_node() as f64;
        let share = |parts: usize| (transit / parts as f64).round().max(1.0) as usize;
        self.transit_domains = share(self.transit_nodes);
        if !size_is_fixed {
            self.transit_nodes = share(self.transit_domains);
        }
    }
}

fn count(key: &str, value: &str, least: usize) -> Result<usize, ArgumentError> {
    let parsed = value.parse().ok().filter(|count| *count >= least);
    parsed.ok_or_else(|| {
        format!("{key} must be a whole number of at least {least}, not {}", quoted(value)).into()
    })
}

fn number(key: &str, value: &str, most: f64) -> Result<f64, ArgumentError> {
    let parsed = value.parse().ok().filter(|number| (0.0..=most).contains(number));
    parsed.ok_or_else(|| {
        format!("{key} must be a number from 0 to {most}, not {}", quoted(value)).into()
    })
}
