//! The simulator: every node in one process, in virtual time. Objects have sizes but no bytes.

mod agenda;
mod carry;

use hopcache_router::wire::{Endpoint, Packet, PathRecord, Port};
use hopcache_router::{
    Counters, Map, Node, NodeId, ObjectKey, Origin, Plan, Routing, Surroundings, Time,
};
use hopcache_topology::netns::Pacer;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::agenda::{Departures, Flights, Timers};
use crate::engine::{Arrival, Engine, Snapshot, Traffic};
use crate::error::Error;
use crate::fault::{Fault, NodeAction};
use crate::network::Network;
use crate::tap::Tap;

/// The port of every simulated client.
const CLIENT_PORT: Port = Port(49152);
/// Keeps the links' losses apart from every other use of the seed.
const LOSS_STREAM: u64 = 0x6c6f_7373;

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
    witnesses: Vec<PathRecord>,
    tap: Option<&'a mut dyn Tap>,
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
        let process = |node| match network.inactive.binary_search(&node) {
            Ok(_) => Process::Absent,
            Err(_) => Process::Running(plan.node(node)),
        };
        let mut losses = ChaCha8Rng::seed_from_u64(seed);
        losses.set_stream(LOSS_STREAM);
        let mut sim = Self {
            plan,
            origin,
            processes: network.nodes().map(process).collect(),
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
            witnesses: Vec::new(),
            tap,
            network,
        };
        sim.fit_pacers();
        for node in sim.network.nodes() {
            sim.run(node, |node, around| node.start(around, false));
            // Sending at once keeps a large network's greetings from piling up.
            sim.depart(&mut Vec::new());
        }
        sim
    }

    fn fit_pacers(&mut self) {
        if !self.network.is_ideal() {
            self.pacers.resize(2 * self.network.shapes.len(), Pacer::default());
        }
    }

    /// Gives a running node an event, and takes up its packets and its timer.
    #[inline(always)]
    fn run<T>(
        &mut self,
        at: NodeId,
        event: impl FnOnce(&mut Node, &mut Surroundings<'_>) -> T,
    ) -> Option<T> {
        let Process::Running(node) = &mut self.processes[at.index()] else { return None };
        let (now, lockstep) = (self.clock, self.lockstep);
        let outcome = event(
            node,
            &mut Surroundings {
                now,
                lockstep,
                routes: &self.network,
                outbox: &mut self.departures.packets,
            },
        );
        self.timers.set(at, node.poll_timer());
        self.departures.sign(at);
        Some(outcome)
    }

    fn fire_timers(&mut self) {
        while let Some(node) = self.timers.expire(self.clock) {
            self.run(node, Node::handle_timer);
        }
    }

    fn control(&mut self, at: NodeId, action: NodeAction) {
        let before = std::mem::replace(&mut self.processes[at.index()], Process::Absent);
        let is_new = matches!(before, Process::Absent);
        self.processes[at.index()] = match (action, before) {
            (NodeAction::Start, Process::Absent) => Process::Running(self.plan.node(at)),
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
        self.timers.set(at, Time::NEVER);
        self.run(at, |node, around| {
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
    const MOVES_BYTES: bool = false;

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
        Ok(())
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
                self.network.change(*action, links);
                self.fit_pacers();
            }
        }
        Ok(())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        let total = |(process, earlier): (&Process, &Counters)| {
            process.node().map_or(*earlier, |node| *earlier + *node.counters())
        };
        Ok(Snapshot {
            counters: self.processes.iter().zip(&self.history).map(total).collect(),
            origin_answers: self.origin_answers.clone(),
            traffic: self.traffic.clone(),
            overrun: 0,
        })
    }

    fn copies(&mut self) -> Result<Vec<ObjectKey>, Error> {
        let running =
            self.processes.iter().filter(|process| matches!(process, Process::Running(_)));
        Ok(running.filter_map(Process::node).flat_map(Node::objects).map(|held| held.key).collect())
    }

    fn witnesses(&mut self, notes: &mut Vec<PathRecord>) {
        notes.append(&mut self.witnesses);
    }
}
