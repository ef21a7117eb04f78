//! For unit tests of schemes: real nodes in a line, from a client to a server.

use std::collections::VecDeque;
use std::time::Duration;

use crate::settings::Settings;
use crate::wire::{Endpoint, Envelope, Header, Outgoing, Packet, Port};
use crate::{
    Design, Hops, Map, Node, NodeId, ObjectId, ObjectKey, Origin, Plan, PlanError, Routing,
    Surroundings, Time, Verdict,
};

/// Nodes in a line, with a client at the first and the server at the last. Packets take no time.
///
/// ```
/// use hopcache_router::{Design, testing::Line};
///
/// let mut line = Line::new(10, Design::named("modulo")?, &[("radius", "3")])?;
/// assert_eq!([line.answerer(1), line.answerer(1)], [9, 1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Line {
    shape: Shape,
    nodes: Vec<Node>,
    now: Time,
    /// Packets, and the node that each is about to leave.
    leaving: VecDeque<(NodeId, Outgoing)>,
}

impl Line {
    /// Starts `nodes` nodes, 2 at least, with these settings.
    pub fn new(nodes: u32, design: &Design, settings: &[(&str, &str)]) -> Result<Self, PlanError> {
        let (shape, settings) =
            (Shape { nodes: nodes.max(2) }, Settings::from_iter(settings.iter().copied()));
        let plan = Plan::new(design, &shape, &settings, 1)?;
        let nodes = shape.nodes().map(|node| plan.node(node)).collect();
        let mut line = Self { shape, nodes, now: Time::ZERO, leaving: VecDeque::new() };
        for at in line.shape.nodes() {
            line.event(at, |node, around| node.start(around, false));
        }
        line.settle();
        Ok(line)
    }

    /// Fetches an object, and says which node answered.
    ///
    /// # Panics
    ///
    /// If the scheme loses the request.
    pub fn answerer(&mut self, object: u64) -> u32 {
        let (first, server) = (NodeId(0), NodeId(self.shape.nodes - 1));
        let client = Endpoint { node: first, port: Port(50_000) };
        let header = Header::request(object, ObjectKey { id: ObjectId(object), server }, 1);
        self.send(Packet {
            envelope: Envelope::new(client, Endpoint::node(first), true),
            header: Some(header),
        });
        self.settle().and_then(|answer| answer.holder).expect("the request got no answer").0
    }

    /// Lets time pass, and fires the timers that fall due.
    pub fn wait(&mut self, span: Duration) {
        let until = self.now + span;
        while let Some((due, at)) =
            self.nodes.iter().map(Node::poll_timer).zip(self.shape.nodes()).min()
            && due <= until
        {
            self.now = self.now.max(due);
            self.event(at, Node::handle_timer);
            self.settle();
        }
        self.now = until;
    }

    /// A node, for its objects and counters.
    pub fn node(&self, index: u32) -> &Node {
        &self.nodes[index as usize]
    }

    fn send(&mut self, packet: Packet) {
        self.leaving.push_back((
            packet.envelope.from.node,
            Outgoing { packet, payload: Default::default() },
        ));
    }

    fn event<T>(
        &mut self,
        at: NodeId,
        event: impl FnOnce(&mut Node, &mut Surroundings<'_>) -> T,
    ) -> T {
        let mut made = Vec::new();
        let around = &mut Surroundings {
            now: self.now,
            lockstep: true,
            routes: &self.shape,
            outbox: &mut made,
        };
        let outcome = event(&mut self.nodes[at.index()], around);
        self.leaving.extend(made.into_iter().map(|packet| (at, packet)));
        outcome
    }

    /// Carries every packet to its end, and returns what reached the client.
    fn settle(&mut self) -> Option<Header> {
        let mut answer = None;
        while let Some((at, outgoing)) = self.leaving.pop_front() {
            answer = answer.or(self.carry(at, outgoing));
        }
        answer
    }

    fn carry(
        &mut self,
        mut at: NodeId,
        Outgoing { mut packet, payload }: Outgoing,
    ) -> Option<Header> {
        while packet.envelope.hops <= Hops(u8::MAX.into()) {
            let envelope = packet.envelope;
            let arrived = envelope.to.node == at;
            let is_shown = if arrived {
                envelope.shown_on_arrival()
            } else {
                envelope.alert && envelope.hops > Hops(0)
            };
            let verdict = is_shown.then(|| {
                self.event(at, |node, around| node.handle_packet(around, &mut packet, &payload))
            });
            at = match verdict {
                _ if arrived && envelope.to.port.is_client() => return packet.header,
                Some(Verdict::Done) => return None,
                _ if packet.envelope.to == Endpoint::origin(at) => break,
                Some(Verdict::Steer(neighbour)) => neighbour,
                _ => self.shape.next_hop(at, packet.envelope.to.node)?,
            };
            packet.envelope.hops += Hops(1);
        }
        self.send(
            Origin::default()
                .answer(self.now, &packet)
                .filter(|_| packet.envelope.to.node == at)?,
        );
        None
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
