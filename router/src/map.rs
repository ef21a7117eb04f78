//! What an operator knows of a network.

use std::time::Duration;

use crate::{Hops, NodeId};

/// What an operator knows when configuring a network: nothing that changes while it runs.
pub trait Map {
    /// Every node, in the order of their ids, which start at 0.
    fn nodes(&self) -> Box<dyn Iterator<Item = NodeId>>;
    /// A node's neighbours, in the order of their ids.
    fn neighbours(&self, node: NodeId) -> Vec<NodeId>;
    /// The number of a node's domain.
    fn domain(&self, node: NodeId) -> u32;
    /// Whether that is a transit domain.
    fn is_transit(&self, node: NodeId) -> bool;
    /// Whether clients are attached to a node.
    fn is_client(&self, node: NodeId) -> bool;
    /// Whether an origin is attached to a node.
    fn is_server(&self, node: NodeId) -> bool;
    /// The nodes that the user allows to cache, in order, if the user has said.
    fn chosen_caches(&self) -> Option<&[NodeId]>;
    /// The nodes that a user's selector names, or what is wrong with it.
    fn select(&self, selector: &str) -> Result<Vec<NodeId>, String>;
    /// The length of the route between two nodes.
    fn distance(&self, from: NodeId, to: NodeId) -> Hops;
    /// By node, the length of its route to `to`.
    fn distances(&self, to: NodeId) -> Vec<Hops> {
        self.nodes().map(|from| self.distance(from, to)).collect()
    }
    /// The delay of every link, if all have the same and every route has the fewest hops. A search
    /// outward from a node then finds distances without working out routes.
    fn uniform_delay(&self) -> Option<Duration> {
        None
    }
    /// The route between two nodes, both included.
    fn path(&self, from: NodeId, to: NodeId) -> Vec<NodeId>;
    /// The one-way delay of that route.
    fn delay(&self, from: NodeId, to: NodeId) -> Duration;
    /// A bound on how long the links' rates make a datagram of `bytes` take, along any route.
    fn longest_sending(&self, _bytes: u32) -> Duration {
        Duration::ZERO
    }
    /// A node's name.
    fn name(&self, node: NodeId) -> String {
        format!("n{}", node.0)
    }
    /// The betweenness centrality of each node.
    fn betweenness(&self) -> Vec<f64>;
}
