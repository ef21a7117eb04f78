//! An undirected network of named nodes in domains.

use std::sync::OnceLock;
use std::time::Duration;

use foldhash::HashMap;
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

/// What a map says of a link besides its delay.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LinkProperties {
    /// Bits a second.
    pub rate: Option<u64>,
    /// The chance that a packet is lost.
    pub loss: Option<f64>,
    /// Its cost to routing.
    pub weight: Option<f64>,
}

impl Link {
    pub(crate) fn new(a: NodeIndex, b: NodeIndex, delay: Option<Duration>) -> Self {
        Self { ends: [a.min(b), a.max(b)], delay }
    }
}

/// A network with no self loops and no parallel links. With serde it takes the validated,
/// versioned form of [`to_json`](crate::to_json).
#[derive(Clone, Debug)]
pub struct Graph {
    nodes: Vec<Node>,
    links: Vec<Link>,
    /// By link. It is empty if no link has any.
    properties: Vec<LinkProperties>,

    adjacent: Vec<Vec<(NodeIndex, LinkIndex)>>,
    by_name: OnceLock<HashMap<String, NodeIndex>>,
}

impl PartialEq for Graph {
    fn eq(&self, other: &Self) -> bool {
        self.nodes == other.nodes
            && self.links == other.links
            && self.properties == other.properties
    }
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
        Self { nodes, links, properties: Vec::new(), adjacent, by_name: OnceLock::new() }
    }

    pub(crate) fn with_properties(self, by_link: Vec<LinkProperties>) -> Self {
        let has_any = by_link.iter().any(|link| *link != LinkProperties::default());
        Self { properties: if has_any { by_link } else { Vec::new() }, ..self }
    }

    pub(crate) fn has_properties(&self) -> bool {
        !self.properties.is_empty()
    }

    /// Each link, with its rate, loss and weight.
    pub fn links_with_properties(&self) -> impl Iterator<Item = (&Link, LinkProperties)> {
        self.links.iter().zip(
            self.properties.iter().copied().chain(std::iter::repeat(LinkProperties::default())),
        )
    }

    /// Puts each node in its domain.
    pub(crate) fn set_domains(&mut self, domains: Vec<DomainId>) {
        self.nodes.iter_mut().zip(domains).for_each(|(node, domain)| node.domain = domain);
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

    /// The node with exactly this name.
    pub fn find(&self, name: &str) -> Option<NodeIndex> {
        let index =
            || self.nodes.iter().map(|node| node.name.clone()).zip(self.indices()).collect();
        self.by_name.get_or_init(index).get(name).copied()
    }

    /// Whether it has both transit and stub nodes.
    pub fn is_transit_stub(&self) -> bool {
        let has = |tier| self.nodes.iter().any(|node| node.tier == tier);
        has(Tier::Transit) && has(Tier::Stub)
    }

    /// How many domains it has.
    pub fn domain_count(&self) -> usize {
        self.nodes.iter().map(|node| node.domain.0 as usize + 1).max().unwrap_or(0)
    }

    /// The mean number of links at a node.
    pub fn mean_degree(&self) -> f64 {
        2.0 * self.links.len() as f64 / self.nodes.len() as f64
    }

    /// Each node's connected piece, where only links that `joins` accepts count. Pieces are
    /// numbered from 0 in the order of their first nodes.
    pub(crate) fn pieces(&self, joins: impl Fn(&Node, &Node, LinkIndex) -> bool) -> Vec<u32> {
        const UNSEEN: u32 = u32::MAX;
        let mut pieces = vec![UNSEEN; self.nodes.len()];
        let (mut count, mut pending) = (0, Vec::new());
        for start in self.indices() {
            if pieces[start.0 as usize] != UNSEEN {
                continue;
            }
            pieces[start.0 as usize] = count;
            pending.push(start);
            while let Some(at) = pending.pop() {
                for &(next, link) in self.neighbours(at) {
                    let piece = &mut pieces[next.0 as usize];
                    if *piece == UNSEEN && joins(self.node(at), self.node(next), link) {
                        *piece = count;
                        pending.push(next);
                    }
                }
            }
            count += 1;
        }
        pieces
    }

    /// The nodes that `keep` accepts and the links between them, in their order.
    pub(crate) fn subgraph(&self, keep: impl Fn(NodeIndex) -> bool) -> Self {
        let mut moved = vec![None; self.nodes.len()];
        let mut domains = HashMap::default();
        let mut nodes = Vec::new();
        for old in self.indices().filter(|&node| keep(node)) {
            moved[old.0 as usize] = Some(NodeIndex(nodes.len() as u32));
            let (node, unused) = (self.node(old), DomainId(domains.len() as u32));
            let domain = *domains.entry(node.domain).or_insert(unused);
            nodes.push(Node { domain, ..node.clone() });
        }
        let links = self.links_with_properties().filter_map(|(link, properties)| {
            let [a, b] = link.ends.map(|end| moved[end.0 as usize]);
            Some((Link::new(a?, b?, link.delay), properties))
        });
        let (links, properties) = links.unzip();
        Self::new(nodes, links).with_properties(properties)
    }
}
