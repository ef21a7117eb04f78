//! The process that forks the nodes of one scheme.
//!
//! It works out the scheme's plan once, and holds little else, so a fork is quick and the nodes
//! share nearly all of their memory. The supervisor could not: it has threads, and thousands of
//! descriptors.

use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::panic::resume_unwind;
use std::{io, thread};

use hopcache_engine::internal::settings::SEED;
use hopcache_engine::{EngineKind, Error};
use hopcache_router::io::{Process, SharedState, Wiring};
use hopcache_router::{Design, NodeId, Plan};
use nix::sys::prctl;
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};

use crate::calls::Blueprint;
use crate::channel::{Answer, Channel};
use crate::{start, sys};

/// The first message, with the board's descriptors and the file for the nodes' answers. The
/// scheme's traits come back.
#[derive(Serialize, Deserialize)]
pub(crate) struct Prepare {
    pub(crate) blueprint: Blueprint,
    pub(crate) scheme: String,
}

/// Each later message, with the node's namespace or its loopback socket. A process id comes back.
#[derive(Serialize, Deserialize)]
pub(crate) struct Spawn {
    pub(crate) node: NodeId,
    pub(crate) name: String,
    pub(crate) only_forwards: bool,
    pub(crate) rejoining: bool,
}

struct Spawner {
    engine: EngineKind,
    plan: Plan,
    board: SharedState,
    answers: File,
}

pub(crate) fn run(channel: Channel, supervisor: Pid) -> Result<(), Error> {
    prctl::set_name(c"hopcache-spawn").map_err(io::Error::from)?;
    // Another thread allocates from another heap. This one's stays free of holes, so that what a
    // node allocates lies on a few pages of its own.
    let prepare = || {
        let (prepare, descriptors) = channel.receive()?;
        Spawner::new(prepare, descriptors)
    };
    let spawner = thread::scope(|scope| scope.spawn(prepare).join())
        .unwrap_or_else(|panic| resume_unwind(panic))?;
    sys::yield_to_senders();
    channel.send(&Answer::Done(spawner.plan.traits()), &[])?;
    while let Ok((spawn, mut descriptors)) = channel.receive::<Spawn>() {
        let answer = match (sys::fork_sibling(), descriptors.pop()) {
            (Ok(None), Some(place)) => {
                drop(channel);
                start::follow(supervisor)?;
                return spawner.become_node(spawn, place);
            }
            (Ok(None), None) => return Err(Error::Lab("a node was given no place to run".into())),
            (Ok(Some(pid)), _) => Answer::Done(pid.as_raw()),
            (Err(error), _) => {
                Answer::Failed(format!("cannot start the process of {}: {error}", spawn.name))
            }
        };
        channel.send(&answer, &[])?;
    }
    Ok(())
}

impl Spawner {
    fn new(
        Prepare { blueprint, scheme }: Prepare,
        descriptors: Vec<OwnedFd>,
    ) -> Result<Self, Error> {
        let Ok([words, routes, calm, answers]) = <[OwnedFd; 4]>::try_from(descriptors) else {
            return Err(Error::Lab("the spawner was given no board".into()));
        };
        let (design, settings) =
            (Design::named(&scheme).map_err(Error::Lab)?, blueprint.scenario.settings());
        Ok(Self {
            engine: blueprint.engine,
            plan: Plan::new(design, &blueprint.network()?, settings, settings.get(&SEED)?)?,
            board: SharedState::open([words, routes, calm])?,
            answers: answers.into(),
        })
    }

    fn become_node(&self, spawn: Spawn, place: OwnedFd) -> Result<(), Error> {
        let _span = tracing::error_span!("node", name = spawn.name).entered();
        let run = || {
            prctl::set_name(c"hopcache-node")?;
            let wiring = if self.engine == EngineKind::Netns {
                hopcache_topology::netns::join(None, place.as_fd())?;
                drop(place);
                Wiring::Kernel(self.plan.traits())
            } else {
                Wiring::Overlay(place.into())
            };
            let node = (!spawn.only_forwards).then(|| self.plan.node(spawn.node));
            tracing::info!(scheme = self.plan.name(), "started");
            Process {
                board: &self.board,
                id: spawn.node,
                node,
                rejoining: spawn.rejoining,
                answers: &self.answers,
            }
            .run(wiring)
        };
        let Err(error) = run();
        Err(Error::Lab(format!("node {}: {error}", spawn.name)))
    }
}
