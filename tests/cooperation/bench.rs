//! Real nodes on a tree whose root, n0, is the server. Packets take no time, and the test says who
//! asks for what, what is lost, and when time passes.

use std::collections::VecDeque;
use std::time::Duration;

use hopcache_router::settings::Settings;
use hopcache_router::wire::{Endpoint, Envelope, Header, Outgoing, Packet, Port};
use hopcache_router::{
    Counters, Design, Hops, Map, Node, NodeId, ObjectId, ObjectKey, Origin, Plan, Routing,
    Surroundings, Time, Verdict,
};

pub(crate) const SIZE: u32 = 1000;
pub(crate) const MS: Duration = Duration::from_millis(1);
pub(crate) const SECOND: Duration = Duration::from_secs(1);

/// By node, its parent. The leaves are the clients.
pub(crate) struct Tree(pub(crate) Vec<u32>);

impl Tree {
    /// The server n0, then n1, then `groups` routers from n2, then `size` leaves below each.
    pub(crate) fn grouped(groups: u32, size: u32) -> Self {
        let leaves = (0..groups * size).map(|leaf| 2 + leaf / size);
        Self([0, 0].into_iter().chain((0..groups).map(|_| 1)).chain(leaves).collect())
    }
}

impl Map for Tree {
    fn nodes(&self) -> Box<dyn Iterator<Item = NodeId>> {
        Box::new((0..self.0.len() as u32).map(NodeId))
    }
    fn neighbours(&self, node: NodeId) -> Vec<NodeId> {
        self.nodes().filter(|other| self.path(node, *other).len() == 2).collect()
    }
    fn domain(&self, _: NodeId) -> u32 {
        0
    }
    fn is_transit(&self, _: NodeId) -> bool {
        false
    }
    fn is_client(&self, node: NodeId) -> bool {
        !self.0.contains(&node.0)
    }
    fn is_server(&self, node: NodeId) -> bool {
        node.0 == 0
    }
    fn chosen_caches(&self) -> Option<&[NodeId]> {
        None
    }
    fn select(&self, selector: &str) -> Result<Vec<NodeId>, String> {
        Ok(selector.split(',').map(|id| NodeId(id.parse().unwrap())).collect())
    }
    fn distance(&self, from: NodeId, to: NodeId) -> Hops {
        Hops(self.path(from, to).len() as u16 - 1)
    }
    fn path(&self, from: NodeId, to: NodeId) -> Vec<NodeId> {
        let up = |node: NodeId| NodeId(self.0[node.index()]);
        match from.cmp(&to) {
            std::cmp::Ordering::Equal => vec![from],
            std::cmp::Ordering::Greater => [vec![from], self.path(up(from), to)].concat(),
            std::cmp::Ordering::Less => [self.path(from, up(to)), vec![to]].concat(),
        }
    }
    fn delay(&self, _: NodeId, _: NodeId) -> Duration {
        Duration::ZERO
    }
    fn betweenness(&self) -> Vec<f64> {
        vec![0.0; self.0.len()]
    }
}

impl Routing for Tree {
    fn next_hop(&self, at: NodeId, to: NodeId) -> Option<NodeId> {
        self.0.get(to.index()).and_then(|_| self.path(at, to).get(1).copied())
    }
    fn distance(&self, at: NodeId, to: NodeId) -> Option<Hops> {
        self.0.get(to.index()).map(|_| Map::distance(self, at, to))
    }
}

pub(crate) fn key(object: u64) -> ObjectKey {
    ObjectKey { id: ObjectId(object), server: NodeId(0) }
}

pub(crate) struct Bench {
    tree: Tree,
    plan: Plan,
    origin: Origin,
    nodes: Vec<Option<Node>>,
    queue: VecDeque<Outgoing>,
    transactions: u64,
    pub(crate) now: Time,
    pub(crate) lockstep: bool,
    /// Says which packets are lost.
    pub(crate) loses: fn(&Packet) -> bool,
    /// Every packet that was sent.
    pub(crate) log: Vec<Outgoing>,
    /// What has reached clients, with the last leg's hops added.
    pub(crate) answers: Vec<Header>,
}

impl Bench {
    /// `settings` are words such as `ttl=1s`.
    pub(crate) fn new(tree: Tree, scheme: &str, settings: &str) -> Self {
        let settings: Settings =
            settings.split_whitespace().map(|word| word.split_once('=').unwrap()).collect();
        let plan = Plan::new(Design::named(scheme).unwrap(), &tree, &settings, 1).unwrap();
        Self {
            nodes: tree.nodes().map(|id| Some(plan.node(id))).collect(),
            origin: Origin::new(&settings).unwrap(),
            queue: VecDeque::new(),
            transactions: 0,
            now: Time::ZERO,
            lockstep: false,
            loses: |_| false,
            log: Vec::new(),
            answers: Vec::new(),
            tree,
            plan,
        }
    }

