//! What a lab's nodes run on: namespaces or loopback sockets, with the routes and the origins.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::net::UdpSocket;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::{fs, io, thread};

use hopcache_engine::internal::{Network, Run, Traffic, hops, id, index};
use hopcache_engine::{Error, InputError, Observer};
use hopcache_router::io::overlay::{self, Owner};
use hopcache_router::io::{Hosts, SharedState, Way, host_socket, reserve_port};
use hopcache_router::wire::Port;
use hopcache_router::{Map, NodeId, Origin};
use hopcache_topology::LinkIndex;
use hopcache_topology::netns::{self as launcher, Privilege};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::helpers::{Child, Template};
use super::wire::Shapes;
use crate::calls::LinkCounts;
use crate::fit::nodes_per_process;
use crate::http;
use crate::spawner::Helper;

/// The port of a client's socket before the kernel has chosen it.
const ANY_PORT: Port = Port(0);

/// How many nodes' sockets are handed to a helper at once.
const NODES_PER_CALL: usize = 250;

enum Links {
    Namespaces(Box<RefCell<launcher::Network>>, Privilege),
    Loopback(Shapes),
}

pub(super) struct Fabric {
    links: Links,
    /// With its links as they are now.
    network: RefCell<Network>,
    shared: Arc<SharedState>,
    /// By node, the socket of its port, which outlives its processes. In a packed lab of
    /// namespaces the helpers have those and the origins, so that no process needs two for each node.
    ports: BTreeMap<NodeId, UdpSocket>,
    /// The sockets of the origins that serve HTTP, until its thread takes them.
    web_origins: RefCell<Vec<(NodeId, UdpSocket)>>,
    pub(super) helpers: RefCell<Vec<Child>>,
}

impl Fabric {
    /// With a privilege the nodes get namespaces.
    pub(super) fn build(
        run: &Run,
        privilege: Option<Privilege>,
        shared: &Arc<SharedState>,
        packer: Option<&Template>,
        web: &[NodeId],
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let (network, mut helpers) = (&run.inputs.network, Vec::new());
        let mut web_origins = Vec::new();
        let (links, ports) = match privilege {
            None => on_loopback(run, shared, (!web.is_empty()).then_some(&mut web_origins))?,
            Some(privilege) => {
                let Network { graph, routes, shapes, .. } = network;
                let namespaces = thread::scope(|scope| {
                    scope.spawn(|| publish_routes(network, shared));
                    launcher::Network::build(
                        graph,
                        routes,
                        shapes,
                        |node| id(node).address(),
                        run.procedure.seed,
                        &|done| observer.progress(done),
                    )
                })?;
                let (own, others): (Vec<_>, Vec<_>) =
                    network.nodes().partition(|node| packer.is_none() || web.contains(node));
                for (nodes, template) in
                    others.chunks(nodes_per_process(2)).zip(packer.into_iter().cycle())
                {
                    helpers.push(delegate_origins(&namespaces, nodes, template)?);
                }
                let (origins, ports) = open_ports(&namespaces, &own)?;
                let (hosts, origin): (Vec<_>, _);
                ((web_origins, hosts), origin) = (
                    own.iter().copied().zip(origins).partition(|(node, _)| web.contains(node)),
                    run.origin,
                );
                let shared = shared.clone();
                keep_running("origins", move || {
                    Hosts::in_namespaces(shared, hosts)?.serve(origin)
                })?;
                (
                    Links::Namespaces(Box::new(namespaces.into()), privilege),
                    own.into_iter().zip(ports).collect(),
                )
            }
        };
        Ok(Self {
            links,
            network: network.clone().into(),
            shared: shared.clone(),
            ports,
            web_origins: web_origins.into(),
            helpers: helpers.into(),
        })
    }

    /// Starts the thread of the gateways and of the origins that serve HTTP.
    pub(super) fn serve_http(
        &self,
        config: http::Config,
        synthetic: Origin,
        routing: Arc<http::Routing>,
        records: Arc<http::Records>,
    ) -> io::Result<()> {
        let (gateways, is_loopback) = (config.gateway_nodes(), self.needs_forwarders());
        let clients: Vec<_> =
            gateways.iter().copied().zip(self.client_sockets(&gateways)?).collect();
        let nodes = [gateways, config.origin_nodes()].concat().into_iter().filter(|_| !is_loopback);
        let namespaces =
            nodes.map(|node| Ok((node, self.place(node)?))).collect::<io::Result<_>>()?;
        let (shared, origins) = (self.shared.clone(), self.web_origins.take());
        keep_running("http", move || {
            let hosts = |mut sockets: Vec<(NodeId, UdpSocket)>, port| match sockets
                .pop_if(|_| is_loopback)
            {
                Some((_, socket)) => Hosts::on_loopback(shared.clone(), socket, port),
                None => Hosts::in_namespaces(shared.clone(), sockets),
            };
            let (clients, origins) = (hosts(clients, None)?, hosts(origins, Some(Port::ORIGIN))?);
            http::serve(
                config,
                http::Attachment { shared, clients, origins, synthetic, namespaces, routing },
                records,
            )
        })
    }

    pub(super) fn network(&self) -> Network {
        self.network.borrow().clone()
    }

