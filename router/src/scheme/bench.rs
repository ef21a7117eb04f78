//! For unit tests of on-path schemes: real nodes in a line, from a client to a server.

use std::time::Duration;

use super::Design;
use crate::settings::Settings;
use crate::wire::{Endpoint, Envelope, Header, Packet, Port};
use crate::{
    Hops, Map, Node, NodeId, ObjectId, ObjectKey, Origin, Plan, Routing, Surroundings, Time,
};

pub(super) struct Line {
    shape: Shape,
    nodes: Vec<Node>,
}

impl Line {
    pub(super) fn new(nodes: u32, design: &Design, settings: &[(&str, &str)]) -> Self {
        let (shape, settings) = (Shape { nodes }, Settings::from_iter(settings.iter().copied()));
        let plan = Plan::new(design, &shape, &settings, 1).unwrap();
        Self { nodes: shape.nodes().map(|node| plan.node(node)).collect(), shape }
    }

    /// Fetches an object of the last node for a client of the first, and says who answered.
    pub(super) fn answerer(&mut self, object: u64) -> u32 {
        let (first, server) = (NodeId(0), NodeId(self.shape.nodes - 1));
        let client = Endpoint { node: first, port: Port(50_000) };
        let header = Header::request(object, ObjectKey { id: ObjectId(object), server }, 1);
        let envelope = Envelope::new(client, Endpoint::node(first), true);
        let mut request = Packet { envelope, header: Some(header) };
        let mut response = (0..=server.0)
            .find_map(|at| self.show(at, at, &mut request))
            .unwrap_or_else(|| Origin::default().answer(Time::ZERO, &request).unwrap());
        let answerer = response.envelope.from.node.0;
        for at in (0..answerer).rev() {
            self.show(at, answerer - at, &mut response);
        }
        answerer
    }

    /// Shows a node a packet that has come `hops` links, and returns what the node sends.
    fn show(&mut self, at: u32, hops: u32, packet: &mut Packet) -> Option<Packet> {
        packet.envelope.hops = Hops(hops as u16);
        let (routes, outbox) = (&self.shape, &mut Vec::new());
        let around = &mut Surroundings { now: Time::ZERO, lockstep: true, routes, outbox };
        self.nodes[at as usize].handle_packet(around, packet, &[]);
        outbox.pop().map(|sent| sent.packet)
    }
}

struct Shape {
    nodes: u32,
}

impl Routing for Shape {
    fn next_hop(&self, at: NodeId, to: NodeId) -> Option<NodeId> {
        self.path(at, to).get(1).copied()
    }
    fn distance(&self, at: NodeId, to: NodeId) -> Option<Hops> {
        Some(Map::distance(self, at, to))
    }
}

impl Map for Shape {
    fn nodes(&self) -> Box<dyn Iterator<Item = NodeId>> {
        Box::new((0..self.nodes).map(NodeId))
    }
    fn neighbours(&self, node: NodeId) -> Vec<NodeId> {
        self.nodes().filter(|other| other.0.abs_diff(node.0) == 1).collect()
    }
    fn domain(&self, _: NodeId) -> u32 {
        0
    }
    fn is_transit(&self, _: NodeId) -> bool {
        false
    }
    fn is_client(&self, node: NodeId) -> bool {
        node.0 == 0
    }
    fn is_server(&self, node: NodeId) -> bool {
        node.0 == self.nodes - 1
    }
    fn chosen_caches(&self) -> Option<&[NodeId]> {
        None
    }
    fn select(&self, _: &str) -> Result<Vec<NodeId>, String> {
        Err("these nodes have no names".into())
    }
    fn distance(&self, from: NodeId, to: NodeId) -> Hops {
        Hops(from.0.abs_diff(to.0) as u16)
    }
    fn path(&self, from: NodeId, to: NodeId) -> Vec<NodeId> {
        let step = |hops| NodeId(if from < to { from.0 + hops } else { from.0 - hops });
        (0..=from.0.abs_diff(to.0)).map(step).collect()
    }
    fn delay(&self, _: NodeId, _: NodeId) -> Duration {
        Duration::ZERO
    }
    fn betweenness(&self) -> Vec<f64> {
        (0..self.nodes).map(|before| f64::from(before * (self.nodes - 1 - before))).collect()
    }
}
