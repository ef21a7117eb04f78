//! The small processes from which all others are forked.
//!
//! The supervisor cannot fork them: it has threads, and thousands of descriptors. So before it has
//! either, it forks the *template*. That forks a *spawner* for each scheme, which simulates the
//! warm-up if there is one and then forks the nodes. Each starts from its part of that memory, so
//! nothing is serialised. All become children of the supervisor.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use hopcache_engine::internal::settings::SCHEME;
use hopcache_engine::internal::{Pace, Run, warm_nodes};
use hopcache_engine::{EngineKind, Error, Scenario};
use hopcache_router::internal::catch;
use hopcache_router::io::{Hosts, Process, SharedState, Start, Wiring, Worker};
use hopcache_router::{Node, NodeId, Plan, Time, Traits};
use nix::unistd::Pid;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::channel::Channel;
use crate::{fork, sys};

/// What the template forks. With it come a channel, the shared state, and the file for answers.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Helper {
    /// For the run's scheme with this number. With `warm`, its nodes have had the warm-up.
    Spawner { plan: usize, warm: bool },
    /// For the scheme of these settings.
    Replanned(Scenario),
    /// Holds ports and runs origins, for a packed lab. It is sent nodes, each with two sockets.
    Origins,
}

/// A spawner's first answer.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ready {
    pub(crate) scheme: String,
    pub(crate) traits: Traits,
    /// The time at the end of the warm-up.
    pub(crate) clock: Time,
}

/// A node to start. With it comes its namespace or its loopback socket.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Placement {
    pub(crate) node: NodeId,
    pub(crate) only_forwards: bool,
    pub(crate) rejoining: bool,
}

/// What a spawner forks. A worker comes with a channel.
#[derive(Serialize, Deserialize)]
pub(crate) enum Spawn {
    Node(Placement),
    Worker,
}

/// What a worker is told. All but `Wake` are answered.
#[derive(Serialize, Deserialize)]
pub(crate) enum Command {
    Add(Vec<Placement>),
    Remove(Vec<NodeId>),
    Pause(Vec<NodeId>),
    Resume(Vec<NodeId>),
    Wake(Vec<NodeId>),
}

/// Forks a process for each message, and answers with its id. It returns in each of those with
/// the message, and here with `None` when the supervisor has gone.
fn fork_on_demand<T: DeserializeOwned>(channel: Channel) -> io::Result<Option<(T, Vec<OwnedFd>)>> {
    while let Ok(message) = channel.receive() {
        let Some(forked) = sys::fork_sibling().transpose() else { return Ok(Some(message)) };
        channel.answer(
            forked
                .map(Pid::as_raw)
                .map_err(|why| Error::Lab(format!("cannot start a process: {why}"))),
        )?;
    }
    Ok(None)
}

pub(crate) fn run_template(
    channel: Channel,
    run: &Run,
    plans: &[Plan],
    supervisor: Pid,
) -> Result<(), Error> {
    let Some((helper, descriptors)) = fork_on_demand::<Helper>(channel)? else { return Ok(()) };
    let name =
        if matches!(helper, Helper::Origins) { c"hopcache-origin" } else { c"hopcache-spawn" };
    fork::live_as(name, supervisor, || {
        let Ok([channel, words, routes, calm, answers]) = <[OwnedFd; 5]>::try_from(descriptors)
        else {
            return Err(Error::Lab("a helper was given no shared state".into()));
        };
        let (channel, shared) =
            (Channel(channel.into()), SharedState::open([words, routes, calm])?);
        let replanned;
        let (plan, warm) = match helper {
            Helper::Origins => return run_origins(&channel, shared, run),
            Helper::Spawner { plan, warm } => (Ok(&plans[plan]), warm),
            Helper::Replanned(scenario) => match replan(run, &scenario) {
                Ok(plan) => {
                    replanned = plan;
                    (Ok(&replanned), false)
                }
                Err(error) => (Err(error), false),
            },
        };
        let prepare = |plan| {
            Ok((plan, warm.then(|| warm_nodes(run, plan, &channel.progress())).transpose()?))
        };
        let (plan, warmed) = match plan.and_then(prepare) {
            Ok(prepared) => prepared,
            Err(error) => return Ok(channel.answer(Err::<(), _>(error))?),
        };
        let (clock, warm) = warmed.unwrap_or_default();
        // In lockstep every hop is waited for, and on a busy machine would wait out a time slice.
        if run.procedure.pace != Pace::Lockstep {
            sys::yield_to_senders();
        }
        channel.answer(Ok(Ready {
            scheme: plan.name().into(),
            traits: plan.traits().clone(),
            clock,
        }))?;
        let Some((spawn, descriptors)) = fork_on_demand(channel)? else { return Ok(()) };
        let spawner = Spawner { run, plan, warm, shared: &shared, answers: &answers.into() };
        spawner.become_child(spawn, descriptors, supervisor)
    })
}

fn replan(run: &Run, scenario: &Scenario) -> Result<Plan, Error> {
    let settings = scenario.settings();
    Ok(run.inputs.plan_with(settings.get(&SCHEME)?[0], settings)?)
}

