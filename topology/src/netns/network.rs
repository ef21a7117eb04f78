//! A graph built of namespaces and veth links, and the changes that it takes while it runs.

use std::collections::BTreeMap;
use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashSet;

use super::netlink::{Netlink, Traffic};
use super::plan::{End, Plan};
use super::request::{self, Request};
use super::shaper::{Shaper, ShaperStats};
use super::table::{self, Table};
use super::{cannot, namespace, sniffer};
use crate::{Graph, LinkIndex, NodeIndex, Routes, Shape};

/// How often [`Network::build`] visits each node.
const BUILD_PASSES: u64 = 4;

/// One namespace for each node, each an IPv4 router. The kernel takes it all down once this is
/// dropped, and no process, socket or descriptor is left in the namespaces.
///
/// No method moves the calling thread to another namespace. The only thread that outlives a call
/// is the shaper's, which starts with the first link that is not ideal.
pub struct Network {
    plan: Plan,
    namespaces: Vec<OwnedFd>,
    /// By node: the table that the kernel holds.
    installed: Vec<Table>,
    /// By link: what crossed the interfaces that it had before it was shaped.
    carried: Vec<[Traffic; 2]>,
    shaper: Option<Shaper>,
    seed: u64,
}

impl Network {
    /// Builds `graph`, and returns when every link carries packets. The process must have called
    /// [`acquire`](super::acquire).
    ///
    /// `shapes` are by link, and `seed` decides which packets they lose. `progress` is told how
    /// far the work has come, on a scale that ends at the number of nodes.
    pub fn build(
        graph: &Graph,
        routes: &Routes,
        shapes: &[Shape],
        address: impl Fn(NodeIndex) -> Ipv4Addr,
        seed: u64,
        progress: &(dyn Fn(u64) + Sync),
    ) -> io::Result<Self> {
        let addresses: Vec<_> = graph.indices().map(address).collect();
        let (nodes, links) = (addresses.len(), graph.links().len());
        check_arguments(&addresses, shapes.len(), links)?;
        let visits = AtomicU64::new(0);
        let visited = || progress((visits.fetch_add(1, Relaxed) + 1) / BUILD_PASSES);

        let mut network = Self {
            plan: Plan {
                graph: graph.clone(),
                addresses: addresses.clone(),
                up: vec![true; links],
                tables: Vec::new(),
                is_weighted: routes.is_weighted(),
            },
            namespaces: Vec::new(),
            installed: Vec::new(),
            carried: vec![Default::default(); links],
            shaper: None,
            seed,
        };
        let wire = || {
            network.namespaces = namespace::create_many(nodes, &visited)?;
            network.add_links(shapes, &visited)
        };
        ((), network.plan.tables) = namespace::both(wire, || table::tables(routes, &addresses))?;

        let plan = &network.plan;
        network.at_every_node("set up a node's routes", |node, netlink| {
            netlink.apply(plan.furnish(node)).inspect(|()| visited())
        })?;
        network.at_every_node("bring up a link", |node, netlink| {
            netlink.await_carrier(&plan.interfaces(node)).inspect(|()| visited())
        })?;
        network.installed = graph.indices().map(|node| plan.table(node)).collect();
        let shaped = (0..).map(LinkIndex).take(links).filter(|&link| network.is_shaped(link));
        network.await_wire(shaped)?;
        Ok(network)
    }

    fn add_links(&mut self, shapes: &[Shape], visited: &(dyn Fn() + Sync)) -> io::Result<()> {
        let links = (0..).map(LinkIndex).zip(shapes);
        for (link, &shape) in links.filter(|(_, shape)| !shape.is_ideal()) {
            self.add_shaped_link(link, shape)?;
        }
        let direct = |end: &End| end.side == 0 && !self.is_shaped(end.link);
        self.at_every_node("create a link", |node, netlink| {
            let veths = self.plan.ends(node).filter(direct).map(|near| {
                let far = near.opposite();
                let far_namespace = self.namespace(self.plan.node(far));
                request::add_veth(self.plan.port(near), self.plan.port(far), far_namespace)
            });
            netlink.apply(veths).inspect(|()| visited())
        })?;
        Ok(())
    }