    /// Makes the links and the routes those of `new`.
    pub(super) fn change(&self, new: Network) -> io::Result<()> {
        let old = self.network();
        match &self.links {
            Links::Loopback(shapes) => shapes.set(&self.shared, &new.shapes),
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
            publish_routes(&new, &self.shared);
        }
        self.network.replace(new);
        Ok(())
    }

    pub(super) fn count_links(&self) -> io::Result<LinkCounts> {
        let Links::Namespaces(namespaces, _) = &self.links else {
            let counts =
                (0..self.network.borrow().shapes.len()).map(|link| self.shared.traffic(link));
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
            Links::Loopback(_) => Ok(vec![overlay::socket(&self.shared, Owner::Clients)?]),
            Links::Namespaces(namespaces, _) => {
                let nodes = nodes.iter().copied().map(index);
                namespaces.borrow().within_each(nodes, |node| host_socket(id(node), ANY_PORT))
            }
        }
    }

    /// On loopback there are none, and the senders write to the shared state's journal instead.
    pub(super) fn capture_sockets(&self, links: &[LinkIndex]) -> io::Result<Vec<OwnedFd>> {
        match &self.links {
            Links::Loopback(_) => Ok(Vec::new()),
            Links::Namespaces(namespaces, _) => namespaces.borrow().sniff(links),
        }
    }

    /// What a node's process needs to take its place.
    pub(super) fn place(&self, node: NodeId) -> io::Result<OwnedFd> {
        match &self.links {
            Links::Loopback(_) => self.ports[&node].as_fd().try_clone_to_owned(),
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

    /// Wakes the process of a node that is not packed. If that fails, the node looks hung and is replaced.
    pub(super) fn wake(&self, node: NodeId) {
        let socket = &self.ports[&node];
        let _ = match self.links {
            Links::Loopback(_) => overlay::wake(&self.shared, socket, node),
            Links::Namespaces(..) => socket.send_to(&[], (node.address(), Port::NODE.0)).map(drop),
        };
    }

    /// Kills what users left running in the nodes, which would keep their namespaces alive.
    pub(super) fn evict_guests(&self) {
        let Links::Namespaces(namespaces, _) = &self.links else { return };
        let namespaces = namespaces.borrow();
        let identify = |node| nix::sys::stat::fstat(namespaces.namespace(index(node))).ok();
        let ours: HashSet<_> = self
            .shared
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

/// By node, the socket of its origin, and that which holds its own port.
fn open_ports(
    namespaces: &launcher::Network,
    nodes: &[NodeId],
) -> io::Result<(Vec<UdpSocket>, Vec<UdpSocket>)> {
    let both =
        |node| Ok((host_socket(id(node), Port::ORIGIN)?, reserve_port(id(node), Port::NODE)?));
    Ok(namespaces.within_each(nodes.iter().copied().map(index), both)?.into_iter().unzip())
}

fn delegate_origins(
    namespaces: &launcher::Network,
    nodes: &[NodeId],
    template: &Template,
) -> Result<Child, Error> {
    let helper = template.fork(&Helper::Origins)?;
    for some in nodes.chunks(NODES_PER_CALL).chain([&[][..]]) {
        let (origins, ports) = open_ports(namespaces, some)?;
        helper.channel.exchange::<()>(
            &some,
            &Vec::from_iter(origins.iter().chain(&ports).map(AsFd::as_fd)),
            &(),
        )?;
    }
    Ok(helper)
}

/// `web` takes the origins' socket, if HTTP is to run them.
fn on_loopback(
    run: &Run,
    shared: &Arc<SharedState>,
    web: Option<&mut Vec<(NodeId, UdpSocket)>>,
) -> Result<(Links, BTreeMap<NodeId, UdpSocket>), Error> {
    let (network, origin, seed) = (&run.inputs.network, run.origin, run.procedure.seed);
    overlay::set_cookie(shared, rand::random());
    publish_routes(network, shared);
    let ports = shared
        .nodes()
        .map(|node| Ok((node, overlay::socket(shared, Owner::Node(node))?)))
        .collect::<io::Result<_>>()?;
    let (socket, state) = (overlay::socket(shared, Owner::Origins)?, shared.clone());
    match web {
        Some(web) => web.push((NodeId(0), socket)),
        None => keep_running("origins", move || {
            Hosts::on_loopback(state, socket, Some(Port::ORIGIN))?.serve(origin)
        })?,
    }
    let shapes = Shapes::default();
    shapes.set(shared, &network.shapes);
    let (socket, state, followed) =
        (overlay::socket(shared, Owner::Wire)?, shared.clone(), shapes.clone());
    keep_running("wire", move || followed.enforce(overlay::Wire::new(state, socket)?, seed))?;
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
        crate::sys::exit(1)
    };
    thread::Builder::new().name(name.into()).spawn(watched).map(drop)
}

fn publish_routes(network: &Network, shared: &SharedState) {
    let links = network.graph.links();
    for to in network.nodes() {
        for (at, route) in network.nodes().zip(network.routes.toward(index(to))) {
            let route = route.map(|(step, length)| {
                let link = step.link.0 as usize;
                let way = Way::new(link, (links[link].ends[1] == step.next).into());
                (way, hops(length))
            });
            shared.set_route(at, to, route);
        }
    }
}