    fn run<T>(
        &mut self,
        at: NodeId,
        event: impl FnOnce(&mut Node, &mut Surroundings<'_>) -> T,
    ) -> Option<T> {
        let (now, lockstep, mut outbox) = (self.now, self.lockstep, Vec::new());
        let around = &mut Surroundings { now, lockstep, routes: &self.tree, outbox: &mut outbox };
        let outcome = event(self.nodes.get_mut(at.index())?.as_mut()?, around);
        self.queue.extend(outbox);
        Some(outcome)
    }

    pub(crate) fn inject(&mut self, packet: Packet, payload: &[u8]) {
        self.queue.push_back(Outgoing { packet, payload: payload.to_vec().into() });
    }

    /// Delivers packets until there are none.
    pub(crate) fn settle(&mut self) {
        while let Some(outgoing) = self.queue.pop_front() {
            self.log.push(outgoing.clone());
            let Outgoing { mut packet, payload } = outgoing;
            let Envelope { from, to, .. } = packet.envelope;
            let known = from.node.index() < self.nodes.len();
            let hops = known.then(|| Routing::distance(&self.tree, from.node, to.node)).flatten();
            packet.envelope.hops = hops.unwrap_or_default();
            if (self.loses)(&packet) {
            } else if to.port == Port::ORIGIN {
                self.origin.answer(self.now, &packet).inspect(|answer| self.inject(*answer, &[]));
            } else if to.port.is_client() {
                let header = packet.header.unwrap();
                let response_hops = header.response_hops + packet.envelope.hops;
                self.answers.push(Header { response_hops, ..header });
            } else if Some(Verdict::Forward)
                == self
                    .run(to.node, |node, around| node.handle_packet(around, &mut packet, &payload))
            {
                self.inject(packet, &payload);
            }
        }
    }

    pub(crate) fn next_timer(&self) -> Time {
        self.nodes.iter().flatten().map(Node::poll_timer).min().unwrap()
    }

    /// Lets time pass.
    pub(crate) fn wait(&mut self, span: Duration) {
        let until = self.now + span;
        self.settle();
        while self.next_timer() <= until {
            self.now = self.now.max(self.next_timer());
            for at in self.tree.nodes() {
                if self.nodes[at.index()].as_ref().is_some_and(|node| node.poll_timer() <= self.now)
                {
                    self.run(at, Node::handle_timer);
                }
            }
            self.settle();
        }
        self.now = until;
    }

    /// Hands a request to the client's node, and delivers nothing yet.
    pub(crate) fn send(&mut self, client: u32, request: Header) {
        let node = NodeId(client);
        let envelope =
            Envelope::new(Endpoint { node, port: Port(50_000) }, Endpoint::node(node), true);
        self.inject(Packet { envelope, header: Some(request) }, &[]);
    }

    pub(crate) fn request(&mut self, object: u64) -> Header {
        self.transactions += 1;
        Header::request(self.transactions, key(object), SIZE)
    }

    /// One transaction: who answered, and the hops of the request and of the response.
    #[track_caller]
    pub(crate) fn get(&mut self, client: u32, object: u64) -> (u32, u16, u16) {
        let (request, before) = (self.request(object), self.answers.len());
        self.send(client, request);
        self.settle();
        while self.answers.len() == before {
            assert!(self.next_timer() < Time::NEVER, "no answer will come");
            self.wait(self.next_timer().since(self.now));
        }
        let [answer] = self.answers[before..] else { panic!("more than one answer") };
        assert_eq!(answer.transaction, request.transaction);
        (answer.holder.unwrap().0, answer.request_hops.0, answer.response_hops.0)
    }

    /// The same, but who answered and how long it took.
    #[track_caller]
    pub(crate) fn timed(&mut self, client: u32, object: u64) -> (u32, Duration) {
        let start = self.now;
        (self.get(client, object).0, self.now.since(start))
    }

    pub(crate) fn kill(&mut self, node: u32) {
        self.nodes[node as usize] = None;
    }

    pub(crate) fn restart(&mut self, node: u32) {
        self.nodes[node as usize] = Some(self.plan.node(NodeId(node)));
        self.run(NodeId(node), |node, around| node.start(around, true));
        self.settle();
    }

    pub(crate) fn holders(&self, object: u64) -> Vec<u32> {
        let holds = |node: &Node| node.objects().iter().any(|held| held.key == key(object));
        (0..)
            .zip(&self.nodes)
            .filter(|(_, node)| node.iter().any(holds))
            .map(|(id, _)| id)
            .collect()
    }

    /// The sum over the running nodes.
    pub(crate) fn counters(&self) -> Counters {
        self.nodes.iter().flatten().map(|node| *node.counters()).sum()
    }

    /// The destinations of the packets that `node` has sent to `port`.
    pub(crate) fn sent(&self, node: u32, port: Port) -> Vec<u32> {
        let envelopes = self.log.iter().map(|outgoing| outgoing.packet.envelope);
        let ours = envelopes.filter(|sent| sent.from.node.0 == node && sent.to.port == port);
        ours.map(|sent| sent.to.node.0).collect()
    }
}
