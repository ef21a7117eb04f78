//! The simulator: every node in one process, in virtual time. Objects have sizes but no bytes.

mod agenda;
mod carry;
mod group;

use hopcache_router::wire::{Endpoint, Packet, PathRecord, Port};
use hopcache_router::{
    Counters, Hops, Map, Node, NodeId, ObjectKey, Origin, Plan, Routing, Surroundings, Time,
};
use hopcache_topology::netns::Pacer;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::agenda::{Departures, Flights, Timers};
use self::group::Group;
use crate::engine::{Arrival, Engine, Snapshot, Traffic};
use crate::error::{Error, InputError};
use crate::fault::{Fault, NodeAction};
use crate::network::Network;
use crate::tap::Tap;

/// The port of every simulated client.
const CLIENT_PORT: Port = Port(49152);
/// Keeps the links' losses apart from every other use of the seed.
const LOSS_STREAM: u64 = 0x6c6f_7373;

/// So many timers may fire between two requests, and so many more for each node.
const MAX_IDLE_TIMERS: (usize, usize) = (1_000_000, 20);

/// A node's process.
enum Process {
    Absent,
    Running(Node),
    Frozen(Node),
}

impl Process {
    fn node(&self) -> Option<&Node> {
        match self {
            Self::Absent => None,
            Self::Running(node) | Self::Frozen(node) => Some(node),
        }
    }
}

pub struct Sim<'a> {
    network: Network,
    plan: &'a Plan,
    origin: Origin,
    /// By node.
    processes: Vec<Process>,
    groups: Vec<Group>,
    lockstep: bool,
    clock: Time,
    stopwatch: Time,
    timers: Timers,
    departures: Departures,
    /// An empty one, kept for its memory.
    spare: Departures,
    flights: Flights,
    /// Two for each link. There are none while every link is ideal.
    pacers: Vec<Pacer>,
    losses: ChaCha8Rng,
    /// By node, what its earlier processes counted, and what the network dropped there.
    history: Vec<Counters>,
    origin_answers: Vec<u64>,
    traffic: Vec<Traffic>,
    records: Vec<PathRecord>,
    tap: Option<&'a mut dyn Tap>,
    /// The node that was last given an event.
    current: NodeId,
    /// The timers that may yet fire before the next request.
    timers_left: usize,
}

impl<'a> Sim<'a> {
    pub fn new(
        network: Network,
        plan: &'a Plan,
        origin: Origin,
        lockstep: bool,
        seed: u64,
        tap: Option<&'a mut dyn Tap>,
    ) -> Self {
        let nodes = network.len();

        let mut losses = ChaCha8Rng::seed_from_u64(seed);
        losses.set_stream(LOSS_STREAM);
        let mut sim = Self {
            plan,
            origin,
            processes: network.nodes().map(|_| Process::Absent).collect(),
            groups: network.nodes().map(|_| Group::default()).collect(),
            current: NodeId(0),
            timers_left: MAX_IDLE_TIMERS.0,
            lockstep,
            clock: Time::ZERO,
            stopwatch: Time::ZERO,
            timers: Timers::new(nodes),
            departures: Departures::default(),
            spare: Departures::default(),
            flights: Flights::default(),
            pacers: Vec::new(),
            losses,
            history: vec![Counters::default(); nodes],
            origin_answers: vec![0; nodes],
            traffic: vec![Traffic::default(); network.shapes.len()],
            records: Vec::new(),
            tap,
            network,
        };
        sim.fit_pacers();
        sim
    }

    /// Makes the nodes, and starts them.
    pub fn start(&mut self) {
        for node in self.network.nodes() {
            if self.network.inactive.binary_search(&node).is_err() {
                self.processes[node.index()] = self.spawn(node);
            }
        }
        for node in self.network.nodes() {
            self.wake(node, |node, around| node.start(around, false));
            // Sending at once keeps a large network's greetings from piling up.
            self.depart(&mut Vec::new());
        }
    }

