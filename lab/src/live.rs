//! The clients of a lab of real processes, in namespaces or on loopback.

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hopcache_engine::internal::{Arrival, Engine, Fault, Network, Snapshot};
use hopcache_engine::{EngineKind, Error};
use hopcache_router::io::{Contents, Hosts, Question, SharedState, State};
use hopcache_router::wire::{Endpoint, Kind, Packet, PathRecord, SEGMENT, content};
use hopcache_router::{Map, NodeId, ObjectKey, Routing, Time};

use crate::calls::{Call, LinkCounts, Purpose};
use crate::capture::Recorder;
use crate::channel::Channel;
use crate::folder::poll;

/// How often an idle client looks whether the lab is still there.
const CHECK_EVERY: Duration = Duration::from_millis(250);
/// In lockstep, packets in flight are written off when nothing has moved for this long. A lab
/// that should lose nothing gets time to be merely slow.
const SILENCE: Duration = Duration::from_secs(10);
const SILENCE_WITH_LOSS: Duration = Duration::from_millis(40);
/// A timer this near is taken to hold back news of the last transaction.
const LINGER: Duration = Duration::from_millis(250);
/// So few that a supervisor near its limit on descriptors can open them.
const SOCKETS_PER_CALL: usize = 500;
/// How often the sockets are emptied before a time-out is believed.
const MAX_ROUNDS: usize = 64;

pub(crate) struct Live<'a> {
    supervisor: &'a Channel,
    network: Network,
    shared: Arc<SharedState>,
    clients: Hosts,
    /// The stopwatch showed this at that instant.
    reading: (Time, Instant),
    /// The longest that a packet can be on links without a process seeing it.
    longest_flight: Duration,
    is_lossy: bool,
    next_record: u64,
    /// The clients empty its buffers themselves, so that they cannot outrun it.
    pub(crate) recorder: Option<&'a mut Recorder>,
}

impl<'a> Live<'a> {
    pub(crate) fn for_load(
        supervisor: &'a Channel,
        engine: EngineKind,
        network: &Network,
        lockstep: bool,
    ) -> Result<Self, Error> {
        // In lockstep it is the clients that wake nodes for their timers.
        let nodes = if lockstep { network.nodes().collect() } else { network.clients.clone() };
        Self::attach(supervisor, engine, network.clone(), nodes, Purpose::Load { lockstep })
    }

    pub(crate) fn attach(
        supervisor: &'a Channel,
        engine: EngineKind,
        network: Network,
        nodes: Vec<NodeId>,
        purpose: Purpose,
    ) -> Result<Self, Error> {
        hopcache_topology::netns::raise_limits();
        let mut sockets = Vec::new();
        let wanted = if engine == EngineKind::Udp { &nodes[..1] } else { &nodes[..] };
        for some in wanted.chunks(SOCKETS_PER_CALL) {
            sockets.extend(supervisor.exchange::<()>(&Call::Sockets(some.to_vec()), &[], &())?.1);
        }
        let too_few = || Error::Lab("the lab sent too few sockets".into());
        let ((), descriptors) = supervisor.exchange(&Call::Attach(purpose), &[], &())?;
        let shared = Arc::new(SharedState::open(descriptors.try_into().map_err(|_| too_few())?)?);
        let clients = match engine {
            EngineKind::Udp => {
                Hosts::on_loopback(shared.clone(), sockets.pop().ok_or_else(too_few)?.into(), None)?
            }
            _ => Hosts::in_namespaces(
                shared.clone(),
                nodes.into_iter().zip(sockets.into_iter().map(OwnedFd::into)),
            )?,
        };
        clients.watch_for_calm()?;
        let (reading, next_record) = ((Time::ZERO, Instant::now()), shared.next_path_record());
        let mut live = Self {
            supervisor,
            network,
            shared,
            clients,
            reading,
            longest_flight: Duration::ZERO,
            is_lossy: false,
            next_record,
            recorder: None,
        };
        live.survey();
        Ok(live)
    }

    pub(crate) fn check_hooks(&self) -> Result<(), Error> {
        self.shared.take_failure().map_or(Ok(()), |text| Err(Error::Hook(text)))
    }

    fn survey(&mut self) {
        let (delay, seconds_per_byte) = self.network.longest_trip();
        self.longest_flight =
            delay + Duration::from_secs_f64(seconds_per_byte * f64::from(SEGMENT));
        self.is_lossy =
            self.network.shapes.iter().any(|shape| shape.loss > 0.0 || shape.rate.is_some());
    }

    fn receive(&mut self, timeout: Duration, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        self.check_hooks()?;
        let (shown, since) = self.reading;
        if let Some(recorder) = &mut self.recorder {
            recorder.pump()?;
        }
        Ok(self.clients.receive(Some(timeout), |envelope, message| {
            let (packet, payload) = Packet::parse(envelope, message).ok()?;
            let header = packet.header.filter(|header| header.kind == Kind::Response)?;
            let (at, intact) = (shown + since.elapsed(), content::verify(&header, payload));
            arrivals.push(Arrival { header, from: envelope.from, hops: envelope.hops, intact, at });
            None
        })?)
    }

