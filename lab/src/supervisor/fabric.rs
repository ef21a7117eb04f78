//! What a lab's nodes run on: namespaces or loopback sockets, with the routes and the origins.

use std::cell::RefCell;
use std::collections::HashSet;
use std::net::UdpSocket;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::{fs, io, thread};

use hopcache_engine::internal::settings::SEED;
use hopcache_engine::internal::{Network, Traffic, hops, id, index};
use hopcache_engine::{EngineKind, Error, InputError};
use hopcache_router::io::overlay::{self, Owner};
use hopcache_router::io::{Hosts, SharedState, Way, host_socket, reserve_port};
use hopcache_router::wire::Port;
use hopcache_router::{Map, NodeId, Origin};
use hopcache_topology::LinkIndex;
use hopcache_topology::netns::{self as launcher, Privilege};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::wire::Shapes;
use crate::calls::{Blueprint, LinkCounts};

/// The port of a client's socket before the kernel has chosen it.
const ANY_PORT: Port = Port(0);

enum Links {
    Namespaces(Box<RefCell<launcher::Network>>, Privilege),
    Loopback(Shapes),
}

pub(super) struct Fabric {
    links: Links,
    /// With its links as they are now.
    network: RefCell<Network>,
    board: Arc<SharedState>,
    /// By node, the socket of its port, which outlives its processes.
    ports: Vec<UdpSocket>,
}

