//! Routes against an independent search of the whole graph.

use std::collections::VecDeque;

use hopcache_topology::{Graph, LinkIndex, NodeIndex, Routes, Tier, from_json, load};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

/// A graph with nodes `n0`, `n1`, … in the given domains, of which the first few are transit.
fn graph_of(domains: &[u32], transit_domains: u32, links: &[[u32; 2]]) -> Graph {
    let node = |(index, domain): (usize, &u32)| {
        let tier = if *domain < transit_domains { "transit" } else { "stub" };
        json!({"name": format!("n{index}"), "domain": domain, "tier": tier})
    };
    let nodes: Vec<_> = domains.iter().enumerate().map(node).collect();
    let links: Vec<_> = links.iter().map(|ends| json!({"ends": ends})).collect();
    let stored =
        json!({"format": "hopcache-topology", "version": 1, "nodes": nodes, "links": links});
    from_json(&stored.to_string()).unwrap()
}

fn path(routes: &Routes, from: u32, to: u32) -> Option<Vec<u32>> {
    Some(routes.path(NodeIndex(from), NodeIndex(to))?.iter().map(|node| node.0).collect())
}

/// The policy, stated over whole paths.
struct Reference<'a> {
    graph: &'a Graph,
    down: &'a [LinkIndex],
    /// The lowest node that each can reach inside its domain.
    parts: Vec<usize>,
}

impl<'a> Reference<'a> {
    fn new(graph: &'a Graph, down: &'a [LinkIndex]) -> Self {
        let mut reference = Self { graph, down, parts: Vec::new() };
        let domain = |node| graph.node(node).domain;
        let part = |node| {
            let reached = reference.search(node, |a, b| domain(a) == domain(b));
            reached.iter().position(Option::is_some).unwrap()
        };
        reference.parts = graph.indices().map(part).collect();
        reference
    }

    fn may_cross(&self, from: NodeIndex, to: NodeIndex, a: NodeIndex, b: NodeIndex) -> bool {
        let [from, to, a_part, b_part] = [from, to, a, b].map(|node| self.parts[node.0 as usize]);
        let leaves_the_destination = a_part == to && b_part != to;
        let enters_a_stub = a_part != b_part && self.graph.node(b).tier == Tier::Stub;
        let leaves_home_needlessly = from == to && b_part != to;
        !self.graph.is_transit_stub()
            || !(leaves_the_destination || leaves_home_needlessly || enters_a_stub && b_part != to)
    }

    fn search(
        &self,
        from: NodeIndex,
        may_cross: impl Fn(NodeIndex, NodeIndex) -> bool,
    ) -> Vec<Option<u32>> {
        let mut hops = vec![None; self.graph.nodes().len()];
        hops[from.0 as usize] = Some(0);
        let mut queue = VecDeque::from([(from, 0)]);
        while let Some((at, depth)) = queue.pop_front() {
            for &(next, link) in self.graph.neighbours(at) {
                let is_new = hops[next.0 as usize].is_none();
                if is_new && !self.down.contains(&link) && may_cross(at, next) {
                    hops[next.0 as usize] = Some(depth + 1);
                    queue.push_back((next, depth + 1));
                }
            }
        }
        hops
    }

    fn check(&self, routes: &Routes, from: NodeIndex, to: NodeIndex) {
        let shortest = self.search(from, |a, b| self.may_cross(from, to, a, b))[to.0 as usize];
        assert_eq!(routes.distance(from, to), shortest, "{from:?} to {to:?}");
        let found = routes.path(from, to);
        assert_eq!(found.as_ref().map(|path| path.len() as u32 - 1), shortest);
        let Some(mut found) = found else { return assert_eq!(routes.step(from, to), None) };
        for pair in found.windows(2) {
            let link = routes.step(pair[0], to).unwrap().link;
            assert_eq!(self.graph.link_between(pair[0], pair[1]), Some(link));
            assert!(!self.down.contains(&link) && self.may_cross(from, to, pair[0], pair[1]));
        }
        found.reverse();
        let back = routes.path(to, from).unwrap();
        assert!(back == found || self.returns_home(&found) || self.returns_home(&back));
    }

    /// The one case in which a route may differ from the route back.
    fn returns_home(&self, path: &[NodeIndex]) -> bool {
        let mut parts: Vec<_> = path.iter().map(|node| self.parts[node.0 as usize]).collect();
        parts.dedup();
        [path[0], path[path.len() - 1]].iter().any(|&end| {
            let visits = parts.iter().filter(|part| **part == self.parts[end.0 as usize]).count();
            self.graph.node(end).tier == Tier::Transit && visits > 1
        })
    }

    fn check_all(&self) {
        let routes = Routes::without(self.graph, self.down);
        for from in self.graph.indices() {
            self.graph.indices().for_each(|to| self.check(&routes, from, to));
        }
    }
}