    /// Leaves the nodes' ends down.
    fn add_shaped_link(&mut self, link: LinkIndex, shape: Shape) -> io::Result<()> {
        let veths = End::both(link).map(|end| {
            let home = self.namespace(self.plan.node(end));
            request::add_veth(end.wire_port(), self.plan.port(end), home)
        });
        let shaper = self.shaper()?;
        shaper.netlink().apply(veths).map_err(cannot("create a shaped link"))?;
        shaper.set(link, shape);
        Ok(())
    }

    fn shaper(&mut self) -> io::Result<&Shaper> {
        let shaper = self.shaper.take().map_or_else(|| Shaper::start(self.seed), Ok)?;
        Ok(self.shaper.insert(shaper))
    }

    fn is_shaped(&self, link: LinkIndex) -> bool {
        self.shaper.as_ref().is_some_and(|shaper| shaper.relays(link))
    }

    fn await_wire(&self, shaped: impl IntoIterator<Item = LinkIndex>) -> io::Result<()> {
        let Some(shaper) = &self.shaper else { return Ok(()) };
        let ports: Vec<_> = shaped.into_iter().flat_map(End::both).map(End::interface).collect();
        shaper.netlink().await_carrier(&ports).map_err(cannot("bring up a shaped link"))
    }

    /// A node's namespace, for `setns` or [`join`](super::join). It is closed on `exec`.
    pub fn namespace(&self, node: NodeIndex) -> BorrowedFd<'_> {
        self.namespaces[node.0 as usize].as_fd()
    }

    /// Runs `work` in a node's namespace. A socket that it opens stays there.
    ///
    /// It runs on a short-lived thread, whose end would fire the parent-death signal of a process
    /// started from it.
    pub fn within<T: Send>(
        &self,
        node: NodeIndex,
        work: impl FnOnce() -> io::Result<T> + Send,
    ) -> io::Result<T> {
        namespace::within(&self.namespaces[node.0 as usize], work)
    }

    /// Like [`Self::within`] for many nodes, on several cores. The results are in their order.
    pub fn within_each<T: Send>(
        &self,
        nodes: impl IntoIterator<Item = NodeIndex>,
        work: impl Fn(NodeIndex) -> io::Result<T> + Sync,
    ) -> io::Result<Vec<T>> {
        let nodes: Vec<_> = nodes.into_iter().collect();
        namespace::spread(nodes.len(), |job| {
            namespace::enter(self.namespace(nodes[job]))?;
            work(nodes[job])
        })
    }

    fn at_every_node<T: Send>(
        &self,
        action: &str,
        work: impl Fn(NodeIndex, Netlink) -> io::Result<T> + Sync,
    ) -> io::Result<Vec<T>> {
        self.within_each(self.plan.graph.indices(), |node| work(node, Netlink::open()?))
            .map_err(cannot(action))
    }

    fn netlink(&self, end: End) -> io::Result<Netlink> {
        self.within(self.plan.node(end), Netlink::open)
    }

    /// Makes every node follow `routes`, which must be of the same graph.
    pub fn set_routes(&mut self, routes: &Routes) -> io::Result<()> {
        self.plan.tables = table::tables(routes, &self.plan.addresses);
        self.installed = self.at_every_node("change a node's routes", |node, netlink| {
            netlink.apply(self.plan.reroute(node, &self.installed[node.0 as usize]))?;
            Ok(self.plan.table(node))
        })?;
        Ok(())
    }

    /// Takes a link down or brings it up. While it is down, whatever is routed over it is
    /// unreachable: [`Self::set_routes`] leads traffic round it.
    pub fn set_link_up(&mut self, link: LinkIndex, up: bool) -> io::Result<()> {
        if self.plan.up[link.0 as usize] == up {
            return Ok(());
        }
        self.plan.up[link.0 as usize] = up;
        if up {
            self.raise(link).map_err(cannot("bring up a link"))
        } else {
            self.lower(link).map_err(cannot("take down a link"))
        }
    }

    fn raise(&mut self, link: LinkIndex) -> io::Result<()> {
        for end in End::both(link) {
            self.netlink(end)?.apply(self.plan.raise(end))?;
        }
        self.await_wire(self.is_shaped(link).then_some(link))?;
        for end in End::both(link) {
            self.netlink(end)?.await_carrier(&[end.interface()])?;
            self.reroute(end, None)?;
        }
        Ok(())
    }

    fn lower(&mut self, link: LinkIndex) -> io::Result<()> {
        let lower = |end: End| self.reroute(end, Some(request::set_up(end.interface(), false)));
        End::both(link).into_iter().try_for_each(lower)
    }

    fn reroute(&mut self, end: End, then: Option<Request>) -> io::Result<()> {
        let node = self.plan.node(end);
        let changes = self.plan.reroute(node, &self.installed[node.0 as usize]);
        self.netlink(end)?.apply(changes.into_iter().chain(then))?;
        self.installed[node.0 as usize] = self.plan.table(node);
        Ok(())
    }

    /// Changes both directions of a link. Packets already on it keep their arrival times.
    ///
    /// The first shape of an ideal link replaces its two interfaces by others of the same names
    /// and numbers, and the link is down while that happens.
    pub fn set_shape(&mut self, link: LinkIndex, shape: Shape) -> io::Result<()> {
        if self.is_shaped(link) {
            self.shaper()?.set(link, shape);
            return Ok(());
        }
        if shape.is_ideal() {
            return Ok(());
        }
        // What is most likely to fail comes before the link is touched.
        self.shaper()?;
        let was_up = self.plan.up[link.0 as usize];
        self.set_link_up(link, false)?;
        self.remove_direct_link(link).map_err(cannot("replace a link"))?;
        self.add_shaped_link(link, shape)?;
        self.set_link_up(link, was_up)
    }

    fn remove_direct_link(&mut self, link: LinkIndex) -> io::Result<()> {
        let [near, far] = End::both(link);
        let sent = |end| io::Result::Ok(self.netlink(end)?.sent(&[end.interface()])?[0]);
        self.carried[link.0 as usize] = [sent(near)?, sent(far)?];
        self.netlink(near)?.apply([request::delete_veth(near.interface())])
    }

    /// By link, the kernel's count of what each of [`Link::ends`](crate::Link::ends) has sent into
    /// it since it was built. That includes what the link then lost.
    pub fn link_counters(&self) -> io::Result<Vec<[Traffic; 2]>> {
        let by_node = self.at_every_node("read a link's counters", |node, netlink| {
            netlink.sent(&self.plan.interfaces(node))
        })?;
        let ends = self.plan.graph.indices().flat_map(|node| self.plan.ends(node));
        let mut counters = self.carried.clone();
        for (end, sent) in ends.zip(by_node.into_iter().flatten()) {
            let counter = &mut counters[end.link.0 as usize][end.side];
            *counter = *counter + sent;
        }
        Ok(counters)
    }

    /// Opens the sockets from which a [`Sniffer`](super::Sniffer) reads what enters `links`.
    pub fn sniff(&self, links: &[LinkIndex]) -> io::Result<Vec<OwnedFd>> {
        let mut by_node = BTreeMap::<NodeIndex, Vec<_>>::new();
        for end in links.iter().copied().flat_map(End::both) {
            by_node.entry(self.plan.node(end)).or_default().push(end.interface());
        }
        let weight = |node| sniffer::weight(&self.plan.graph, node);
        let total: f64 = by_node.keys().copied().map(weight).sum();
        let open = |node| sniffer::open(&by_node[&node], weight(node) / total);
        self.within_each(by_node.keys().copied(), open).map_err(cannot("open a packet socket"))
    }

    /// What became of the packets sent into shaped links. It is cheap enough to poll.
    pub fn shaper_stats(&self) -> ShaperStats {
        self.shaper.as_ref().map(Shaper::stats).unwrap_or_default()
    }
}

impl std::fmt::Debug for Network {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Network").finish_non_exhaustive()
    }
}

fn check_arguments(addresses: &[Ipv4Addr], shapes: usize, links: usize) -> io::Result<()> {
    let mut seen = HashSet::default();
    let problem = match addresses.iter().find(|&address| !seen.insert(address)) {
        Some(address) => format!("two nodes have the address {address}"),
        None if shapes != links => format!("{shapes} shapes were given for {links} links"),
        None => return Ok(()),
    };
    Err(io::Error::new(io::ErrorKind::InvalidInput, problem))
}
