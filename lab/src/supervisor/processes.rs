//! The nodes' processes: starting and stopping them, and replacing those that crash or hang.

use std::fs::File;
use std::io::{self, BufReader, Seek};
use std::os::fd::AsFd;
use std::process::Stdio;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use hopcache_engine::Error;
use hopcache_engine::fault::NodeAction;
use hopcache_router::io::{Contents, Question, SharedState, State};
use hopcache_router::{Counters, NodeId, Traits};
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};

use super::fabric::Fabric;
use crate::calls::Blueprint;
use crate::channel::Channel;
use crate::folder::poll;
use crate::spawner::{Prepare, Spawn};
use crate::start::Role;

/// A node that has been idle for this many ticks is woken, to see that it can be.
const IDLE_TICKS: u32 = 20;
/// And after this many more it counts as hung.
const ANSWER_TICKS: u32 = 10;
/// How long processes may take to start, or to answer.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Serialize, Deserialize)]
pub(crate) struct ProcessStatus {
    pub(crate) pid: Option<i32>,
    pub(crate) state: State,
    pub(crate) restarts: u32,
    pub(crate) counters: Counters,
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
    blueprint: Blueprint,
    board: Arc<SharedState>,
    fabric: Rc<Fabric>,
    pub(super) scheme: String,
    pub(super) traits: Traits,
    /// By node.
    members: Vec<Member>,
    spawner: Option<(Pid, Channel)>,
    answers: File,
}

impl Processes {
    pub(super) fn new(
        blueprint: Blueprint,
        board: Arc<SharedState>,
        fabric: Rc<Fabric>,
    ) -> io::Result<Self> {
        let answers = File::from(memfd_create("answers", MFdFlags::MFD_CLOEXEC)?);
        fcntl(&answers, FcntlArg::F_SETFL(OFlag::O_APPEND))?;
        let members = board.nodes().map(|_| VACANT).collect();
        Ok(Self {
            blueprint,
            board,
            fabric,
            scheme: String::new(),
            traits: Traits::default(),
            members,
            spawner: None,
            answers,
        })
    }

    fn name(&self, node: NodeId) -> &str {
        &self.blueprint.graph.nodes()[node.index()].name
    }

    pub(super) fn status(&mut self) -> Vec<ProcessStatus> {
        self.reap();
        let describe = |(node, member): (NodeId, &Member)| ProcessStatus {
            pid: member.pid.map(Pid::as_raw),
            state: self.board.state(node),
            restarts: member.restarts,
            counters: self.board.counters(node),
        };
        self.board.nodes().zip(&self.members).map(describe).collect()
    }

    /// Starts a scheme on every node but the inactive ones.
    pub(super) fn launch(
        &mut self,
        scheme: String,
        inactive: &[NodeId],
        progress: &dyn Fn(u64),
    ) -> Result<(), Error> {
        self.scheme = scheme;
        self.ensure_spawner()?;
        let idle = if self.fabric.needs_forwarders() { State::Forwarding } else { State::Down };
        self.members.fill(Member { wanted: State::Running, ..VACANT });
        inactive.iter().for_each(|node| self.members[node.index()].wanted = idle);
        self.fill_vacancies(false, progress)
    }

    /// Ends every process.
    pub(super) fn dismiss(&mut self) {
        self.stop(&self.board.nodes().collect::<Vec<_>>());
        if let Some((pid, _)) = self.spawner.take() {
            let _ = kill(pid, Signal::SIGKILL).and_then(|()| waitpid(pid, None));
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
            self.board.set_troubled(true);
            self.board.set_state(node, state);
            self.members[node.index()] =
                Member { wanted: state, ticks_since_pulse: 0, ..self.members[node.index()] };
            pid.map(|pid| kill(pid, signal)).transpose().map_err(io::Error::from)?;
        }
        self.fill_vacancies(true, &|_| {})
    }

    /// Kills processes for good, and waits until they have gone.
    fn stop(&mut self, nodes: &[NodeId]) {
        let mut dying = Vec::new();
        for &node in nodes {
            self.board.set_state(node, State::Down);
            let member = &mut self.members[node.index()];
            member.wanted = State::Down;
            dying.extend(member.pid.take().filter(|pid| kill(*pid, Signal::SIGKILL).is_ok()));
        }
        for pid in dying {
            let _ = waitpid(pid, None);
        }
    }

