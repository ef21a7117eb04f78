//! The smallest longest-prefix table for each node, by the ORTC algorithm of Draves and others.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use crate::{NodeIndex, Routes};

/// A block of addresses. Shorter prefixes sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Prefix {
    pub(super) length: u8,
    pub(super) first: u32,
}

impl Prefix {
    const EVERYTHING: Self = Self { length: 0, first: 0 };

    pub(super) fn host(address: Ipv4Addr) -> Self {
        Self { length: 32, first: address.into() }
    }

    fn halves(self) -> [Self; 2] {
        let length = self.length + 1;
        [self.first, self.first | 1 << (32 - length)].map(|first| Self { length, first })
    }
}

/// The neighbour to send to, or `None` for unreachable.
pub(super) type Hop = Option<NodeIndex>;

/// A route table. An address that matches nothing is unreachable.
pub(super) type Table = BTreeMap<Prefix, Hop>;

pub(super) fn lookup(table: &Table, address: Ipv4Addr) -> Hop {
    let covering = |length| {
        let mask = u32::MAX.checked_shl(32 - u32::from(length)).unwrap_or(0);
        Prefix { length, first: u32::from(address) & mask }
    };
    *(0..=32).rev().find_map(|length| table.get(&covering(length)))?
}

/// Each node's table. `addresses` are by node, and distinct. An address of no node is unreachable
/// everywhere: under a default route it would go round in circles.
pub(super) fn tables(routes: &Routes, addresses: &[Ipv4Addr]) -> Vec<Table> {
    let nodes = || (0..addresses.len() as u32).map(NodeIndex);
    let mut sorted: Vec<_> =
        addresses.iter().map(|&address| address.to_bits()).zip(nodes()).collect();
    sorted.sort_unstable();
    let mut runs = vec![vec![Run { first: 0, hop: None }]; addresses.len()];
    // Destination by destination, which is how routes are worked out and remembered.
    for (rank, &(address, to)) in sorted.iter().enumerate() {
        let following = sorted.get(rank + 1).map(|&(address, _)| address);
        let gap = address.checked_add(1).filter(|&after| Some(after) != following);
        for (at, runs) in nodes().zip(&mut runs) {
            // A node's own address is delivered before the table is read, so any hop will do.
            if at != to {
                extend(runs, address, routes.step(at, to).map(|step| step.next));
            }
            if let Some(gap) = gap {
                extend(runs, gap, None);
            }
        }
    }
    runs.iter().map(|runs| compress(runs)).collect()
}

/// The addresses from `first` up to the next run share a hop.
#[derive(Clone, Copy)]
struct Run {
    first: u32,
    hop: Hop,
}

fn extend(runs: &mut Vec<Run>, first: u32, hop: Hop) {
    if runs.last().is_none_or(|last| last.hop != hop) {
        runs.push(Run { first, hop });
    }
}

fn compress(runs: &[Run]) -> Table {
    let mut table = Table::new();
    Block::new(Prefix::EVERYTHING, runs).emit(None, &mut table);
    table
}

struct Block {
    prefix: Prefix,
    /// The hops which, if inherited from a shorter prefix, leave the fewest routes to add inside.
    best: Vec<Hop>,
    halves: Vec<Block>,
}

impl Block {
    /// `runs` are those that reach into `prefix`.
    fn new(prefix: Prefix, runs: &[Run]) -> Self {
        if runs.len() == 1 || prefix.length == 32 {
            return Self { prefix, best: vec![runs[runs.len() - 1].hop], halves: Vec::new() };
        }
        let [low, high] = prefix.halves();
        let low = Self::new(low, &runs[..runs.partition_point(|run| run.first < high.first)]);
        let high =
            Self::new(high, &runs[runs.partition_point(|run| run.first <= high.first) - 1..]);
        let mut best = low.best.clone();
        best.retain(|hop| high.best.contains(hop));
        if best.is_empty() {
            best = [&low.best[..], &high.best].concat();
        }
        Self { prefix, best, halves: vec![low, high] }
    }

    fn emit(&self, mut inherited: Hop, table: &mut Table) {
        if !self.best.contains(&inherited) {
            inherited = self.best[0];
            table.insert(self.prefix, inherited);
        }
        self.halves.iter().for_each(|half| half.emit(inherited, table));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::{Graph, LinkIndex, load};

    fn in_order(graph: &Graph) -> Vec<Ipv4Addr> {
        graph.indices().map(|node| Ipv4Addr::from_bits(0x0a00_0001 + node.0)).collect()
    }

    #[test]
    fn an_exception_is_one_route_under_a_covering_one() {
        let [a, b] = [1, 2].map(|node| Some(NodeIndex(node)));
        let runs = [(0, None), (16, a), (21, b), (22, a), (32, None)];
        let table = compress(&runs.map(|(first, hop)| Run { first, hop }));
        let expected =
            [(Prefix { length: 28, first: 16 }, a), (Prefix { length: 32, first: 21 }, b)];
        assert_eq!(table, Table::from(expected));
    }

    #[test]
    fn tables_of_a_transit_stub_graph_are_small() {
        let graph = load("small", 1).unwrap().graph;
        let tables = tables(&Routes::new(&graph), &in_order(&graph));
        let mean = tables.iter().map(Table::len).sum::<usize>() / tables.len();
        assert!(mean < graph.nodes().len() / 10, "{mean} routes a node");
    }

    proptest! {
        #![proptest_config(Config {
            cases: 40,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        #[test]
        fn tables_follow_the_routes_whatever_the_addresses(
            addresses in prop::sample::subsequence(
                (0..30).chain(0x0a00_0000..0x0a00_0030).chain(u32::MAX - 9..=u32::MAX).collect::<Vec<_>>(),
                40,
            ).prop_shuffle(),
            down in prop::collection::vec((0..39u32).prop_map(LinkIndex), 0..4),
        ) {
            let graph = load("tree:3,3", 1).unwrap().graph;
            let routes = Routes::without(&graph, &down);
            let addresses: Vec<_> = addresses.into_iter().map(Ipv4Addr::from_bits).collect();
            for (at, table) in graph.indices().zip(tables(&routes, &addresses)) {
                for (to, &address) in graph.indices().zip(&addresses) {
                    if at != to {
                        let expected = routes.step(at, to).map(|step| step.next);
                        prop_assert_eq!(lookup(&table, address), expected);
                    }
                    for offset in [-1, 1, 1000] {
                        let stray = address.to_bits().wrapping_add_signed(offset).into();
                        prop_assert!(addresses.contains(&stray) || lookup(&table, stray).is_none());
                    }
                }
            }
        }
    }
}