fn some_links(graph: &Graph, picks: &[u32]) -> Vec<LinkIndex> {
    let count = graph.links().len() as u32;
    picks.iter().filter_map(|pick| pick.checked_rem(count)).map(LinkIndex).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn routes_keep_the_policy_and_are_shortest_and_symmetric(
        seed: u64,
        domains in 1..5,
        transit in 2..7,
        density in 0.0..0.4,
        upward in 0..4,
        across in 0..6,
        picks in prop::collection::vec(any::<u32>(), 0..6),
    ) {
        // The smallest networks have room for only a few links between stubs.
        let across = i32::min(across, domains * transit);
        let spec = format!(
            "transit-stub:transit-domains={domains},transit-nodes={transit},stub-domains=1,\
             stub-nodes=3,transit-density={density},stub-density=0.5,\
             transit-stub-links={upward},stub-stub-links={across}"
        );
        let graph = load(&spec, seed).unwrap().graph;
        Reference::new(&graph, &some_links(&graph, &picks)).check_all();
    }

    #[test]
    fn flat_graphs_and_forests_have_plain_shortest_routes(
        pairs in prop::collection::btree_set((0..30_u32, 0..30_u32), 0..120),
        picks in prop::collection::vec(any::<u32>(), 0..6),
    ) {
        let links: Vec<_> = pairs.iter().filter(|(a, b)| a < b).map(|&(a, b)| [a, b]).collect();
        let graph = graph_of(&[0; 30], 0, &links);
        Reference::new(&graph, &some_links(&graph, &picks)).check_all();
    }
}

#[test]
fn lines_and_trees_route_also_when_cut() {
    for spec in ["line:1", "line:9", "tree:3,3"] {
        let graph = load(spec, 1).unwrap().graph;
        Reference::new(&graph, &[]).check_all();
        Reference::new(&graph, &some_links(&graph, &[2, 7])).check_all();
    }
}

#[test]
fn every_route_of_a_preset_is_the_reverse_of_the_route_back() {
    for (spec, seed) in [("small", 1), ("small", 2), ("base", 1), ("transit-stub", 2)] {
        let graph = load(spec, seed).unwrap().graph;
        let routes = Routes::new(&graph);
        for a in graph.indices() {
            for b in graph.indices().step_by(13) {
                let mut back = routes.path(b, a).unwrap();
                back.reverse();
                assert_eq!(routes.path(a, b).unwrap(), back);
            }
        }
    }
}

#[test]
fn a_hundred_thousand_nodes_route_without_an_all_pairs_table() {
    let spec = "transit-stub:nodes=100000,transit-stub-links=4000,stub-stub-links=4000";
    let graph = load(spec, 1).unwrap().graph;
    assert_eq!(graph.nodes().len(), 100_000);
    let routes = Routes::new(&graph);
    let parts = graph.nodes().iter().map(|node| node.domain.0 as usize).collect();
    let reference = Reference { graph: &graph, down: &[], parts };
    for pair in 0..100 {
        let [from, to] = [7919, 104_729].map(|prime| NodeIndex(pair * prime % 100_000));
        reference.check(&routes, from, to);
    }
}

#[test]
fn a_split_stub_is_joined_through_transit_only_if_both_parts_have_a_way_out() {
    let graph = graph_of(&[0, 1, 1, 1], 1, &[[1, 2], [2, 3], [0, 1], [0, 3]]);
    assert_eq!(path(&Routes::new(&graph), 1, 3), Some(vec![1, 2, 3]));
    assert_eq!(path(&Routes::without(&graph, &[LinkIndex(0)]), 1, 2), Some(vec![1, 0, 3, 2]));
    assert_eq!(path(&Routes::without(&graph, &[LinkIndex(0), LinkIndex(3)]), 1, 2), None);
}

#[test]
fn a_route_to_a_transit_node_stays_in_its_domain_though_the_route_back_need_not() {
    // Domain 0 is the line n0 to n3, n4 is a short cut between its ends, and n5 hangs off n3.
    let links = [[0, 1], [1, 2], [2, 3], [0, 4], [3, 4], [3, 5]];
    let routes = Routes::new(&graph_of(&[0, 0, 0, 0, 1, 2], 2, &links));
    assert_eq!(path(&routes, 0, 3), Some(vec![0, 1, 2, 3]));
    assert_eq!(path(&routes, 5, 0), Some(vec![5, 3, 2, 1, 0]));
    assert_eq!(path(&routes, 0, 5), Some(vec![0, 4, 3, 5]));
}

#[test]
fn a_map_that_policy_would_cut_is_routed_without_it() {
    let graph = graph_of(&[0, 1, 2], 1, &[[0, 1], [1, 2]]);
    assert_eq!(path(&Routes::new(&graph), 0, 2), Some(vec![0, 1, 2]));
}

#[test]
fn all_routes_toward_a_node_are_those_that_walking_gives() {
    let graph = load("small", 1).unwrap().graph;
    let routes = Routes::without(&graph, &Vec::from_iter((0..557).step_by(9).map(LinkIndex)));
    let mut cut_off = 0;
    for to in graph.indices().step_by(7) {
        for (at, route) in graph.indices().zip(routes.toward(to)) {
            let walked = routes.path(at, to).filter(|_| at != to);
            cut_off += usize::from(walked.is_none() && at != to);
            let expected = walked.map(|path| (path[1], path.len() as u32 - 1));
            assert_eq!(route.map(|(step, hops)| (step.next, hops)), expected);
        }
    }
    assert!(cut_off > 0);
}
