//! Cheapest paths within one mesh, by whichever method suits its shape and size.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::forest::Forest;
use super::mesh::{Cost, Hop, Local, Mesh};
use super::search::Searcher;

const NO_PORT: u16 = u16::MAX;
/// In a mesh of more nodes, a destination gets its table only after so many searches for it.
const EAGER_NODES: usize = 3000;
const SEARCHES_PER_TABLE: u8 = 100;

/// The table entries that the areas of one graph may still claim: 512 MiB at first.
pub(super) struct TableBudget(usize);

impl Default for TableBudget {
    fn default() -> Self {
        Self(1 << 28)
    }
}

pub(super) struct Area {
    mesh: Mesh,
    components: Vec<Local>,
    method: Method,
    searcher: Box<Mutex<Searcher>>,
    /// By destination, in a mesh that waits with its tables.
    searches: Box<[AtomicU8]>,
}

/// All three find the same paths.
enum Method {
    Forest(Forest),
    /// For each destination that has been asked for, the port that each node sends on.
    Tables(Box<[OnceLock<Box<[u16]>>]>),
    Search,
}

impl Area {
    pub(super) fn new(mesh: Mesh, budget: &mut TableBudget) -> Self {
        let (nodes, components) = (mesh.nodes(), mesh.components());
        let roots: Vec<Local> =
            (0..).zip(&components).filter(|(a, b)| a == *b).map(|(a, _)| a).collect();
        let method = if mesh.links() + roots.len() == nodes {
            Method::Forest(Forest::new(&mesh, &roots))
        } else if let Some(left) =
            budget.0.checked_sub(nodes.saturating_mul(nodes)).or(mesh.is_weighted().then_some(0))
        {
            budget.0 = left;
            Method::Tables((0..nodes).map(|_| OnceLock::new()).collect())
        } else {
            Method::Search
        };
        let waits =
            matches!(method, Method::Tables(_)) && nodes > EAGER_NODES && !mesh.is_weighted();
        let searches = (0..if waits { nodes } else { 0 }).map(|_| AtomicU8::new(0)).collect();
        Self { mesh, components, method, searcher: Box::default(), searches }
    }

    pub(super) fn connects(&self, a: Local, b: Local) -> bool {
        self.components[a as usize] == self.components[b as usize]
    }

    /// The first hop from `at` to `to`, unless they are the same or not connected.
    #[inline(always)]
    pub(super) fn hop(&self, at: Local, to: Local) -> Option<Hop> {
        match &self.method {
            Method::Forest(forest) => forest.hop(at, to),
            Method::Tables(tables) => match tables[to as usize].get() {
                Some(table) => self.tabled(table, at),
                None => self.first_hop(&tables[to as usize], at, to),
            },
            Method::Search => self.near_hop(at, to).or_else(|| self.search(at, to)),
        }
    }

    #[inline(always)]
    fn tabled(&self, table: &[u16], at: Local) -> Option<Hop> {
        let port = table[at as usize];
        (port != NO_PORT).then(|| self.mesh.hop(at, port.into()))
    }

    /// Toward a destination that has no table yet.
    #[inline(never)]
    fn first_hop(&self, slot: &OnceLock<Box<[u16]>>, at: Local, to: Local) -> Option<Hop> {
        if let Some(searches) = self.searches.get(to as usize) {
            if let Some(hop) = self.near_hop(at, to) {
                return Some(hop);
            }
            if searches.fetch_add(1, Relaxed) < SEARCHES_PER_TABLE {
                return self.search(at, to);
            }
        }
        self.tabled(slot.get_or_init(|| table(&self.mesh, to)), at)
    }

    fn near_hop(&self, at: Local, to: Local) -> Option<Hop> {
        (at != to && !self.mesh.is_confined()).then(|| self.mesh.near_hop(at, to)).flatten()
    }

    #[inline(never)]
    fn search(&self, at: Local, to: Local) -> Option<Hop> {
        if at == to || !self.connects(at, to) {
            return None;
        }
        self.searcher.lock().unwrap_or_else(PoisonError::into_inner).hop(&self.mesh, at, to)
    }

    pub(super) fn distance(&self, from: Local, to: Local) -> Option<u32> {
        self.connects(from, to).then(|| match &self.method {
            Method::Forest(forest) => forest.distance(from, to),
            _ => self.walk(from, to).count() as u32,
        })
    }

    /// The cost of the path between two connected nodes.
    pub(super) fn cost(&self, from: Local, to: Local) -> Cost {
        self.walk(from, to).map(|hop| self.mesh.cost(&hop)).sum()
    }

    fn walk(&self, from: Local, to: Local) -> impl Iterator<Item = Hop> {
        std::iter::successors(self.hop(from, to), move |hop| self.hop(hop.next, to))
    }
}

/// Searches outward from `to`. Without a metric a hop outweighs any tie-break, so breadth first is
/// enough: a node's cost is final once the level before it is done.
fn table(mesh: &Mesh, to: Local) -> Box<[u16]> {
    let mut costs = vec![Cost::MAX; mesh.nodes()];
    let mut parents = vec![to; mesh.nodes()];
    let (mut order, mut done, mut cheapest) = (vec![to], 0, BinaryHeap::from([Reverse((0, to))]));
    costs[to as usize] = 0;
    loop {
        let near = match mesh.is_weighted() {
            true => std::iter::from_fn(|| cheapest.pop())
                .find(|Reverse((cost, node))| *cost == costs[*node as usize])
                .map(|Reverse((_, node))| node),
            false => order.get(done).copied(),
        };
        let Some(near) = near else { break };
        done += 1;
        for hop in mesh.hops(near) {
            let (far, cost) = (hop.next as usize, costs[near as usize] + mesh.cost(hop));
            if cost < costs[far] && mesh.allows(hop.next, near, to) {
                if costs[far] == Cost::MAX {
                    order.push(hop.next);
                }
                (costs[far], parents[far]) = (cost, near);
                cheapest.extend(mesh.is_weighted().then_some(Reverse((cost, hop.next))));
            }
        }
    }
    let mut ports = vec![NO_PORT; mesh.nodes()];
    for &node in &order[1..] {
        ports[node as usize] = mesh.port(node, parents[node as usize]) as u16;
    }
    ports.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searching_finds_the_paths_that_tables_hold() {
        let spec = "transit-stub:transit-domains=4,transit-nodes=8,transit-density=0,\
                    stub-domains=1,stub-nodes=3,stub-stub-links=30";
        for seed in 0..4 {
            let graph = crate::load(spec, seed).unwrap().graph;
            let nodes: Vec<_> = graph.indices().collect();
            let free = Mesh::new(&graph, &Default::default(), &nodes, |step| Some(step.next.0));
            let confined = free.confined(graph.nodes().iter().map(|node| node.domain.0).collect());
            for mesh in [free, confined] {
                let tabled = Area::new(mesh.clone(), &mut TableBudget::default());
                let searched = Area::new(mesh, &mut TableBudget(0));
                assert!(matches!(tabled.method, Method::Tables(_)));
                assert!(matches!(searched.method, Method::Search));
                for (at, to) in nodes.iter().flat_map(|a| nodes.iter().map(|b| (a.0, b.0))) {
                    let step = |area: &Area| area.hop(at, to).map(|hop| hop.step);
                    assert_eq!(step(&searched), step(&tabled), "{at} to {to}, seed {seed}");
                }
            }
        }
    }
}
