//! An undirected network of named nodes in domains.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A node's index in its [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeIndex(pub u32);

/// A link's index in its [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LinkIndex(pub u32);

/// A routing domain. The domains of a graph are numbered from 0 without gaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DomainId(pub u32);

/// Whether a node's domain carries other domains' traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tier {
    /// It does.
    Transit,
    /// It does not. A graph with no domains is one stub domain.
    Stub,
}

/// A switching node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    /// Unique in its graph.
    pub name: String,
    /// The domain that it belongs to.
    pub domain: DomainId,
    /// The tier of that domain.
    pub tier: Tier,
    /// Where to draw it: x and y, or longitude and latitude.
    pub position: Option<[f64; 2]>,
}

/// A link between two different nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    /// The lower index first.
    pub ends: [NodeIndex; 2],
    /// The one-way delay that the topology's file gave.
    pub delay: Option<Duration>,
}

/// A network with no self loops and no parallel links.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Graph {
    nodes: Vec<Node>,
    links: Vec<Link>,
    adjacent: Vec<Vec<(NodeIndex, LinkIndex)>>,
}

impl Graph {
    /// Joins `nodes` by `links`, which must be distinct and name only those nodes.
    pub(crate) fn new(nodes: Vec<Node>, links: Vec<Link>) -> Self {
        let mut adjacent = vec![Vec::new(); nodes.len()];
        for (index, link) in (0..).map(LinkIndex).zip(&links) {
            let [a, b] = link.ends;
            adjacent[a.0 as usize].push((b, index));
            adjacent[b.0 as usize].push((a, index));
        }
        adjacent.iter_mut().for_each(|list| list.sort_unstable());
        Self { nodes, links, adjacent }
    }

    /// The nodes, by index.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The links, by index.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// One node.
    pub fn node(&self, node: NodeIndex) -> &Node {
        &self.nodes[node.0 as usize]
    }

    /// Every node's index.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = NodeIndex> + use<> {
        (0..self.nodes.len() as u32).map(NodeIndex)
    }

    /// A node's neighbours in index order, each with the link that leads there.
    pub fn neighbours(&self, node: NodeIndex) -> &[(NodeIndex, LinkIndex)] {
        &self.adjacent[node.0 as usize]
    }

    /// The link between two nodes, if they are neighbours.
    pub fn link_between(&self, a: NodeIndex, b: NodeIndex) -> Option<LinkIndex> {
        let neighbours = self.neighbours(a);
        let at = neighbours.binary_search_by_key(&b, |(node, _)| *node).ok()?;
        Some(neighbours[at].1)
    }
}