    fn ensure_spawner(&mut self) -> Result<(), Error> {
        if self.spawner.is_none() {
            let (child, channel) = Role::Spawner.start(Stdio::inherit())?;
            let (_, channel) = self.spawner.insert((Pid::from_raw(child.id() as i32), channel));
            let prepare =
                Prepare { blueprint: self.blueprint.clone(), scheme: self.scheme.clone() };
            let descriptors = [&self.board.descriptors()[..], &[self.answers.as_fd()]].concat();
            (self.traits, _) = channel.exchange(&prepare, &descriptors, &|_| {})?;
        }
        Ok(())
    }

    /// Starts the processes that are wanted and missing, and returns once their nodes have started.
    fn fill_vacancies(&mut self, rejoining: bool, progress: &dyn Fn(u64)) -> Result<(), Error> {
        let is_vacant = |member: &Member| {
            member.pid.is_none() && matches!(member.wanted, State::Running | State::Forwarding)
        };
        let vacant: Vec<_> =
            self.board.nodes().filter(|node| is_vacant(&self.members[node.index()])).collect();
        for (done, &node) in (0..).zip(&vacant) {
            self.spawn(node, rejoining)?;
            progress(done);
        }
        self.await_all(&vacant, "start", |board, node| board.state(node) != State::Down)?;
        let pulses: Vec<_> = self.board.nodes().map(|node| self.board.pulse(node)).collect();
        vacant.iter().for_each(|node| self.fabric.wake(*node));
        self.await_all(&vacant, "start", |board, node| board.pulse(node) != pulses[node.index()])?;
        match vacant.iter().find(|node| self.members[node.index()].pid.is_none()) {
            Some(node) => {
                Err(Error::Lab(format!("the process of {} ended as it started", self.name(*node))))
            }
            None => Ok(()),
        }
    }

    fn spawn(&mut self, node: NodeId, rejoining: bool) -> Result<(), Error> {
        self.ensure_spawner()?;
        let only_forwards = self.members[node.index()].wanted == State::Forwarding;
        let (spawn, place) = (
            Spawn { node, name: self.name(node).to_owned(), only_forwards, rejoining },
            self.fabric.place(node)?,
        );
        if let Some((_, spawner)) = &self.spawner {
            let (pid, _) = spawner.exchange(&spawn, &[place.as_fd()], &|_| {})?;
            let member = &mut self.members[node.index()];
            (member.pid, member.ticks_since_pulse) = (Some(Pid::from_raw(pid)), 0);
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
        poll(PATIENCE, || {
            self.reap();
            let is_late = |node: &NodeId| {
                self.members[node.index()].pid.is_some() && !done(&self.board, *node)
            };
            nodes = &nodes[nodes.iter().position(is_late).unwrap_or(nodes.len())..];
            Ok(nodes.is_empty().then_some(()))
        })?;
        let late = |node: &NodeId| {
            Error::Lab(format!(
                "the process of {} did not {task} within {PATIENCE:?}",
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
            let node = self.board.nodes().find(|node| self.members[node.index()].pid == Some(pid));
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
            match node {
                Some(node) => self.mourn(node, &how),
                None => drop(self.spawner.take_if(|(spawner, _)| *spawner == pid)),
            }
        }
    }

    fn mourn(&mut self, node: NodeId, how: &str) {
        self.board.set_troubled(true);
        self.board.set_state(node, State::Down);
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
        for node in self.board.nodes() {
            let (pulse, member) = (self.board.pulse(node), &mut self.members[node.index()]);
            let Some(pid) = member.pid.filter(|_| member.wanted != State::Paused) else { continue };
            let ticks = if pulse == member.pulse { member.ticks_since_pulse + 1 } else { 0 };
            (member.pulse, member.ticks_since_pulse) = (pulse, ticks);
            if ticks == IDLE_TICKS {
                self.fabric.wake(node);
            } else if ticks == IDLE_TICKS + ANSWER_TICKS {
                // It is reaped like any other, since a process that is being traced is slow to go.
                tracing::warn!(node = self.name(node), "its process has hung");
                let _ = kill(pid, Signal::SIGKILL);
            }
        }
        if let Err(error) = self.fill_vacancies(true, &|_| {}) {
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
            .filter(|node| self.board.state(*node) == State::Running)
            .collect();
        self.answers.set_len(0)?;
        for &node in &running {
            self.board.set_question(node, Some(question));
            self.fabric.wake(node);
        }
        let answered =
            self.await_all(&running, "answer", |board, node| board.question(node).is_none());
        running.iter().for_each(|node| self.board.set_question(*node, None));
        answered?;
        self.answers.rewind()?;
        // A process that was killed as it wrote leaves half a line.
        let lines = io::BufRead::lines(BufReader::new(&self.answers)).map_while(Result::ok);
        let contents = lines.filter_map(|line| serde_json::from_str(&line).ok()).collect();
        self.answers.set_len(0)?;
        Ok(contents)
    }
}
