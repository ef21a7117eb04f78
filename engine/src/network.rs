//! A graph with its routes, the state of its links, and the roles of its nodes.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use hopcache_router::settings::{Declared, ParseError, Setting, Settings, value};
use hopcache_router::{Hops, Map, NodeId, Routing};
use hopcache_topology::{Graph, LinkIndex, NodeIndex, Routes, Shape, Tier};
use hopcache_workload::Population;

use crate::error::InputError;
use crate::links::{self, LINK, LINK_DELAY, LINK_LOSS, LINK_QUEUE, LINK_RATE, LinkAction};
use crate::metric::{self, ROUTE_BY};
use crate::settings::SEED;

pub const TOPOLOGY: Setting<String> = Setting::of(
    "topology",
    "SPEC",
    "A file, a preset, transit-stub:KEY=VALUE,…, line:N or tree:DEGREE,HEIGHT",
    value::text,
)
.or("small");
pub const NETWORK_SEED: Setting<u64> = Setting::of(
    "network-seed",
    "N",
    "Seeds the topology and the shares of its nodes; by default the seed",
    value::count,
);
pub(crate) const CLIENTS: Setting<String> = Setting::of(
    "clients",
    "NODES",
    "Where requests come from; by default the stub nodes",
    value::text,
);
pub(crate) const SERVERS: Setting<String> =
    Setting::of("servers", "NODES", "Where objects live; by default the stub nodes", value::text);
pub(crate) const CACHES: Setting<String> =
    Setting::of("caches", "NODES", "The only nodes that may cache", value::text);
const INACTIVE: Setting<String> =
    Setting::of("inactive", "NODES", "Nodes that only forward", value::text);

pub(crate) const SETTINGS: &[&dyn Declared] = &[
    &TOPOLOGY,
    &NETWORK_SEED,
    &CACHES,
    &INACTIVE,
    &LINK_DELAY,
    &LINK_RATE,
    &LINK_LOSS,
    &LINK_QUEUE,
    &LINK,
    &ROUTE_BY,
];

/// What a selector is for. Each use draws its own share, so that `30%` twice is two sets.
#[derive(Clone, Copy)]
enum Role {
    Client,
    Server,
    Cache,
    Inactive,
    Victim,
    Other,
}

fn seed(settings: &Settings) -> Result<u64, InputError> {
    Ok(settings.optional(&NETWORK_SEED)?.unwrap_or(settings.get(&SEED)?))
}

pub fn index(node: NodeId) -> NodeIndex {
    NodeIndex(node.0)
}

pub fn id(node: NodeIndex) -> NodeId {
    NodeId(node.0)
}

pub fn hops(length: u32) -> Hops {
    Hops(length.try_into().unwrap_or(u16::MAX))
}

#[derive(Clone)]
pub struct Network {
    pub graph: Arc<Graph>,
    pub routes: Arc<Routes>,
    /// By link.
    pub shapes: Vec<Shape>,
    pub down: BTreeSet<LinkIndex>,
    pub clients: Vec<NodeId>,
    pub servers: Vec<NodeId>,
    pub inactive: Vec<NodeId>,
    caches: Option<Vec<NodeId>>,
    pub seed: u64,
}

impl Network {
    /// Loads the topology. `notes` takes what a user should know of it.
    pub fn load(settings: &Settings, notes: &mut Vec<String>) -> Result<Self, InputError> {
        let loaded = hopcache_topology::load(&settings.get(&TOPOLOGY)?, seed(settings)?)
            .map_err(InputError::new)?;
        notes.extend(loaded.notes);
        Self::on(loaded.graph, settings, notes)
    }