impl Fabric {
    /// The process must have only one thread.
    pub(super) fn build(
        blueprint: &Blueprint,
        network: &Network,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<(Self, Arc<SharedState>), Error> {
        let settings = blueprint.scenario.settings();
        let (origin, seed) = (Origin::new(settings)?, settings.get(&SEED)?);
        let ends: Vec<_> = network.graph.links().iter().map(|link| link.ends.map(id)).collect();
        let board = Arc::new(SharedState::create(network.len(), &ends)?);
        let (links, ports) = match blueprint.engine {
            EngineKind::Netns => in_namespaces(network, &board, origin, seed, progress)?,
            _ => on_loopback(network, &board, origin, seed)?,
        };
        Ok((Self { links, network: network.clone().into(), board: board.clone(), ports }, board))
    }

    pub(super) fn network(&self) -> Network {
        self.network.borrow().clone()
    }

    /// Makes the links and the routes those of `new`.
    pub(super) fn change(&self, new: Network) -> io::Result<()> {
        let old = self.network();
        match &self.links {
            Links::Loopback(shapes) => shapes.set(&self.board, &new.shapes),
            Links::Namespaces(namespaces, _) => {
                let mut namespaces = namespaces.borrow_mut();
                let both = (0..).map(LinkIndex).zip(old.shapes.iter().zip(&new.shapes));
                for (link, (_, shape)) in both.filter(|(_, (before, after))| before != after) {
                    namespaces.set_shape(link, *shape)?;
                }
                for link in old.down.symmetric_difference(&new.down) {
                    namespaces.set_link_up(*link, !new.down.contains(link))?;
                }
                if old.down != new.down {
                    namespaces.set_routes(&new.routes)?;
                }
            }
        }
        if old.down != new.down {
            publish_routes(&new, &self.board);
        }
        self.network.replace(new);
        Ok(())
    }

    pub(super) fn count_links(&self) -> io::Result<LinkCounts> {
        let Links::Namespaces(namespaces, _) = &self.links else {
            let counts =
                (0..self.network.borrow().shapes.len()).map(|link| self.board.traffic(link));
            return Ok(LinkCounts {
                traffic: counts.map(|(packets, bytes)| Traffic { packets, bytes }).collect(),
                overrun: 0,
            });
        };
        let namespaces = namespaces.borrow();
        let both_ways = namespaces.link_counters()?.into_iter().map(|[there, back]| there + back);
        let traffic = both_ways.map(|sum| Traffic { packets: sum.packets, bytes: sum.bytes });
        Ok(LinkCounts { traffic: traffic.collect(), overrun: namespaces.shaper_stats().overrun })
    }

    pub(super) fn client_sockets(&self, nodes: &[NodeId]) -> io::Result<Vec<UdpSocket>> {
        match &self.links {
            Links::Loopback(_) => Ok(vec![overlay::socket(&self.board, Owner::Clients)?]),
            Links::Namespaces(namespaces, _) => {
                let nodes = nodes.iter().copied().map(index);
                namespaces.borrow().within_each(nodes, |node| host_socket(id(node), ANY_PORT))
            }
        }
    }

    /// On loopback there are none, and the senders write to the board's journal instead.
    pub(super) fn capture_sockets(&self, links: &[LinkIndex]) -> io::Result<Vec<OwnedFd>> {
        match &self.links {
            Links::Loopback(_) => Ok(Vec::new()),
            Links::Namespaces(namespaces, _) => namespaces.borrow().sniff(links),
        }
    }

    /// What a node's process needs to take its place.
    pub(super) fn place(&self, node: NodeId) -> io::Result<OwnedFd> {
        match &self.links {
            Links::Loopback(_) => self.ports[node.index()].as_fd().try_clone_to_owned(),
            Links::Namespaces(namespaces, _) => {
                namespaces.borrow().namespace(index(node)).try_clone_to_owned()
            }
        }
    }

    /// A node's network namespace, and then the lab's user namespace if there is one.
    pub(super) fn namespaces(&self, node: NodeId) -> Result<Vec<OwnedFd>, Error> {
        let Links::Namespaces(_, privilege) = &self.links else {
            return Err(InputError::new(
                "this lab runs on the udp engine, whose nodes have no namespace to enter",
            )
            .into());
        };
        Ok([self.place(node)?].into_iter().chain(privilege.user_namespace()?).collect())
    }

    /// Whether a node that does not cache needs a process to forward.
    pub(super) fn needs_forwarders(&self) -> bool {
        matches!(self.links, Links::Loopback(_))
    }

    /// Wakes a node's process. If that fails, the node looks hung and is replaced.
    pub(super) fn wake(&self, node: NodeId) {
        let socket = &self.ports[node.index()];
        let _ = match self.links {
            Links::Loopback(_) => overlay::wake(&self.board, socket, node),
            Links::Namespaces(..) => socket.send_to(&[], (node.address(), Port::NODE.0)).map(drop),
        };
    }

    /// Kills what users left running in the nodes, which would keep their namespaces alive.
    pub(super) fn evict_guests(&self) {
        let Links::Namespaces(namespaces, _) = &self.links else { return };
        let namespaces = namespaces.borrow();
        let identify = |node| nix::sys::stat::fstat(namespaces.namespace(index(node))).ok();
        let ours: HashSet<_> = self
            .board
            .nodes()
            .filter_map(identify)
            .map(|found| (found.st_dev, found.st_ino))
            .collect();
        for entry in fs::read_dir("/proc").into_iter().flatten().flatten() {
            if let Some(pid) = entry.file_name().to_str().and_then(|name| name.parse().ok())
                && fs::metadata(entry.path().join("ns/net"))
                    .is_ok_and(|found| ours.contains(&(found.dev(), found.ino())))
            {
                let _ = kill(Pid::from_raw(pid), Signal::SIGKILL);
            }
        }
    }
}

fn in_namespaces(
    network: &Network,
    board: &Arc<SharedState>,
    origin: Origin,
    seed: u64,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<(Links, Vec<UdpSocket>), Error> {
    let privilege = launcher::acquire().map_err(|refusal| {
        Error::Lab(format!("{refusal}; {}, or use --engine udp", refusal.remedy))
    })?;
    let Network { graph, routes, shapes, .. } = network;
    let namespaces = thread::scope(|scope| {
        scope.spawn(|| publish_routes(network, board));
        launcher::Network::build(graph, routes, shapes, |node| id(node).address(), seed, progress)
    })?;
    let sockets = namespaces.within_each(graph.indices(), |node| {
        let node = id(node);
        Ok((reserve_port(node, Port::NODE)?, (node, host_socket(node, Port::ORIGIN)?)))
    })?;
    let ((ports, origins), board): ((_, Vec<_>), _) = (sockets.into_iter().unzip(), board.clone());
    keep_running("origins", move || Hosts::in_namespaces(board, origins)?.serve(origin))?;
    Ok((Links::Namespaces(Box::new(namespaces.into()), privilege), ports))
}

fn on_loopback(
    network: &Network,
    board: &Arc<SharedState>,
    origin: Origin,
    seed: u64,
) -> Result<(Links, Vec<UdpSocket>), Error> {
    overlay::set_cookie(board, rand::random());
    publish_routes(network, board);
    let ports = board
        .nodes()
        .map(|node| overlay::socket(board, Owner::Node(node)))
        .collect::<io::Result<_>>()?;
    let (socket, shared) = (overlay::socket(board, Owner::Origins)?, board.clone());
    keep_running("origins", move || {
        Hosts::on_loopback(shared, socket, Some(Port::ORIGIN))?.serve(origin)
    })?;
    let shapes = Shapes::default();
    shapes.set(board, &network.shapes);
    let (socket, shared, followed) =
        (overlay::socket(board, Owner::Wire)?, board.clone(), shapes.clone());
    keep_running("wire", move || followed.enforce(overlay::Wire::new(shared, socket)?, seed))?;
    Ok((Links::Loopback(shapes), ports))
}

/// Runs work that the lab cannot do without, on a thread of its own.
fn keep_running(
    name: &'static str,
    work: impl FnOnce() -> io::Result<std::convert::Infallible> + Send + 'static,
) -> io::Result<()> {
    let watched = move || {
        let Err(error) = work();
        tracing::error!("the lab's {name} failed: {error}");
        std::process::exit(1)
    };
    thread::Builder::new().name(name.into()).spawn(watched).map(drop)
}

fn publish_routes(network: &Network, board: &SharedState) {
    let links = network.graph.links();
    for to in network.nodes() {
        for (at, route) in network.nodes().zip(network.routes.toward(index(to))) {
            let route = route.map(|(step, length)| {
                let link = step.link.0 as usize;
                let way = Way::new(link, (links[link].ends[1] == step.next).into());
                (way, hops(length))
            });
            board.set_route(at, to, route);
        }
    }
}
