//! The few processes that a packed lab's nodes run in.

use std::os::fd::AsFd;
use std::time::Duration;

use hopcache_engine::Error;
use hopcache_router::NodeId;
use hopcache_topology::{Graph, Tier};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::fabric::Fabric;
use super::helpers::Child;
use crate::channel::Channel;
use crate::spawner::{Command, Placement, Spawn};

const NODES_PER_CALL: usize = 250;
/// A worker that does not answer for this long has hung.
const TIMEOUT: Duration = Duration::from_secs(15);

pub(super) struct Workers {
    children: Vec<Option<Child>>,
    /// By node, its worker.
    homes: Vec<usize>,
}

impl Workers {
    /// Each worker gets an equal share of the transit nodes, which carry most of the traffic, and of
    /// the others. Neighbours in the order of ids share one, since a packet that stays within a
    /// worker wakes no other.
    pub(super) fn new(count: usize, graph: &Graph) -> Self {
        let mut homes = vec![0; graph.nodes().len()];
        let (transit, others): (Vec<_>, Vec<_>) =
            (0..homes.len()).partition(|node| graph.nodes()[*node].tier == Tier::Transit);
        for tier in [transit, others] {
            for (rank, node) in tier.iter().enumerate() {
                homes[*node] = rank * count / tier.len();
            }
        }
        Self { children: (0..count).map(|_| None).collect(), homes }
    }

    pub(super) fn dismiss(&mut self) {
        self.children.fill_with(|| None);
    }

    /// A process has been reaped.
    pub(super) fn forget(&mut self, pid: Pid) {
        for child in &mut self.children {
            child.take_if(|child| child.pid.take_if(|own| *own == pid).is_some());
        }
    }

    /// Starts nodes, and their workers if need be. `started` is told each node's process.
    pub(super) fn add(
        &mut self,
        placements: &[Placement],
        spawner: &Channel,
        fabric: &Fabric,
        started: &mut dyn FnMut(NodeId, Pid),
    ) -> Result<(), Error> {
        let homes = &self.homes;
        for some in placements
            .chunk_by(|a, b| homes[a.node.index()] == homes[b.node.index()])
            .flat_map(|run| run.chunks(NODES_PER_CALL))
        {
            let slot = &mut self.children[homes[some[0].node.index()]];
            let child = match slot.take() {
                Some(child) => slot.insert(child),
                None => slot.insert(fork(spawner)?),
            };
            let places = some
                .iter()
                .map(|placement| fabric.place(placement.node))
                .collect::<Result<Vec<_>, _>>()?;
            child.channel.exchange::<()>(
                &Command::Add(some.to_vec()),
                &Vec::from_iter(places.iter().map(AsFd::as_fd)),
                &(),
            )?;
            some.iter()
                .zip(child.pid.iter().cycle())
                .for_each(|(placement, pid)| started(placement.node, *pid));
        }
        Ok(())
    }

    /// Gives each worker a command for its own among `nodes`. One that fails is killed, and so is
    /// restarted like one that has died.
    pub(super) fn tell(
        &self,
        command: fn(Vec<NodeId>) -> Command,
        nodes: impl IntoIterator<Item = NodeId>,
    ) {
        let mut shares = vec![Vec::new(); self.children.len()];
        nodes.into_iter().for_each(|node| shares[self.homes[node.index()]].push(node));
        for (child, nodes) in
            self.children.iter().zip(shares).filter(|(_, nodes)| !nodes.is_empty())
        {
            let Some(Child { pid: Some(pid), channel }) = child else { continue };
            let is_done = match command(nodes) {
                wake @ Command::Wake(_) => channel.send(&wake, &[]).is_ok(),
                other => channel.call::<()>(&other).is_ok(),
            };
            if !is_done {
                let _ = kill(*pid, Signal::SIGKILL);
            }
        }
    }
}

fn fork(spawner: &Channel) -> Result<Child, Error> {
    let (channel, theirs) = Channel::pair()?;
    channel.0.set_read_timeout(Some(TIMEOUT))?;
    channel.0.set_write_timeout(Some(TIMEOUT))?;
    let (pid, _) = spawner.exchange(&Spawn::Worker, &[theirs.as_fd()], &())?;
    Ok(Child { pid: Some(Pid::from_raw(pid)), channel })
}
