//! Our own lossless, versioned form of a graph.

use std::borrow::Cow;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::words::{is_unfit_for_names, quoted};
use crate::{DomainId, Graph, Link, Node, NodeIndex, Tier, limits};

const FORMAT: &str = "hopcache-topology";
const VERSION: u32 = 1;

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
}

/// What every version has, read first because the rest of a newer file may not parse.
#[derive(Deserialize)]
struct Header {
    #[serde(default)]
    format: serde_json::Value,
    #[serde(default)]
    version: serde_json::Value,
}

/// The graph as one line of JSON.
pub fn to_json(graph: &Graph) -> String {
    serde_json::to_string(graph).expect("a graph holds only strings and numbers")
}

/// The graph that [`to_json`] wrote, checked.
pub fn from_json(text: &str) -> Result<Graph, JsonError> {
    let header: Header = serde_json::from_str(text)?;
    check_header(header.format.as_str().unwrap_or(""), header.version.as_u64().unwrap_or(0))?;
    serde_json::from_str::<Stored>(text)?.into_graph().map_err(JsonError::Invalid)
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
        let links = self.links().iter().map(|link| StoredLink {
            ends: link.ends,
            delay_ns: link.delay.map(|delay| delay.as_nanos() as u64),
        });
        let (nodes, links) = (nodes.collect(), links.collect());
        Stored { format: FORMAT.into(), version: VERSION, nodes, links }.serialize(serializer)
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
    fn into_graph(self) -> Result<Graph, String> {
        if !(1..=limits::NODES).contains(&self.nodes.len()) || self.links.len() > limits::LINKS {
            let (nodes, links) = (limits::NODES, limits::LINKS);
            return Err(format!("expected 1 to {nodes} nodes and at most {links} links"));
        }
        self.check_nodes()?;
        self.check_links()?;
        let nodes = self.nodes.into_iter().map(|StoredNode { name, domain, tier, position }| {
            Node { name: name.into_owned(), domain, tier, position }
        });
        let links = self.links.into_iter().map(|StoredLink { ends: [a, b], delay_ns }| {
            Link::new(a, b, delay_ns.map(Duration::from_nanos))
        });
        Ok(Graph::new(nodes.collect(), links.collect()))
    }

    fn check_nodes(&self) -> Result<(), String> {
        let (mut names, mut tiers) = (HashSet::default(), HashMap::default());
        for (index, StoredNode { name, domain, tier, .. }) in self.nodes.iter().enumerate() {
            let plain = name.trim() == name && !name.contains(is_unfit_for_names);
            if !plain || !(1..=limits::NAME_BYTES).contains(&name.len()) {
                return Err(format!(
                    "node {index}: expected a name of 1 to {} bytes, with no control character \
                     and no space at either end",
                    limits::NAME_BYTES
                ));
            }
            if !names.insert(name) {
                return Err(format!("node {index}: the name {} is taken", quoted(name)));
            }
            if tiers.entry(domain.0).or_insert(tier) != &tier {
                return Err(format!("node {index}: domain {} is both transit and stub", domain.0));
            }
        }
        match (0..tiers.len() as u32).find(|domain| !tiers.contains_key(domain)) {
            Some(gap) => Err(format!("domain {gap} is empty; number domains from 0 without gaps")),
            None => Ok(()),
        }
    }

    fn check_links(&self) -> Result<(), String> {
        let mut seen = HashSet::default();
        for (index, StoredLink { ends: [a, b], delay_ns }) in self.links.iter().enumerate() {
            let count = self.nodes.len();
            if a == b || a.max(b).0 as usize >= count {
                return Err(format!("link {index}: expected two different nodes below {count}"));
            }
            if delay_ns.is_some_and(|delay| Duration::from_nanos(delay) > limits::DELAY) {
                return Err(format!("link {index}: expected a delay of at most one hour"));
            }
            if !seen.insert((a.min(b), a.max(b))) {
                return Err(format!("link {index}: nodes {} and {} are already linked", a.0, b.0));
            }
        }
        Ok(())
    }
}
