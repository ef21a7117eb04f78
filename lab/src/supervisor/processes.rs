//! The nodes' processes: starting and stopping them, and replacing those that crash or hang.

use std::io::{self, BufReader, Seek};
use std::os::fd::AsFd;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use hopcache_engine::fault::NodeAction;
use hopcache_engine::{Error, Observer};
use hopcache_router::io::{Contents, Question, SharedState, State};
use hopcache_router::{Counters, NodeId, Time, Traits};
use hopcache_topology::Graph;
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};

use super::fabric::Fabric;
use super::helpers::{Child, Template};
use super::workers::Workers;
use crate::folder::poll;
use crate::spawner::{Command, Helper, Placement, Ready, Spawn};

/// A node that has been idle for this many ticks is woken, to see that it can be.
const IDLE_TICKS: u32 = 20;
/// And after this many more it counts as hung.
const ANSWER_TICKS: u32 = 10;
/// How long processes may take to start, or to answer.
const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Serialize, Deserialize)]
pub(crate) struct ProcessStatus {
    pub(crate) pid: Option<i32>,
    pub(crate) state: State,
    pub(crate) restarts: u32,
    pub(crate) counters: Counters,
    pub(crate) of_scheme: Vec<u64>,
}

#[derive(Clone, Copy)]
struct Member {
    /// What the user has asked for.
    wanted: State,
    /// Ours until it is reaped, so it cannot name a stranger.
    pid: Option<Pid>,
    restarts: u32,
    pulse: u64,
    ticks_since_pulse: u32,
}

const VACANT: Member =
    Member { wanted: State::Down, pid: None, restarts: 0, pulse: 0, ticks_since_pulse: 0 };

pub(super) struct Processes {
    graph: Arc<Graph>,
    shared: Arc<SharedState>,
    fabric: Rc<Fabric>,
    pub(super) scheme: String,
    pub(super) traits: Traits,
    /// By node.
    members: Vec<Member>,
    template: Template,
    /// What the spawner is, should it have to be replaced.
    helper: Option<Helper>,
    spawner: Option<Child>,
    /// If the nodes are packed.
    workers: Option<Workers>,
}

impl Processes {
    pub(super) fn new(
        graph: Arc<Graph>,
        shared: Arc<SharedState>,
        fabric: Rc<Fabric>,
        template: Template,
        workers: Option<usize>,
    ) -> Self {
        let (members, workers) = (
            shared.nodes().map(|_| VACANT).collect(),
            workers.map(|count| Workers::new(count, &graph)),
        );
        Self {
            graph,
            shared,
            fabric,
            scheme: String::new(),
            traits: Traits::default(),
            members,
            template,
            helper: None,
            spawner: None,
            workers,
        }
    }

    fn name(&self, node: NodeId) -> &str {
        &self.graph.nodes()[node.index()].name
    }

    pub(super) fn status(&mut self) -> Vec<ProcessStatus> {
        self.reap();
        let describe = |(node, member): (NodeId, &Member)| ProcessStatus {
            pid: member.pid.map(Pid::as_raw),
            state: self.shared.state(node),
            restarts: member.restarts,
            counters: self.shared.counters(node),
            of_scheme: self.shared.counters(node).of_scheme.into(),
        };
        self.shared.nodes().zip(&self.members).map(describe).collect()
    }

    /// Starts a spawner, and returns the time that its nodes start from. Only if that works are
    /// the present processes ended.
    pub(super) fn prepare(
        &mut self,
        helper: Helper,
        observer: &dyn Observer,
    ) -> Result<Time, Error> {
        let spawner = self.template.fork(&helper)?;
        let (Ready { scheme, traits, clock }, _) = spawner.channel.await_answer(observer)?;
        self.dismiss();
        self.helper = Some(match helper {
            Helper::Spawner { plan, .. } => Helper::Spawner { plan, warm: false },
            other => other,
        });
        (self.scheme, self.traits, self.spawner) = (scheme, traits, Some(spawner));
        Ok(clock)
    }

    /// Starts the spawner's scheme on every node but the inactive ones.
    pub(super) fn launch(
        &mut self,
        inactive: &[NodeId],
        progress: &dyn Observer,
    ) -> Result<(), Error> {
        let idle = if self.fabric.needs_forwarders() { State::Forwarding } else { State::Down };
        self.members.fill(Member { wanted: State::Running, ..VACANT });
        inactive.iter().for_each(|node| self.members[node.index()].wanted = idle);
        self.fill_vacancies(false, progress)
    }

    /// Ends every process.
    pub(super) fn dismiss(&mut self) {
        self.workers.iter_mut().for_each(Workers::dismiss);
        self.stop(&self.shared.nodes().collect::<Vec<_>>());
        self.spawner = None;
    }

    /// Has nodes do what is due, and answer their questions.
    pub(super) fn wake(&self, nodes: &[NodeId]) {
        let awake =
            nodes.iter().copied().filter(|node| self.members[node.index()].wanted != State::Paused);
        match &self.workers {
            Some(workers) => workers.tell(Command::Wake, awake),
            None => awake.for_each(|node| self.fabric.wake(node)),
        }
    }