    fn spawn(&mut self, at: NodeId) -> Process {
        self.current = at;
        let node = self.plan.node(at);
        self.groups[at.index()].join(node.group());
        Process::Running(node)
    }

    pub(crate) fn current(&self) -> NodeId {
        self.current
    }

    /// By node, its state machine, with its counters at zero.
    pub(crate) fn take_nodes(&mut self) -> Vec<Option<Node>> {
        let node = |process| match process {
            Process::Absent => None,
            Process::Running(mut node) | Process::Frozen(mut node) => {
                node.reset_counters();
                Some(node)
            }
        };
        self.processes.drain(..).map(node).collect()
    }

    #[inline]
    fn check_timers(&self) -> Result<(), Error> {
        if self.timers_left > 0 {
            return Ok(());
        }
        let (scheme, limit) = (self.plan.name(), MAX_IDLE_TIMERS.0);
        let problem = format!(
            "the timers of {scheme} passed the limit of {limit} between two requests; lengthen \
             them, or shorten the gaps and time-outs"
        );
        Err(InputError::new(problem).into())
    }

    fn fit_pacers(&mut self) {
        if !self.network.is_ideal() {
            self.pacers.resize(2 * self.network.shapes.len(), Pacer::default());
        }
    }

    /// Gives a running node an event, and takes up its packets and any change of its timer.
    #[inline(always)]
    fn run<T>(
        &mut self,
        at: NodeId,
        event: impl FnOnce(&mut Node, &mut Surroundings<'_>) -> T,
    ) -> Option<T> {
        let Process::Running(node) = &mut self.processes[at.index()] else { return None };
        let (now, lockstep, due) = (self.clock, self.lockstep, node.poll_timer());
        self.current = at;
        let outcome = event(
            node,
            &mut Surroundings {
                now,
                lockstep,
                routes: &self.network,
                outbox: &mut self.departures.packets,
            },
        );
        // Most packets leave the timer alone, and its table is seldom in the processor's cache.
        if node.poll_timer() != due {
            self.timers.set(at, node.poll_timer());
        }
        self.departures.sign(at);
        Some(outcome)
    }

    /// Like [`Sim::run`], for a node whose timer is not in the table.
    fn wake(&mut self, at: NodeId, event: impl FnOnce(&mut Node, &mut Surroundings<'_>)) {
        let due = self.run(at, |node, around| {
            event(node, around);
            node.poll_timer()
        });
        self.timers.set(at, due.unwrap_or(Time::NEVER));
    }

    #[inline]
    fn fire_timers(&mut self) {
        while self.timers_left > 0
            && let Some(node) = self.timers.expire(self.clock)
        {
            self.timers_left -= 1;
            self.wake(node, Node::handle_timer);
        }
    }

    fn control(&mut self, at: NodeId, action: NodeAction) {
        let before = std::mem::replace(&mut self.processes[at.index()], Process::Absent);
        self.current = at;
        let is_new = matches!(before, Process::Absent);
        self.processes[at.index()] = match (action, before) {
            (NodeAction::Start, Process::Absent) => self.spawn(at),
            (_, Process::Absent) => Process::Absent,
            (NodeAction::Start, Process::Running(node) | Process::Frozen(node)) => {
                Process::Running(node)
            }
            (NodeAction::Pause, Process::Running(node) | Process::Frozen(node)) => {
                Process::Frozen(node)
            }
            (NodeAction::Kill, Process::Running(node) | Process::Frozen(node)) => {
                self.history[at.index()] = self.history[at.index()] + *node.counters();
                Process::Absent
            }
        };
        self.wake(at, |node, around| {
            if is_new {
                node.start(around, true);
            }
        });
    }

    /// The node's state machine, unless it has no process.
    pub fn node(&self, node: NodeId) -> Option<&Node> {
        self.processes[node.index()].node()
    }
}

impl Engine for Sim<'_> {
    const IS_REAL: bool = false;

    fn buffer_bytes(&self) -> Option<usize> {
        None
    }

    fn bundles_segments(&self) -> bool {
        self.pacers.is_empty() && self.tap.is_none()
    }

    fn is_quiet(&self) -> bool {
        self.departures.packets.is_empty() && self.flights.next() == Time::NEVER
    }

    fn network(&self) -> &Network {
        &self.network
    }

    fn routes(&self) -> &dyn Routing {
        &self.network
    }

    fn client(&self, node: NodeId) -> Endpoint {
        Endpoint { node, port: CLIENT_PORT }
    }

    fn has_process(&self, node: NodeId) -> bool {
        self.node(node).is_some()
    }

    fn clock(&self) -> Time {
        self.clock
    }

    fn stopwatch(&self) -> Time {
        self.stopwatch
    }

    #[inline]
    fn send(&mut self, packet: Packet) {
        self.timers_left = MAX_IDLE_TIMERS.0 + MAX_IDLE_TIMERS.1 * self.processes.len();
        self.departures.push(packet);
    }

    fn wait(&mut self, until: Time, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        loop {
            self.depart(arrivals);
            if !arrivals.is_empty() {
                return Ok(());
            }
            let (timer, flight) = (self.timers.next(), self.flights.next());
            self.clock = self.clock.max(timer.min(flight).min(until));
            self.stopwatch = self.clock;
            if timer <= self.clock {
                self.fire_timers();
                self.check_timers()?;
            } else if flight <= self.clock {
                self.land(arrivals);
            } else {
                return Ok(());
            }
        }
    }

    #[inline]
    fn settle(&mut self, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        self.depart(arrivals);
        while self.land(arrivals) {
            self.depart(arrivals);
        }
        self.check_timers()
    }

    #[inline]
    fn next_timer(&mut self) -> Time {
        self.timers.next()
    }

    #[inline]
    fn jump(&mut self, to: Time) {
        self.stopwatch = self.stopwatch + to.since(self.clock);
        self.clock = self.clock.max(to);
        self.fire_timers();
    }

    fn apply(&mut self, fault: &Fault) -> Result<(), Error> {
        match fault {
            Fault::Node(action, nodes) => {
                nodes.iter().for_each(|node| self.control(*node, *action))
            }
            Fault::Link(action, links) => {
                self.charge_links();
                self.network.change(*action, links);
                self.fit_pacers();
            }
        }
        Ok(())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        self.charge_links();
        let total = |(process, earlier): (&Process, &Counters)| {
            process.node().map_or(*earlier, |node| *earlier + *node.counters())
        };
        Ok(Snapshot {
            counters: self.processes.iter().zip(&self.history).map(total).collect(),
            origin_answers: self.origin_answers.clone(),
            traffic: self.traffic.clone(),
            overrun: 0,
            socket_drops: 0,
        })
    }

    fn nearest_copy(&mut self, client: NodeId, key: ObjectKey, time: Time) -> Option<Hops> {
        let holds = |process: &mut Process| {
            if let Process::Running(node) = process { node.holds_past(key, time) } else { false }
        };
        let holders = (0..)
            .zip(&mut self.processes)
            .filter_map(|(at, process)| holds(process).then_some(NodeId(at)));
        let way = |from, to| Routing::distance(&self.network, from, to);
        holders
            .chain([key.server])
            .filter_map(|holder| Some(way(client, holder)? + way(holder, client)?))
            .min()
    }

    fn copies(&mut self) -> Result<Vec<ObjectKey>, Error> {
        let running =
            self.processes.iter().filter(|process| matches!(process, Process::Running(_)));
        Ok(running.filter_map(Process::node).flat_map(Node::objects).map(|held| held.key).collect())
    }

    fn path_records(&mut self, notes: &mut Vec<PathRecord>) {
        notes.append(&mut self.records);
    }
}