    pub fn on(
        graph: Graph,
        settings: &Settings,
        notes: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let seed = seed(settings)?;
        let shapes = links::shapes(&graph, settings, seed, notes)?;
        let mut network = Self {
            routes: Arc::new(metric::routes(&graph, &shapes, settings, notes)?),
            shapes,
            graph: Arc::new(graph),
            down: BTreeSet::new(),
            clients: Vec::new(),
            servers: Vec::new(),
            inactive: Vec::new(),
            caches: None,
            seed,
        };
        network.caches = network.chosen(settings, &CACHES, Role::Cache)?;
        network.inactive = network.chosen(settings, &INACTIVE, Role::Inactive)?.unwrap_or_default();
        network.place_hosts(settings)?;
        Ok(network)
    }

    /// Chooses the clients and the servers.
    pub fn place_hosts(&mut self, settings: &Settings) -> Result<(), InputError> {
        let mut stubs: Vec<_> = self.nodes().filter(|node| !self.is_transit(*node)).collect();
        if stubs.is_empty() {
            stubs.extend(self.nodes());
        }
        let hosts = |setting: &Setting<String>, role| match self.chosen(settings, setting, role)? {
            Some(nodes) if nodes.is_empty() => {
                Err(InputError::from(setting.error("at least one node is needed")))
            }
            nodes => Ok(nodes.unwrap_or_else(|| stubs.clone())),
        };
        (self.clients, self.servers) =
            (hosts(&CLIENTS, Role::Client)?, hosts(&SERVERS, Role::Server)?);
        Ok(())
    }

    fn chosen(
        &self,
        settings: &Settings,
        setting: &Setting<String>,
        role: Role,
    ) -> Result<Option<Vec<NodeId>>, InputError> {
        let Some(selector) = settings.optional(setting)? else { return Ok(None) };
        Ok(Some(self.select_as(role, &selector).map_err(|why| setting.error(why))?))
    }