    pub(super) fn command(&mut self, action: NodeAction, nodes: &[NodeId]) -> Result<(), Error> {
        self.reap();
        if action == NodeAction::Kill {
            self.stop(nodes);
            return Ok(());
        }
        for &node in nodes {
            let Member { wanted, pid, .. } = self.members[node.index()];
            let (state, signal) = match (action, wanted, pid) {
                (NodeAction::Pause, State::Running, Some(_)) => (State::Paused, Signal::SIGSTOP),
                (NodeAction::Start, State::Paused, Some(_)) => (State::Running, Signal::SIGCONT),
                (NodeAction::Start, State::Down | State::Forwarding | State::Paused, _) => {
                    self.stop(&[node]);
                    self.members[node.index()].wanted = State::Running;
                    continue;
                }
                _ => continue,
            };
            self.shared.set_troubled(true);
            self.shared.set_state(node, state);
            self.members[node.index()] =
                Member { wanted: state, ticks_since_pulse: 0, ..self.members[node.index()] };
            match &self.workers {
                Some(workers) => workers.tell(
                    if state == State::Paused { Command::Pause } else { Command::Resume },
                    [node],
                ),
                None => pid.map_or(Ok(()), |pid| kill(pid, signal)).map_err(io::Error::from)?,
            }
        }
        self.fill_vacancies(true, &())
    }

    /// Kills processes for good, and waits until they have gone.
    fn stop(&mut self, nodes: &[NodeId]) {
        let mut dying = Vec::new();
        for &node in nodes {
            self.shared.set_state(node, State::Down);
            let member = &mut self.members[node.index()];
            member.wanted = State::Down;
            let own = member.pid.take().filter(|_| self.workers.is_none());
            dying.extend(own.filter(|pid| kill(*pid, Signal::SIGKILL).is_ok()));
        }
        self.workers
            .iter()
            .for_each(|workers| workers.tell(Command::Remove, nodes.iter().copied()));
        for pid in dying {
            let _ = waitpid(pid, None);
        }
    }

    fn ensure_spawner(&mut self) -> Result<(), Error> {
        if let (None, Some(helper)) = (&self.spawner, &self.helper) {
            let spawner = self.template.fork(helper)?;
            spawner.channel.await_answer::<Ready>(&())?;
            self.spawner = Some(spawner);
        }
        Ok(())
    }

    /// Starts the processes that are wanted and missing, and returns once their nodes have started.
    fn fill_vacancies(&mut self, rejoining: bool, progress: &dyn Observer) -> Result<(), Error> {
        self.start_vacant(rejoining, progress).map_err(|error| {
            // A restart has no caller, so its failure waits for the next client.
            (!rejoining).then(|| self.shared.take_failure()).flatten().map_or(error, Error::Hook)
        })
    }

    fn start_vacant(&mut self, rejoining: bool, progress: &dyn Observer) -> Result<(), Error> {
        let is_vacant = |member: &Member| {
            member.pid.is_none() && matches!(member.wanted, State::Running | State::Forwarding)
        };
        let vacant: Vec<_> =
            self.shared.nodes().filter(|node| is_vacant(&self.members[node.index()])).collect();
        if vacant.is_empty() {
            return Ok(());
        }
        self.spawn(&vacant, rejoining, progress)?;
        self.await_all(&vacant, "start", |shared, node| shared.state(node) != State::Down)?;
        let pulses: Vec<_> = self.shared.nodes().map(|node| self.shared.pulse(node)).collect();
        self.wake(&vacant);
        self.await_all(&vacant, "start", |shared, node| {
            shared.pulse(node) != pulses[node.index()]
        })?;
        match vacant.iter().find(|node| self.members[node.index()].pid.is_none()) {
            Some(node) => {
                Err(Error::Lab(format!("the process of {} ended as it started", self.name(*node))))
            }
            None => Ok(()),
        }
    }

    fn spawn(
        &mut self,
        nodes: &[NodeId],
        rejoining: bool,
        progress: &dyn Observer,
    ) -> Result<(), Error> {
        self.ensure_spawner()?;
        let Some(spawner) = &self.spawner else { return Ok(()) };
        let place = |&node: &NodeId| Placement {
            node,
            only_forwards: self.members[node.index()].wanted == State::Forwarding,
            rejoining,
        };
        let (placements, mut done) = (Vec::from_iter(nodes.iter().map(place)), 0);
        let mut started = |node: NodeId, pid| {
            let member = &mut self.members[node.index()];
            (member.pid, member.ticks_since_pulse, done) = (Some(pid), 0, done + 1);
            progress.progress(done);
        };
        if let Some(workers) = &mut self.workers {
            return workers.add(&placements, &spawner.channel, &self.fabric, &mut started);
        }
        for placement in placements {
            let place = self.fabric.place(placement.node)?;
            let (pid, _) =
                spawner.channel.exchange(&Spawn::Node(placement), &[place.as_fd()], &())?;
            started(placement.node, Pid::from_raw(pid));
        }
        Ok(())
    }

