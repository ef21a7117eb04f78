//! Cheapest paths within one mesh, by whichever method suits its shape and size.

use std::sync::{Mutex, OnceLock, PoisonError};

use super::forest::Forest;
use super::mesh::{Cost, Hop, Local, Mesh};
use super::search::Searcher;

const NO_PORT: u16 = u16::MAX;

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
}

/// All three find the same paths.
enum Method {
    Forest(Forest),
    /// For each destination that has been asked for, the port that each node sends on.
    Tables(Box<[OnceLock<Box<[u16]>>]>),
    Search(Box<Mutex<Searcher>>),
}

impl Area {
    pub(super) fn new(mesh: Mesh, budget: &mut TableBudget) -> Self {
        let (nodes, components) = (mesh.nodes(), mesh.components());
        let roots: Vec<Local> =
            (0..).zip(&components).filter(|(a, b)| a == *b).map(|(a, _)| a).collect();
        let method = if mesh.links() + roots.len() == nodes {
            Method::Forest(Forest::new(&mesh, &roots))
        } else if let Some(left) = budget.0.checked_sub(nodes.saturating_mul(nodes)) {
            budget.0 = left;
            Method::Tables((0..nodes).map(|_| OnceLock::new()).collect())
        } else {
            Method::Search(Box::default())
        };
        Self { mesh, components, method }
    }

    pub(super) fn connects(&self, a: Local, b: Local) -> bool {
        self.components[a as usize] == self.components[b as usize]
    }

    /// The first hop from `at` to `to`, unless they are the same or not connected.
    #[inline(always)]
    pub(super) fn hop(&self, at: Local, to: Local) -> Option<Hop> {
        match &self.method {
            Method::Forest(forest) => forest.hop(at, to),
            Method::Tables(tables) => {
                let port = tables[to as usize].get_or_init(|| table(&self.mesh, to))[at as usize];
                (port != NO_PORT).then(|| self.mesh.hop(at, port.into()))
            }
            Method::Search(searcher) => self.search(searcher, at, to),
        }
    }

    #[inline(never)]
    fn search(&self, searcher: &Mutex<Searcher>, at: Local, to: Local) -> Option<Hop> {
        if at == to || !self.connects(at, to) {
            return None;
        }
        searcher.lock().unwrap_or_else(PoisonError::into_inner).hop(&self.mesh, at, to)
    }

    pub(super) fn distance(&self, from: Local, to: Local) -> Option<u32> {
        self.connects(from, to).then(|| match &self.method {
            Method::Forest(forest) => forest.distance(from, to),
            _ => self.walk(from, to).count() as u32,
        })
    }

    /// The cost of the path between two connected nodes.
    pub(super) fn cost(&self, from: Local, to: Local) -> Cost {
        self.walk(from, to).map(|hop| hop.cost()).sum()
    }

    fn walk(&self, from: Local, to: Local) -> impl Iterator<Item = Hop> {
        std::iter::successors(self.hop(from, to), move |hop| self.hop(hop.next, to))
    }
}

/// Searches outward from `to`. A hop outweighs any tie-break, so breadth first is enough: a
/// node's cost is final once the level before it is done.
fn table(mesh: &Mesh, to: Local) -> Box<[u16]> {
    let mut costs = vec![Cost::MAX; mesh.nodes()];
    let mut parents = vec![to; mesh.nodes()];
    let (mut order, mut done) = (vec![to], 0);
    costs[to as usize] = 0;
    while let Some(&near) = order.get(done) {
        done += 1;
        for hop in mesh.hops(near) {
            let (far, cost) = (hop.next as usize, costs[near as usize] + hop.cost());
            if cost < costs[far] && mesh.allows(hop.next, near, to) {
                if costs[far] == Cost::MAX {
                    order.push(hop.next);
                }
                (costs[far], parents[far]) = (cost, near);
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
            let free = Mesh::new(&graph, &nodes, |step| Some(step.next.0));
            let confined = free.confined(graph.nodes().iter().map(|node| node.domain.0).collect());
            for mesh in [free, confined] {
                let tabled = Area::new(mesh.clone(), &mut TableBudget::default());
                let searched = Area::new(mesh, &mut TableBudget(0));
                assert!(matches!(tabled.method, Method::Tables(_)));
                assert!(matches!(searched.method, Method::Search(_)));
                for (at, to) in nodes.iter().flat_map(|a| nodes.iter().map(|b| (a.0, b.0))) {
                    let step = |area: &Area| area.hop(at, to).map(|hop| hop.step);
                    assert_eq!(step(&searched), step(&tabled), "{at} to {to}, seed {seed}");
                }
            }
        }
    }
}