fn run_origins(channel: &Channel, shared: SharedState, run: &Run) -> Result<(), Error> {
    let (mut origins, mut ports) = (Vec::new(), Vec::new());
    // An empty list is the last.
    while let (nodes, mut sockets) = channel.receive::<Vec<NodeId>>()?
        && !nodes.is_empty()
    {
        ports.extend(sockets.split_off(nodes.len()));
        origins.extend(nodes.into_iter().zip(sockets.into_iter().map(Into::into)));
        channel.answer(Ok(()))?;
    }
    let hosts = Hosts::in_namespaces(Arc::new(shared), origins)?;
    channel.answer(Ok(()))?;
    let Err(error) = hosts.serve(run.origin);
    Err(error.into())
}

struct Spawner<'a> {
    run: &'a Run,
    plan: &'a Plan,
    /// By node. It is empty without a simulated warm-up.
    warm: Vec<Option<Node>>,
    shared: &'a SharedState,
    answers: &'a File,
}

impl<'a> Spawner<'a> {
    fn become_child(mut self, spawn: Spawn, mut descriptors: Vec<OwnedFd>, supervisor: Pid) -> ! {
        let name =
            if matches!(spawn, Spawn::Worker) { c"hopcache-worker" } else { c"hopcache-node" };
        fork::live_as(name, supervisor, || {
            let given = descriptors
                .pop()
                .ok_or_else(|| Error::Lab("a process was given no place to run".into()))?;
            match spawn {
                Spawn::Node(placement) => self.run_node(placement, given),
                Spawn::Worker => self.run_worker(&Channel(given.into())),
            }
        })
    }

    /// Enters a node's place, and makes the node.
    fn settle_in(
        &mut self,
        placement: Placement,
        place: OwnedFd,
    ) -> io::Result<(Option<Node>, Start, Wiring<'a>)> {
        let Placement { node: id, only_forwards, rejoining } = placement;
        let wiring = if self.run.engine == EngineKind::Netns {
            hopcache_topology::netns::join(None, place.as_fd())?;
            Wiring::Kernel(self.plan.traits())
        } else {
            Wiring::Overlay(place.into())
        };
        Ok(match self.warm.get_mut(id.index()).and_then(Option::take).filter(|_| !rejoining) {
            _ if only_forwards => (None, Start::Together, wiring),
            Some(node) => (Some(node), Start::Warm, wiring),
            None => (
                Some(self.plan.node(id)),
                if rejoining { Start::Rejoining } else { Start::Together },
                wiring,
            ),
        })
    }

    fn run_node(&mut self, placement: Placement, place: OwnedFd) -> Result<(), Error> {
        let (id, name) = (placement.node, self.run.inputs.network.name(placement.node));
        let _span = tracing::error_span!("node", name).entered();
        let outcome = catch(|| {
            let (node, start, wiring) = self.settle_in(placement, place)?;
            tracing::info!(scheme = self.plan.name(), "started");
            Process {
                board: self.shared,
                id,
                node,
                rejoining: placement.rejoining,
                answers: self.answers,
            }
            .run_from(start, wiring)
        });
        match outcome {
            Ok(Err(error)) => Err(Error::Lab(format!("node {name}: {error}"))),
            Err(why) => self.report(id, &why),
        }
    }

    fn run_worker(&mut self, channel: &Channel) -> Result<(), Error> {
        let mut worker = Worker::new(self.shared, self.answers, channel.as_fd())?;
        let outcome = catch(|| {
            loop {
                worker.run()?;
                let (command, places) = channel.receive()?;
                let done = match command {
                    Command::Wake(nodes) => {
                        nodes.into_iter().try_for_each(|node| worker.turn(node))?;
                        continue;
                    }
                    Command::Add(nodes) => {
                        nodes.into_iter().zip(places).try_for_each(|(placement, place)| {
                            worker.current = placement.node;
                            let (node, start, wiring) = self.settle_in(placement, place)?;
                            worker.add(placement.node, node, start, wiring)
                        })
                    }
                    Command::Resume(nodes) => nodes
                        .into_iter()
                        .try_for_each(|node| worker.resume(node).and_then(|()| worker.turn(node))),
                    Command::Remove(nodes) => {
                        nodes.into_iter().for_each(|node| worker.remove(node));
                        Ok(())
                    }
                    Command::Pause(nodes) => {
                        nodes.into_iter().for_each(|node| worker.pause(node));
                        Ok(())
                    }
                };
                channel.answer(done.map_err(Error::from))?;
            }
        });
        outcome.unwrap_or_else(|why| self.report(worker.current, &why))
    }

    /// Hands a hook's failure to whoever uses the lab.
    fn report(&self, node: NodeId, why: &dyn std::fmt::Display) -> Result<(), Error> {
        let text =
            Error::in_hook(self.plan.name(), self.run.inputs.network.name(node), why).to_string();
        self.shared.report_failure(&text);
        tracing::info!("{text}");
        Ok(())
    }
}