    fn select_as(&self, role: Role, selector: &str) -> Result<Vec<NodeId>, ParseError> {
        let seed = self.seed ^ (role as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let nodes = self.graph.select(selector, seed).map_err(|why| why.to_string())?;
        Ok(nodes.into_iter().map(id).collect())
    }

    /// The nodes of a fault. A share names the same nodes each time, so `start` undoes `kill`.
    pub fn select_victims(&self, selector: &str) -> Result<Vec<NodeId>, ParseError> {
        self.select_as(Role::Victim, selector)
    }

    #[expect(clippy::len_without_is_empty, reason = "a network has a node at least")]
    pub fn len(&self) -> usize {
        self.graph.nodes().len()
    }

    pub fn name(&self, node: NodeId) -> &str {
        self.graph.nodes().get(node.index()).map_or("", |node| &node.name)
    }

    pub fn is_ideal(&self) -> bool {
        self.shapes.iter().all(Shape::is_ideal)
    }

    pub fn population(&self) -> Population {
        let with_domain = |&node| (node, self.graph.node(index(node)).domain);
        Population {
            clients: self.clients.iter().map(with_domain).collect(),
            servers: self.servers.clone(),
        }
    }

    /// Changes links, and the routes with them.
    pub fn change(&mut self, action: LinkAction, links: &[LinkIndex]) {
        match action {
            LinkAction::Down => self.down.extend(links),
            LinkAction::Up => self.down.retain(|link| !links.contains(link)),
            LinkAction::Set(reshape) => {
                links.iter().for_each(|link| {
                    self.shapes[link.0 as usize] = reshape.apply(self.shapes[link.0 as usize])
                });
                return;
            }
        }
        self.reroute();
    }

    /// Takes over the links' state from a lab.
    pub fn set_links(&mut self, shapes: Vec<Shape>, down: BTreeSet<LinkIndex>) {
        self.shapes = shapes;
        if self.down != down {
            self.down = down;
            self.reroute();
        }
    }

    fn reroute(&mut self) {
        let down = Vec::from_iter(self.down.iter().copied());
        self.routes = Arc::new(self.routes.again_without(&self.graph, &down));
    }

    /// Bounds on the delay of any route, and on the seconds that it takes to send a byte along it.
    pub fn longest_trip(&self) -> (Duration, f64) {
        let (mut delay, mut seconds_per_byte) = (Duration::ZERO, 0.0_f64);
        for node in self.nodes().take(if self.is_ideal() { 0 } else { self.len() }) {
            let rates = self.route(NodeId(0), node).filter_map(|(_, shape)| shape.rate);
            seconds_per_byte = seconds_per_byte.max(rates.map(|rate| 8.0 / rate as f64).sum());
            delay = delay.max(self.delay(NodeId(0), node));
        }
        // Two routes through node 0 join any pair.
        (2 * delay, 2.0 * seconds_per_byte)
    }

    /// The links of the route between two nodes. There are none if it has been cut.
    pub fn route(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = (NodeId, &Shape)> {
        let step = move |at| self.routes.step(at, index(to));
        let steps = std::iter::successors(step(index(from)), move |last| step(last.next));
        steps.map(|step| (id(step.next), &self.shapes[step.link.0 as usize]))
    }
}

impl Routing for Network {
    fn next_hop(&self, at: NodeId, to: NodeId) -> Option<NodeId> {
        let known = to.index() < self.len();
        known.then(|| self.routes.step(index(at), index(to))).flatten().map(|step| id(step.next))
    }

    fn distance(&self, at: NodeId, to: NodeId) -> Option<Hops> {
        let known = to.index() < self.len();
        known.then(|| self.routes.distance(index(at), index(to))).flatten().map(hops)
    }

    fn copies_to_groups(&self) -> bool {
        true
    }
}

impl Map for Network {
    fn nodes(&self) -> Box<dyn Iterator<Item = NodeId>> {
        Box::new(self.graph.indices().map(id))
    }

    fn neighbours(&self, node: NodeId) -> Vec<NodeId> {
        self.graph.neighbours(index(node)).iter().map(|(peer, _)| id(*peer)).collect()
    }

    fn domain(&self, node: NodeId) -> u32 {
        self.graph.node(index(node)).domain.0
    }

    fn is_transit(&self, node: NodeId) -> bool {
        self.graph.node(index(node)).tier == Tier::Transit
    }

    fn is_client(&self, node: NodeId) -> bool {
        self.clients.binary_search(&node).is_ok()
    }

    fn is_server(&self, node: NodeId) -> bool {
        self.servers.binary_search(&node).is_ok()
    }

    fn chosen_caches(&self) -> Option<&[NodeId]> {
        self.caches.as_deref()
    }

    fn select(&self, selector: &str) -> Result<Vec<NodeId>, String> {
        Ok(self.select_as(Role::Other, selector)?)
    }

    fn name(&self, node: NodeId) -> String {
        self.name(node).to_owned()
    }

    fn distance(&self, from: NodeId, to: NodeId) -> Hops {
        Routing::distance(self, from, to).unwrap_or(Hops(u16::MAX))
    }

    fn distances(&self, to: NodeId) -> Vec<Hops> {
        let length =
            |route: Option<(_, u32)>| route.map_or(Hops(u16::MAX), |(_, length)| hops(length));
        let mut distances: Vec<_> = self.routes.toward(index(to)).into_iter().map(length).collect();
        distances[to.index()] = Hops(0);
        distances
    }

    fn uniform_delay(&self) -> Option<Duration> {
        let delay = self.shapes.first()?.delay;
        let is_plain = self.routes.has_fewest_hops() && self.down.is_empty();
        (is_plain && self.shapes.iter().all(|shape| shape.delay == delay)).then_some(delay)
    }

    fn path(&self, from: NodeId, to: NodeId) -> Vec<NodeId> {
        std::iter::once(from).chain(self.route(from, to).map(|(node, _)| node)).collect()
    }

    fn delay(&self, from: NodeId, to: NodeId) -> Duration {
        self.route(from, to).map(|(_, shape)| shape.delay).sum()
    }

    fn longest_sending(&self, bytes: u32) -> Duration {
        Duration::from_secs_f64(self.longest_trip().1 * f64::from(bytes))
    }

    fn betweenness(&self) -> Vec<f64> {
        self.graph.betweenness()
    }
}