    /// Waits until `nodes` have sent what they were holding back to batch, such as advertisements.
    pub(crate) fn linger(&mut self, client: NodeId, nodes: Vec<NodeId>) {
        // The client's own node gets its copy of a response when the client does.
        let (shared, pulse) = (self.shared.clone(), self.shared.pulse(client));
        self.clients.ring(client);
        let caught_up = || shared.state(client) != State::Running || shared.pulse(client) != pulse;
        let _ = poll(LINGER, || Ok(caught_up().then_some(())));
        let soon = shared.now() + LINGER;
        let is_quiet = || nodes.iter().all(|node| shared.deadline(*node) > soon);
        let _ = poll(2 * LINGER, || Ok(is_quiet().then_some(())));
    }
}

impl Engine for Live<'_> {
    const IS_REAL: bool = true;

    fn buffer_bytes(&self) -> Option<usize> {
        self.clients.buffer_bytes()
    }

    fn bundles_segments(&self) -> bool {
        false
    }

    fn network(&self) -> &Network {
        &self.network
    }

    fn routes(&self) -> &dyn Routing {
        &*self.shared
    }

    fn client(&self, node: NodeId) -> Endpoint {
        self.clients.endpoint(node)
    }

    fn has_process(&self, node: NodeId) -> bool {
        matches!(self.shared.state(node), State::Running | State::Paused)
    }

    fn clock(&self) -> Time {
        self.shared.now()
    }

    fn stopwatch(&self) -> Time {
        self.reading.0 + self.reading.1.elapsed()
    }

    fn send(&mut self, packet: Packet) {
        self.clients.send(&packet);
    }

    fn wait(&mut self, until: Time, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        for _ in 0..MAX_ROUNDS {
            let before = arrivals.len();
            self.receive(until.since(self.clock()).min(CHECK_EVERY), arrivals)?;
            if arrivals.len() == before || self.clock() < until {
                break;
            }
        }
        if arrivals.is_empty() { self.supervisor.check() } else { Ok(()) }
    }

    fn settle(&mut self, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        let mut last_move = (None, Instant::now());
        while let Some(state) = self.shared.in_flight() {
            if last_move.0 != Some(state) {
                last_move = (Some(state), Instant::now());
            }
            let may_lose = self.is_lossy || self.shared.is_troubled();
            let silence = self.longest_flight + if may_lose { SILENCE_WITH_LOSS } else { SILENCE };
            let waited = last_move.1.elapsed();
            if waited >= silence {
                // The time-out that follows is counted by `jump`, as in the simulator.
                self.reading.1 += waited.min(self.reading.1.elapsed());
                self.shared.write_off();
                return self.supervisor.check();
            }
            self.receive((silence - waited).min(SILENCE_WITH_LOSS), arrivals)?;
            if waited >= CHECK_EVERY {
                self.supervisor.check()?;
            }
        }
        Ok(())
    }

    fn next_timer(&mut self) -> Time {
        self.shared.nodes().map(|node| self.shared.deadline(node)).min().unwrap_or(Time::NEVER)
    }

    fn jump(&mut self, to: Time) {
        let now = self.clock();
        self.reading.0 = self.reading.0 + to.since(now);
        self.shared.set_clock(now.max(to), true);
        for node in self.shared.nodes().filter(|node| self.shared.deadline(*node) <= now.max(to)) {
            self.clients.ring(node);
        }
    }

    fn apply(&mut self, fault: &Fault) -> Result<(), Error> {
        if let Fault::Link(action, links) = fault {
            self.network.change(*action, links);
            self.survey();
        }
        self.supervisor.call(&Call::Fault(fault.clone()))
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        let LinkCounts { traffic, overrun } = self.supervisor.call(&Call::CountLinks)?;
        Ok(Snapshot {
            counters: self.shared.nodes().map(|node| self.shared.counters(node)).collect(),
            origin_answers: self
                .shared
                .nodes()
                .map(|node| self.shared.origin_answers(node))
                .collect(),
            traffic,
            overrun,
            socket_drops: self.shared.overflow(),
        })
    }

    fn copies(&mut self) -> Result<Vec<ObjectKey>, Error> {
        let call =
            Call::Inspect { nodes: self.shared.nodes().collect(), question: Question::Objects };
        let contents: Vec<Contents> = self.supervisor.call(&call)?;
        self.check_hooks()?;
        Ok(contents.into_iter().flat_map(|node| node.objects).map(|held| held.key).collect())
    }

    fn path_records(&mut self, notes: &mut Vec<PathRecord>) {
        let numbers = self.next_record..self.shared.next_path_record();
        self.next_record = numbers.end;
        notes.extend(numbers.filter_map(|number| self.shared.path_record(number)));
    }
}
