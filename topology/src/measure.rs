//! Measures of a graph's plain shortest paths, which take no notice of routing policy.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::{Graph, NodeIndex};

/// The node and link visits that a measure may spend before it samples: a second or two.
const VISITS: usize = 200_000_000;
const MIN_SOURCES: usize = 16;
const UNREACHED: u32 = u32::MAX;

/// The mean length of the shortest path between two different, connected nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeanHops {
    /// In hops, and 0 for a single node.
    pub mean: f64,
    /// If the mean is an estimate, the number of nodes whose paths were measured.
    pub sampled_sources: Option<usize>,
}

impl Graph {
    /// The mean shortest path: exact for trees, and for other graphs of up to several thousand
    /// nodes; beyond that, from a fixed sample of sources.
    pub fn mean_hops(&self) -> MeanHops {
        let count = self.nodes().len();
        if let Some(tree) = self.as_tree() {
            // A link is crossed by every pair that it separates.
            let below = tree.subtree_sizes(self);
            let hops: f64 = below.iter().map(|size| size * (count as f64 - size)).sum();
            let pairs = (count * (count - 1) / 2).max(1);
            return MeanHops { mean: hops / pairs as f64, sampled_sources: None };
        }
        let sources = self.sources();
        let (mut search, mut hops, mut pairs) = (Search::new(self), 0, 0);
        for &source in &sources {
            search.run(self, source);
            hops += search.order.iter().map(|&node| u64::from(search.depth(node))).sum::<u64>();
            pairs += search.order.len() - 1;
        }
        let sampled_sources = (sources.len() < count).then_some(sources.len());
        MeanHops { mean: hops as f64 / pairs.max(1) as f64, sampled_sources }
    }

    /// For each node, the number of pairs of other nodes whose shortest paths cross it, a pair
    /// with several counting in part (Brandes). It samples where [`Graph::mean_hops`] does.
    /// Values are rounded to eight digits, so that nodes in like places compare equal.
    pub fn betweenness(&self) -> Vec<f64> {
        if let Some(tree) = self.as_tree() {
            return tree.tree_betweenness(self);
        }
        let count = self.nodes().len();
        let sources = self.sources();
        let neighbours = |node| self.neighbours(node).iter().map(|(next, _)| next.0).collect();
        let neighbours: Vec<Box<[u32]>> = self.indices().map(neighbours).collect();
        let mut totals = vec![0.0; count];
        for source in &sources {
            add_dependencies(&neighbours, source.0, &mut totals);
        }
        let scale = count as f64 / sources.len() as f64 / 2.0;
        totals.into_iter().map(|total| rounded(total * scale)).collect()
    }

    fn sources(&self) -> Vec<NodeIndex> {
        let affordable = VISITS / (self.nodes().len() + 2 * self.links().len());
        let mut sources: Vec<_> = self.indices().collect();
        if affordable < sources.len() {
            sources.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
            sources.truncate(affordable.max(MIN_SOURCES));
        }
        sources
    }

    /// A search from the first node, if the graph is a tree.
    fn as_tree(&self) -> Option<Search> {
        if self.links().len() + 1 != self.nodes().len() {
            return None;
        }
        let mut search = Search::new(self);
        search.run(self, NodeIndex(0));
        (search.order.len() == self.nodes().len()).then_some(search)
    }
}

/// Adds, for each node, its share of the shortest paths from `source`.
fn add_dependencies(neighbours: &[Box<[u32]>], source: u32, totals: &mut [f64]) {
    let (count, links) = (totals.len(), neighbours.iter().map(|all| all.len()).sum::<usize>());
    let (mut depths, mut order) = (vec![UNREACHED; count], vec![source; count + 1]);
    // The links that lead one hop further, nearest first.
    let mut onward = vec![[0; 2]; links + 1];
    let (mut done, mut reached, mut kept) = (0, 1, 0);
    depths[source as usize] = 0;
    while done < reached {
        let at = order[done];
        let further = depths[at as usize] + 1;
        done += 1;
        // Each is written and then kept or not, since a branch here could not be predicted.
        for &next in &neighbours[at as usize] {
            let depth = &mut depths[next as usize];
            (order[reached], onward[kept]) = (next, [at, next]);
            reached += usize::from(*depth == UNREACHED);
            kept += usize::from(*depth >= further);
            *depth = further.min(*depth);
        }
    }
    let onward = onward[..kept].iter().map(|ends| ends.map(|end| end as usize));
    let (mut paths, mut dependency) = (vec![0.0_f64; count], vec![0.0; count]);
    paths[source as usize] = 1.0;
    for [near, far] in onward.clone() {
        // Across a huge grid the count outgrows a float.
        paths[far] = (paths[far] + paths[near]).min(f64::MAX);
    }
    for [near, far] in onward.rev() {
        dependency[near] += paths[near] / paths[far] * (1.0 + dependency[far]);
    }
    dependency[source as usize] = 0.0;
    totals.iter_mut().zip(dependency).for_each(|(total, share)| *total += share);
}

/// Rounds twice: sums of simple fractions often lie exactly on a half, where noise would tip them.
fn rounded(value: f64) -> f64 {
    let to_digits =
        |value: f64, digits: usize| format!("{value:.digits$e}").parse().unwrap_or(value);
    to_digits(to_digits(value, 10), 7)
}

/// A breadth-first search whose buffers serve one source after another.
struct Search {
    depths: Vec<u32>,
    order: Vec<NodeIndex>,
}

impl Search {
    fn new(graph: &Graph) -> Self {
        Self { depths: vec![UNREACHED; graph.nodes().len()], order: Vec::new() }
    }

    fn depth(&self, node: NodeIndex) -> u32 {
        self.depths[node.0 as usize]
    }

    fn run(&mut self, graph: &Graph, source: NodeIndex) {
        self.depths.fill(UNREACHED);
        self.depths[source.0 as usize] = 0;
        self.order.clear();
        self.order.push(source);
        let mut done = 0;
        while let Some(&at) = self.order.get(done) {
            done += 1;
            for &(next, _) in graph.neighbours(at) {
                if self.depth(next) == UNREACHED {
                    self.depths[next.0 as usize] = self.depth(at) + 1;
                    self.order.push(next);
                }
            }
        }
    }

    /// The neighbours of `node` that are one hop nearer the source.
    fn parents(&self, graph: &Graph, node: NodeIndex) -> impl Iterator<Item = usize> {
        let depth = self.depth(node);
        let neighbours = graph.neighbours(node).iter().map(|(next, _)| next.0 as usize);
        neighbours.filter(move |&next| self.depths[next] < depth)
    }

    fn subtree_sizes(&self, tree: &Graph) -> Vec<f64> {
        let mut sizes = vec![1.0; self.order.len()];
        for &node in self.order.iter().rev() {
            self.parents(tree, node).for_each(|parent| sizes[parent] += sizes[node.0 as usize]);
        }
        sizes
    }

    /// In a tree, a node lies between the pairs that are in different branches of it.
    fn tree_betweenness(&self, tree: &Graph) -> Vec<f64> {
        let (below, count) = (self.subtree_sizes(tree), self.order.len() as f64);
        let between = |node: NodeIndex| {
            let branches = tree.neighbours(node).iter().map(|&(next, _)| {
                let is_child = self.depth(next) > self.depth(node);
                if is_child { below[next.0 as usize] } else { count - below[node.0 as usize] }
            });
            branches.fold(0.0, |pairs, size| pairs + size * (count - 1.0 - size)) / 2.0
        };
        tree.indices().map(between).collect()
    }
}
