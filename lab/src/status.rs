//! What a lab and its nodes look like now.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::path::PathBuf;

use hopcache_engine::internal::id;
use hopcache_engine::{EngineKind, Error};
use hopcache_router::io::{Contents, Question, State};
use hopcache_router::{Capacity, Counters, NodeId, ObjectKey, Time};
use serde::Serialize;

use crate::calls::Call;
use crate::folder::Folder;
use crate::http::GatewayStatus;
use crate::lab::Lab;
use crate::supervisor::ProcessStatus;

/// A lab.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// Its name.
    pub lab: String,
    /// What runs it.
    pub engine: EngineKind,
    /// What its nodes run.
    pub scheme: String,
    /// The process that owns it.
    pub supervisor_pid: u32,
    /// Where its processes log.
    pub log: PathBuf,
    /// How many links it has.
    pub links: usize,
    /// The ends of those that are down.
    pub links_down: Vec<[String; 2]>,
    /// Its HTTP gateways.
    pub gateways: Vec<GatewayStatus>,
    /// All of its nodes, or those that were asked for.
    pub nodes: Vec<NodeStatus>,
}

/// A node.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NodeStatus {
    /// Its name.
    pub name: String,
    /// Its address inside the lab.
    pub address: Ipv4Addr,
    /// Its process, unless it is down.
    pub pid: Option<i32>,
    /// What that is doing.
    pub state: State,
    /// How often its process has crashed or hung, and been replaced.
    pub restarts: u32,
    /// What all of its processes have counted.
    pub counters: Counters,
    /// The scheme's own counters, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub scheme_counters: BTreeMap<String, u64>,
    /// What it holds, if that was asked for and it is running.
    #[serde(flatten)]
    pub detail: Option<NodeDetail>,
}

/// What a node holds and knows.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NodeDetail {
    /// How much it may store.
    pub capacity: Capacity,
    /// Its copies.
    pub objects: Vec<ObjectCopy>,
    /// The copies that it knows of, nearest first.
    pub directory: Vec<DirectoryLevel>,
}

/// The copies that a node knows of, so many hops away.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DirectoryLevel {
    /// The hops.
    pub level: u16,
    /// The copies.
    pub locations: Vec<ObjectCopy>,
}

/// A copy of an object.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ObjectCopy {
    /// The node that has it.
    pub holder: String,
    /// The object's id.
    pub object: u64,
    /// The node of its origin.
    pub server: String,
    /// Its size in bytes, which only its holder knows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<u32>,
    /// The lifetime that it has left, if it expires.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds_left: Option<f64>,
}

impl Lab {
    /// The lab with all of its nodes, or with the chosen ones in detail.
    pub fn status(&self, chosen: Option<&str>) -> Result<Status, Error> {
        let chosen = chosen.map(|selector| self.select(selector)).transpose()?;
        let inspect = |nodes: &Vec<_>| {
            self.channel
                .call(&Call::Inspect { nodes: nodes.clone(), question: Question::Everything })
        };
        let contents: Vec<Contents> = chosen.as_ref().map(inspect).transpose()?.unwrap_or_default();
        let (now, scheme, counter_names, processes): (
            Time,
            String,
            Vec<String>,
            Vec<ProcessStatus>,
        ) = self.channel.call(&Call::Processes)?;
        let wanted = |(node, _): &(NodeId, _)| {
            chosen.as_ref().is_none_or(|nodes| nodes.binary_search(node).is_ok())
        };
        let describe =
            |(node, ProcessStatus { pid, state, restarts, counters, of_scheme }): (NodeId, _)| {
                NodeStatus {
                    name: self.network.name(node).to_owned(),
                    address: node.address(),
                    pid,
                    state,
                    restarts,
                    counters,
                    scheme_counters: counter_names.iter().cloned().zip(of_scheme).collect(),
                    detail: contents
                        .iter()
                        .find(|held| held.node == node)
                        .map(|held| self.detail(held, now)),
                }
            };
        let links = self.network.graph.links();
        let ends = |link: &hopcache_topology::LinkIndex| {
            links[link.0 as usize].ends.map(|end| self.network.name(id(end)).to_owned())
        };
        Ok(Status {
            lab: self.name.clone(),
            engine: self.description.blueprint.engine,
            scheme,
            supervisor_pid: self.description.supervisor_pid,
            log: Folder::open(&self.name)?.log(),
            links: links.len(),
            gateways: self.channel.call(&Call::Gateways)?,
            links_down: self.network.down.iter().map(ends).collect(),
            nodes: (0..).map(NodeId).zip(processes).filter(wanted).map(describe).collect(),
        })
    }

    fn detail(&self, contents: &Contents, now: Time) -> NodeDetail {
        let copy = |holder, key: ObjectKey| ObjectCopy {
            holder: self.network.name(holder).to_owned(),
            object: key.id.0,
            server: self.network.name(key.server).to_owned(),
            size: None,
            seconds_left: None,
        };
        let objects = contents.objects.iter().map(|held| ObjectCopy {
            size: Some(held.size),
            seconds_left: (held.expires != Time::NEVER)
                .then(|| held.expires.since(now).as_secs_f64()),
            ..copy(contents.node, held.key)
        });
        let levels =
            contents.directory.chunk_by(|a, b| a.level == b.level).map(|alike| DirectoryLevel {
                level: alike[0].level.0,
                locations: alike
                    .iter()
                    .map(|location| copy(location.holder, location.key))
                    .collect(),
            });
        NodeDetail {
            capacity: contents.capacity,
            objects: objects.collect(),
            directory: levels.collect(),
        }
    }
}
