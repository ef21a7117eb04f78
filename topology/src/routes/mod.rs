//! Shortest routes under transit-stub policy, chosen by destination alone.
//!
//! Each link has a fixed pseudo-random weight far below one hop. That makes the shortest path
//! unique, and so the same in both directions and in every engine. An [`Area`] finds such paths
//! within a set of nodes, and a [`Hierarchy`] joins areas under the policy.

mod area;
mod forest;
mod hierarchy;
mod memo;
mod mesh;
mod search;

use foldhash::HashSet;

use self::area::{Area, TableBudget};
use self::hierarchy::Hierarchy;
use self::memo::Memo;
use self::mesh::{Mesh, Metric};
use crate::{Graph, LinkIndex, NodeIndex, Tier};

/// One hop of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// The neighbour to go to.
    pub next: NodeIndex,
    /// The link that leads there.
    pub link: LinkIndex,
}

/// The route between every two nodes, worked out as it is asked for, in bounded memory.
///
/// In a transit-stub graph a route within a domain stays in it, and no route crosses a third stub
/// domain. Other graphs have plain shortest paths. A route is the reverse of the route back, with
/// one exception: where the shortest way between two nodes of a transit domain lies outside it, a
/// route *from* that domain may leave and come back, but a route *to* it must stay once inside.
pub struct Routes {
    router: Router,
    nodes: u32,
    metric: Metric,
    /// For each link, the steps to its lower and its higher end. Empty if steps are not memoised.
    steps: Vec<Step>,
    step_memo: Memo,
    distance_memo: Memo,
}

enum Router {
    Flat(Area),
    Tiered(Box<Hierarchy>),
}

/// Whether `graph` is transit-stub, and the policy leaves a route between all of its nodes.
pub(crate) fn policy_applies(graph: &Graph) -> bool {
    if !graph.is_transit_stub() {
        return false;
    }
    let pieces = hierarchy::areas(graph, &|_| true);
    let piece = |node: NodeIndex| pieces[node.0 as usize];
    let transit = || graph.indices().filter(|&node| graph.node(node).tier == Tier::Transit);
    let cores: HashSet<u32> = transit().map(piece).collect();
    let beside_core = transit().flat_map(|node| graph.neighbours(node));
    let attached: HashSet<u32> = beside_core.map(|&(next, _)| piece(next)).collect();
    cores.len() == 1 && pieces.iter().all(|piece| cores.contains(piece) || attached.contains(piece))
}

impl Routes {
    /// The routes with every link up.
    pub fn new(graph: &Graph) -> Self {
        Self::without(graph, &[])
    }

    /// The routes while some links are down. Each part of a domain that they split counts as a
    /// domain, so that the parts reach each other through transit nodes if they can.
    pub fn without(graph: &Graph, down: &[LinkIndex]) -> Self {
        Self::build(graph, down, Metric::default())
    }

    /// Routes of the least total cost, and among those of the fewest hops. `costs` are by link,
    /// each below 2^42. They take two bytes for each pair of a node and a destination.
    pub fn weighted(graph: &Graph, costs: &[u64]) -> Self {
        Self::build(graph, &[], Metric(Some(costs.into())))
    }

    /// The routes by the same costs while some links are down.
    pub fn again_without(&self, graph: &Graph, down: &[LinkIndex]) -> Self {
        Self::build(graph, down, self.metric.clone())
    }

    /// Whether they minimise something else than hops.
    pub fn is_weighted(&self) -> bool {
        self.metric.0.is_some()
    }

    /// Whether neither a metric nor the transit-stub policy can lengthen a route.
    pub fn has_fewest_hops(&self) -> bool {
        !self.is_weighted() && matches!(self.router, Router::Flat(_))
    }

    fn build(graph: &Graph, down: &[LinkIndex], metric: Metric) -> Self {
        let down: HashSet<LinkIndex> = down.iter().copied().collect();
        let is_up = |link| !down.contains(&link);
        let (count, mut budget) = (graph.nodes().len(), TableBudget::default());
        let router = if policy_applies(graph) {
            Router::Tiered(Box::new(Hierarchy::new(graph, &metric, &is_up, &mut budget)))
        } else {
            let nodes: Vec<_> = graph.indices().collect();
            let mesh =
                Mesh::new(graph, &metric, &nodes, |step| is_up(step.link).then_some(step.next.0));
            Router::Flat(Area::new(mesh, &mut budget))
        };
        // A flat area is as quick as a memo already.
        let memoise = matches!(router, Router::Tiered(_))
            && Memo::suits(count)
            && 2 * graph.links().len() <= Memo::VALUES;
        let links = (0..).map(LinkIndex).zip(if memoise { graph.links() } else { &[] });
        let steps = links.flat_map(|(link, both)| both.ends.map(|next| Step { next, link }));
        Self {
            router,
            metric,
            nodes: count as u32,
            steps: steps.collect(),
            step_memo: Memo::new(if memoise { count } else { 0 }),
            distance_memo: Memo::new(if Memo::suits(count) { count } else { 0 }),
        }
    }

    /// The first hop from `at` toward `to`, or `None` if they are the same or there is no route.
    #[inline(always)]
    pub fn step(&self, at: NodeIndex, to: NodeIndex) -> Option<Step> {
        match &self.router {
            Router::Flat(area) => area.hop(at.0, to.0).map(|hop| hop.step),
            Router::Tiered(hierarchy) if self.steps.is_empty() => hierarchy.step(at, to),
            Router::Tiered(hierarchy) => {
                let code = |step: Step| 2 * step.link.0 + u32::from(step.next > at);
                let known = self.step_memo.get(at, to, || hierarchy.step(at, to).map(code))?;
                Some(self.steps[known as usize])
            }
        }
    }

    /// The route's length in hops, or `None` if there is no route.
    #[inline]
    pub fn distance(&self, from: NodeIndex, to: NodeIndex) -> Option<u32> {
        self.distance_memo.get(from, to, || match &self.router {
            Router::Flat(area) => area.distance(from.0, to.0),
            Router::Tiered(_) => {
                let (hops, end) = (0..).zip(self.walk(from, to)).last()?;
                (end == to).then_some(hops)
            }
        })
    }

    /// By node, its [`step`](Self::step) and its [`distance`](Self::distance) toward `to`. No route
    /// is walked twice.
    pub fn toward(&self, to: NodeIndex) -> Vec<Option<(Step, u32)>> {
        let first = |at| self.step(NodeIndex(at), to).map(|step| (step, 0));
        let (mut routes, mut trail): (Vec<_>, _) = ((0..self.nodes).map(first).collect(), vec![]);
        for mut at in 0..routes.len() {
            // A length of 0 is one that is not known yet.
            while let Some((step, 0)) = routes[at] {
                trail.push((at, step));
                at = step.next.0 as usize;
            }
            let known = routes[at].map_or(0, |(_, hops)| hops);
            for (hops, (at, step)) in (known + 1..).zip(trail.drain(..).rev()) {
                routes[at] = Some((step, hops));
            }
        }
        routes
    }

    /// The route's nodes, both ends included, or `None` if there is no route.
    pub fn path(&self, from: NodeIndex, to: NodeIndex) -> Option<Vec<NodeIndex>> {
        let path: Vec<_> = self.walk(from, to).collect();
        (path.last() == Some(&to)).then_some(path)
    }

    fn walk(&self, from: NodeIndex, to: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        std::iter::successors(Some(from), move |&at| Some(self.step(at, to)?.next))
    }
}

impl std::fmt::Debug for Routes {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Routes").finish_non_exhaustive()
    }
}
