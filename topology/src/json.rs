//! Our own lossless, versioned form of a graph.

use std::borrow::Cow;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use serde_json::value::RawValue;

use crate::words::{is_unfit_for_names, quoted};
use crate::{DomainId, Graph, Link, LinkProperties, Node, NodeIndex, Tier, elements, limits};

const FORMAT: &str = "hopcache-topology";
/// Version 2 adds rates, losses and weights. A graph that has none is written as version 1.
const VERSION: u32 = 2;

/// Why some JSON is not a graph.
#[derive(Debug, thiserror::Error)]
pub enum JsonError {
    /// It is not JSON of the right shape. The message has the line.
    #[error(transparent)]
    Syntax(#[from] serde_json::Error),
    /// It is some other document.
    #[error("expected JSON with \"format\": \"{FORMAT}\", as `hopcache topo export` writes")]
    Foreign,
    /// A later program wrote it.
    #[error("topology format version {0} is newer than this hopcache reads ({VERSION}); upgrade")]
    Newer(u64),
    /// Its nodes and links do not make a graph.
    #[error("{0}")]
    Invalid(String),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<'a> {
    format: Cow<'a, str>,
    version: u32,
    nodes: Vec<StoredNode<'a>>,
    links: Vec<StoredLink>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredNode<'a> {
    name: Cow<'a, str>,
    domain: DomainId,
    tier: Tier,
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredLink {
    ends: [NodeIndex; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    delay_ns: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rate_bps: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    loss: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f64>,
}

/// What every version has, read first because the rest of a newer file may not parse.
#[derive(Deserialize)]
struct Header<'a> {
    #[serde(borrow)]
    format: Option<&'a RawValue>,
    version: Option<&'a RawValue>,
    nodes: Option<&'a RawValue>,
    links: Option<&'a RawValue>,
}

/// The graph as one line of JSON.
pub fn to_json(graph: &Graph) -> String {
    serde_json::to_string(graph).expect("a graph holds only strings and numbers")
}

/// The graph that [`to_json`] wrote, checked.
pub fn from_json(text: &str) -> Result<Graph, JsonError> {
    let header: Header = serde_json::from_str(text)?;
    let [format, version] =
        [header.format, header.version].map(|field| field.map_or("", RawValue::get));
    check_header(format.trim_matches('"'), version.parse().unwrap_or(0))?;
    for (list, limit) in [(header.nodes, limits::NODES), (header.links, limits::LINKS)] {
        let mut left = (0..limit).map(drop);
        if list.is_some_and(|list| {
            matches!(elements::for_each(list, |_| left.next().ok_or(())), Ok(Err(())))
        }) {
            return Err(out_of_bounds());
        }
    }
    serde_json::from_str::<Stored>(text)?.into_graph()
}

fn out_of_bounds() -> JsonError {
    JsonError::Invalid(format!(
        "expected 1 to {} nodes and at most {} links",
        limits::NODES,
        limits::LINKS
    ))
}

fn check_header(format: &str, version: u64) -> Result<(), JsonError> {
    if format != FORMAT {
        return Err(JsonError::Foreign);
    }
    if version > VERSION.into() { Err(JsonError::Newer(version)) } else { Ok(()) }
}

impl Serialize for Graph {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let nodes = self.nodes().iter().map(|Node { name, domain, tier, position }| StoredNode {
            name: name.into(),
            domain: *domain,
            tier: *tier,
            position: *position,
        });
        let links =
            self.links_with_properties().map(|(link, LinkProperties { rate, loss, weight })| {
                StoredLink {
                    rate_bps: rate,
                    loss,
                    weight,
                    ends: link.ends,
                    delay_ns: link.delay.map(|delay| delay.as_nanos() as u64),
                }
            });
        let (nodes, links) = (nodes.collect(), links.collect());
        Stored {
            format: FORMAT.into(),
            version: if self.has_properties() { VERSION } else { 1 },
            nodes,
            links,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Graph {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Stored::deserialize(deserializer)?;
        check_header(&stored.format, stored.version.into()).map_err(serde::de::Error::custom)?;
        stored.into_graph().map_err(serde::de::Error::custom)
    }
}

impl Stored<'_> {
    fn into_graph(self) -> Result<Graph, JsonError> {
        if !(1..=limits::NODES).contains(&self.nodes.len()) || self.links.len() > limits::LINKS {
            return Err(out_of_bounds());
        }
        self.check_nodes()?;
        self.check_links()?;
        let nodes = self.nodes.into_iter().map(|StoredNode { name, domain, tier, position }| {
            Node { name: name.into_owned(), domain, tier, position }
        });
        let properties = self
            .links
            .iter()
            .map(|link| LinkProperties {
                rate: link.rate_bps,
                loss: link.loss,
                weight: link.weight,
            })
            .collect();
        let links = self.links.into_iter().map(|StoredLink { ends: [a, b], delay_ns, .. }| {
            Link::new(a, b, delay_ns.map(Duration::from_nanos))
        });
        Ok(Graph::new(nodes.collect(), links.collect()).with_properties(properties))
    }

    fn check_nodes(&self) -> Result<(), JsonError> {
        let (mut names, mut tiers) = (HashSet::default(), HashMap::default());
        for (index, StoredNode { name, domain, tier, .. }) in self.nodes.iter().enumerate() {
            let plain = name.trim() == name && !name.contains(is_unfit_for_names);
            if !plain || !(1..=limits::NAME_BYTES).contains(&name.len()) {
                return Err(JsonError::Invalid(format!(
                    "node {index}: expected a name of 1 to {} bytes, with no control character \
                     and no space at either end",
                    limits::NAME_BYTES
                )));
            }
            if !names.insert(name) {
                return Err(JsonError::Invalid(format!(
                    "node {index}: the name {} is taken",
                    quoted(name)
                )));
            }
            if tiers.entry(domain.0).or_insert(tier) != &tier {
                return Err(JsonError::Invalid(format!(
                    "node {index}: domain {} is both transit and stub",
                    domain.0
                )));
            }
        }
        match (0..tiers.len() as u32).find(|domain| !tiers.contains_key(domain)) {
            Some(gap) => Err(JsonError::Invalid(format!(
                "domain {gap} is empty; number domains from 0 without gaps"
            ))),
            None => Ok(()),
        }
    }

    fn check_links(&self) -> Result<(), JsonError> {
        let mut seen = HashSet::default();
        for (index, StoredLink { ends: [a, b], delay_ns, rate_bps, loss, weight }) in
            self.links.iter().enumerate()
        {
            let count = self.nodes.len();
            if a == b || a.max(b).0 as usize >= count {
                return Err(JsonError::Invalid(format!(
                    "link {index}: expected two different nodes below {count}"
                )));
            }
            if delay_ns.is_some_and(|delay| Duration::from_nanos(delay) > limits::DELAY) {
                return Err(JsonError::Invalid(format!(
                    "link {index}: expected a delay of at most one hour"
                )));
            }
            let is_outside = |value: &Option<f64>, most: f64| {
                value.is_some_and(|value| !(0.0..=most).contains(&value))
            };
            if *rate_bps == Some(0) || is_outside(loss, 1.0) || is_outside(weight, limits::WEIGHT) {
                return Err(JsonError::Invalid(format!(
                    "link {index}: expected a rate above 0, a loss from 0 to 1 and a weight from \
                     0 to {}",
                    limits::WEIGHT
                )));
            }
            if !seen.insert((a.min(b), a.max(b))) {
                return Err(JsonError::Invalid(format!(
                    "link {index}: nodes {} and {} are already linked",
                    a.0, b.0
                )));
            }
        }
        Ok(())
    }
}