    /// Waits until each of the nodes is `done`, or has no process.
    fn await_all(
        &mut self,
        mut nodes: &[NodeId],
        task: &str,
        done: impl Fn(&SharedState, NodeId) -> bool,
    ) -> Result<(), Error> {
        poll(TIMEOUT, || {
            self.reap();
            let is_late = |node: &NodeId| {
                self.members[node.index()].pid.is_some() && !done(&self.shared, *node)
            };
            nodes = &nodes[nodes.iter().position(is_late).unwrap_or(nodes.len())..];
            Ok(nodes.is_empty().then_some(()))
        })?;
        let late = |node: &NodeId| {
            Error::Lab(format!(
                "the process of {} did not {task} within {TIMEOUT:?}",
                self.name(*node)
            ))
        };
        nodes.first().map(late).map_or(Ok(()), Err)
    }

    /// Takes note of processes that have ended, and ends those that something else has frozen.
    pub(super) fn reap(&mut self) {
        while let Ok(status) = waitpid(None, Some(WaitPidFlag::WNOHANG | WaitPidFlag::WUNTRACED))
            && let Some(pid) = status.pid()
        {
            let nodes: Vec<_> = self
                .shared
                .nodes()
                .filter(|node| self.members[node.index()].pid == Some(pid))
                .collect();
            let node = nodes.first().filter(|_| self.workers.is_none());
            let how = match status {
                WaitStatus::Stopped(..)
                    if node
                        .is_some_and(|node| self.members[node.index()].wanted == State::Paused) =>
                {
                    continue;
                }
                WaitStatus::Stopped(..) => {
                    let _ = kill(pid, Signal::SIGKILL).and_then(|()| waitpid(pid, None));
                    "was frozen".to_owned()
                }
                WaitStatus::Signaled(_, signal, _) => format!("was killed by {signal}"),
                _ => "failed".to_owned(),
            };
            nodes.iter().for_each(|node| self.note_exit(*node, &how));
            self.workers.iter_mut().for_each(|workers| workers.forget(pid));
            self.spawner.take_if(|spawner| spawner.pid.take_if(|own| *own == pid).is_some());
            if self.fabric.helpers.borrow().iter().any(|helper| helper.pid == Some(pid)) {
                tracing::error!("the process of the lab's origins {how}");
                crate::sys::exit(1);
            }
        }
    }

    fn note_exit(&mut self, node: NodeId, how: &str) {
        self.shared.set_troubled(true);
        self.shared.set_state(node, State::Down);
        let member = &mut self.members[node.index()];
        member.pid = None;
        if member.wanted == State::Paused {
            member.wanted = State::Down;
        } else {
            member.restarts += 1;
            tracing::warn!(node = self.name(node), "its process {how}, and will be restarted");
        }
    }

    /// Call at each tick.
    pub(super) fn look_after(&mut self) {
        self.reap();
        let mut idle = Vec::new();
        for node in self.shared.nodes() {
            let (pulse, member) = (self.shared.pulse(node), &mut self.members[node.index()]);
            let Some(pid) = member.pid.filter(|_| member.wanted != State::Paused) else { continue };
            let ticks = if pulse == member.pulse { member.ticks_since_pulse + 1 } else { 0 };
            (member.pulse, member.ticks_since_pulse) = (pulse, ticks);
            if ticks == IDLE_TICKS {
                idle.push(node);
            } else if ticks == IDLE_TICKS + ANSWER_TICKS {
                // It is reaped like any other, since a process that is being traced is slow to go.
                tracing::warn!(node = self.name(node), "its process has hung");
                let _ = kill(pid, Signal::SIGKILL);
            }
        }
        self.wake(&idle);
        if let Err(error) = self.fill_vacancies(true, &()) {
            tracing::warn!("{error}");
        }
    }

    /// The contents of those of the nodes that are running.
    pub(super) fn inspect(
        &mut self,
        nodes: &[NodeId],
        question: Question,
    ) -> Result<Vec<Contents>, Error> {
        let running: Vec<_> = nodes
            .iter()
            .copied()
            .filter(|node| self.shared.state(*node) == State::Running)
            .collect();
        self.template.answers.set_len(0)?;
        running.iter().for_each(|node| self.shared.set_question(*node, Some(question)));
        self.wake(&running);
        let answered =
            self.await_all(&running, "answer", |shared, node| shared.question(node).is_none());
        running.iter().for_each(|node| self.shared.set_question(*node, None));
        answered?;
        self.template.answers.rewind()?;
        // A process that was killed as it wrote leaves half a line.
        let lines =
            io::BufRead::lines(BufReader::new(&self.template.answers)).map_while(Result::ok);
        let contents = lines.filter_map(|line| serde_json::from_str(&line).ok()).collect();
        self.template.answers.set_len(0)?;
        Ok(contents)
    }
}
