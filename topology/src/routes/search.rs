//! Paths in a mesh too large for tables: a search from both ends, and a bounded memory of the
//! paths found, so that a packet pays for one search and not for one at each hop.

use foldhash::HashMap;

use super::mesh::{Cost, Hop, Local, Mesh};

/// How many remembered hops each node of the mesh pays for.
const REMEMBERED_PER_NODE: usize = 16;

#[derive(Default)]
pub(super) struct Searcher {
    /// The next node, by place and destination.
    known: HashMap<(Local, Local), Local>,
    outward: Side,
    inward: Side,
}

/// What has been reached from one end.
#[derive(Default)]
struct Side {
    costs: Vec<Cost>,
    parents: Vec<Local>,
    reached: Vec<Local>,
    /// Where the newest level starts in `reached`.
    level: usize,
}

impl Searcher {
    pub(super) fn hop(&mut self, mesh: &Mesh, at: Local, to: Local) -> Option<Hop> {
        if !self.known.contains_key(&(at, to)) {
            let path = self.path(mesh, at, to)?;
            if self.known.len() > REMEMBERED_PER_NODE * mesh.nodes() {
                self.known.clear();
            }
            for pair in path.windows(2) {
                self.known.insert((pair[0], to), pair[1]);
                if !mesh.is_confined() {
                    self.known.insert((pair[1], at), pair[0]);
                }
            }
        }
        Some(mesh.hop(at, mesh.port(at, *self.known.get(&(at, to))?)))
    }

    /// Grows the smaller side a level at a time. When the sides first meet, every shortest path
    /// has a node in the newest level of both.
    fn path(&mut self, mesh: &Mesh, from: Local, to: Local) -> Option<Vec<Local>> {
        let Self { outward, inward, .. } = self;
        outward.start(mesh, from);
        inward.start(mesh, to);
        let middle = loop {
            let (grown, other) = if outward.frontier().len() <= inward.frontier().len() {
                outward.grow(mesh, |near, far| mesh.allows(near, far, to));
                (&*outward, &*inward)
            } else {
                inward.grow(mesh, |near, far| mesh.allows(far, near, to));
                (&*inward, &*outward)
            };
            grown.frontier().first()?;
            let shared = grown.frontier().iter().filter(|&&node| other.cost(node) != Cost::MAX);
            if let Some(&node) = shared.min_by_key(|&&node| grown.cost(node) + other.cost(node)) {
                break node;
            }
        };
        let mut path: Vec<_> = outward.trail(middle).collect();
        path.reverse();
        path.extend(inward.trail(middle).skip(1));
        Some(path)
    }
}

impl Side {
    fn start(&mut self, mesh: &Mesh, end: Local) {
        self.costs.resize(mesh.nodes(), Cost::MAX);
        self.parents.resize(mesh.nodes(), 0);
        self.reached.drain(..).for_each(|node| self.costs[node as usize] = Cost::MAX);
        self.costs[end as usize] = 0;
        self.reached.push(end);
        self.level = 0;
    }

    fn cost(&self, node: Local) -> Cost {
        self.costs[node as usize]
    }

    fn frontier(&self) -> &[Local] {
        &self.reached[self.level..]
    }

    fn grow(&mut self, mesh: &Mesh, allows: impl Fn(Local, Local) -> bool) {
        let level = self.level..self.reached.len();
        self.level = level.end;
        for place in level {
            let near = self.reached[place];
            for hop in mesh.hops(near) {
                let (far, cost) = (hop.next, self.cost(near) + mesh.cost(hop));
                if cost < self.cost(far) && allows(near, far) {
                    if self.cost(far) == Cost::MAX {
                        self.reached.push(far);
                    }
                    (self.costs[far as usize], self.parents[far as usize]) = (cost, near);
                }
            }
        }
    }

    /// From `node` back to this side's end.
    fn trail(&self, node: Local) -> impl Iterator<Item = Local> {
        let parent = |&node: &Local| (self.cost(node) > 0).then(|| self.parents[node as usize]);
        std::iter::successors(Some(node), parent)
    }
}
