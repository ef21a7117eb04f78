//! Generated graphs, their measures, and selectors on them.

use std::collections::BTreeMap;

use hopcache_topology::{Graph, NodeIndex, Routes, SelectError, Tier, load};

fn graph(spec: &str, seed: u64) -> Graph {
    let loaded = load(spec, seed).unwrap();
    assert_eq!((loaded.components, loaded.notes.len()), (1, 0), "{spec}");
    loaded.graph
}

fn domain_sizes(graph: &Graph, tier: Tier) -> Vec<usize> {
    let runs = graph.nodes().chunk_by(|a, b| a.domain == b.domain);
    runs.filter(|run| run[0].tier == tier).map(<[_]>::len).collect()
}

/// The links between different domains, by the tiers of their ends.
fn borders(graph: &Graph, tiers: [Tier; 2]) -> Vec<[NodeIndex; 2]> {
    let ends = graph.links().iter().map(|link| link.ends);
    ends.filter(|ends| {
        let [a, b] = ends.map(|end| graph.node(end));
        a.domain != b.domain && [a.tier, b.tier] == tiers
    })
    .collect()
}

#[test]
#[expect(clippy::approx_constant, reason = "3.14 is a mean degree in the paper")]
fn presets_are_table_1_of_the_paper() {
    for (preset, transit, degree, stubs_per_transit_node, nodes_per_stub) in [
        ("base", 60, 3.71, 4, 6),
        ("more-stubs", 60, 3.14, 6, 4),
        ("fewer-stubs", 60, 4.11, 2, 12),
        ("higher-degree", 60, 4.53, 4, 6),
        ("lower-degree", 60, 3.06, 4, 6),
        ("paper-base", 60, 3.71, 4, 6),
        ("paper-more-stubs", 60, 3.14, 6, 4),
        ("paper-fewer-stubs", 60, 4.11, 2, 12),
        ("paper-higher-degree", 60, 4.53, 4, 6),
        ("paper-lower-degree", 60, 3.06, 4, 6),
        ("small", 12, 3.71, 4, 6),
    ] {
        for seed in 1..=10 {
            let graph = graph(preset, seed);
            let stubs = domain_sizes(&graph, Tier::Stub);
            assert_eq!(graph.nodes().len(), transit * 25);
            assert_eq!(domain_sizes(&graph, Tier::Transit).iter().sum::<usize>(), transit);
            assert_eq!(stubs.len(), transit * stubs_per_transit_node);
            assert_eq!(stubs.iter().sum::<usize>(), stubs.len() * nodes_per_stub);
            assert!(stubs.iter().any(|size| *size != nodes_per_stub), "sizes vary");
            assert!((graph.mean_degree() / degree - 1.0).abs() < 0.02, "{preset}, seed {seed}");
        }
    }
}

/// The stub nodes and the transit nodes on a mean path between stub nodes.
fn mean_path(graph: &Graph) -> (f64, f64) {
    let (routes, ends) = (Routes::new(graph), graph.select("stub", 0).unwrap());
    let (mut paths, mut stub, mut transit) = (0.0, 0.0, 0.0);
    for (place, &client) in ends.iter().enumerate() {
        for &server in ends.iter().skip(place / 29 % 29).step_by(29) {
            paths += 1.0;
            for node in routes.path(client, server).unwrap() {
                *if graph.node(node).tier == Tier::Stub { &mut stub } else { &mut transit } += 1.0;
            }
        }
    }
    (stub / paths, transit / paths)
}

#[test]
fn paper_base_has_the_papers_cache_shares_and_paths_on_seeds_that_it_was_not_fitted_to() {
    let mut means = [0.0; 4];
    for seed in 1001..=1010 {
        let graph = graph("paper-base", seed);
        let transit = graph.select("transit", 0).unwrap();
        let mut gateways = graph.select("stub", 0).unwrap();
        gateways.retain(|node| graph.neighbours(*node).iter().any(|(it, _)| transit.contains(it)));
        let [transit, gateways] = [transit, gateways].map(|nodes| {
            let interfaces: usize = nodes.iter().map(|node| graph.neighbours(*node).len()).sum();
            48.0 * 2.0 * graph.links().len() as f64 / interfaces as f64
        });
        let (stubs, transits) = mean_path(&graph);
        for (mean, figure) in means.iter_mut().zip([transit, gateways, stubs, transits]) {
            *mean += figure / 10.0;
        }
    }
    println!("{means:?}");
    for (ours, theirs) in means.into_iter().zip([397.0, 188.0, 4.92, 3.32]) {
        assert!((ours / theirs - 1.0).abs() < 0.05, "{ours} against {theirs}");
    }
}

#[test]
fn a_mean_path_on_base_holds_the_papers_numbers_of_stub_and_transit_nodes() {
    for seed in 1..=10 {
        let (stub, transit) = mean_path(&graph("base", seed));
        assert!((stub / 4.92 - 1.0).abs() < 0.1 && (transit / 3.32 - 1.0).abs() < 0.1);
    }
}

#[test]
fn transit_nodes_of_base_have_the_papers_share_of_all_interfaces() {
    // Section 5.2: 48 slots for each interface become 397 when only transit nodes cache.
    let graph = graph("base", 1);
    let transit = graph.select("transit", 0).unwrap().into_iter();
    let interfaces: usize = transit.map(|node| graph.neighbours(node).len()).sum();
    let slots = 48.0 * 2.0 * graph.links().len() as f64 / interfaces as f64;
    assert!((slots / 397.0 - 1.0).abs() < 0.1, "{slots}");
}

#[test]
fn stub_domains_are_runs_in_the_order_of_their_one_transit_node() {
    let graph = graph("base", 3);
    let uplinks = borders(&graph, [Tier::Transit, Tier::Stub]);
    let homes: BTreeMap<_, _> =
        uplinks.iter().map(|[home, gateway]| (graph.node(*gateway).domain, home)).collect();
    assert_eq!((uplinks.len(), homes.len()), (240, 240));
    assert!(homes.values().is_sorted());
    assert!(graph.nodes().is_sorted_by_key(|node| node.domain));
}

#[test]
fn extra_links_are_as_many_as_asked() {
    let graph = graph("base:transit-stub-links=7,stub-stub-links=11", 1);
    assert_eq!(borders(&graph, [Tier::Transit, Tier::Stub]).len(), 247);
    assert_eq!(borders(&graph, [Tier::Stub, Tier::Stub]).len(), 11);
}

#[test]
fn densities_run_from_trees_to_complete_graphs() {
    let sizes =
        "transit-stub:transit-domains=4,transit-nodes=5,stub-domains=2,stub-nodes=4,spread=0";
    let links = |density| {
        let spec = format!(
            "{sizes},top-density={density},transit-density={density},stub-density={density}"
        );
        graph(&spec, 1).links().len()
    };
    assert_eq!(links(0), 180 - 1);
    assert_eq!(links(1), 6 + 4 * 10 + 40 * (6 + 1));
}

#[test]
fn the_seed_alone_decides_the_graph() {
    assert_eq!(graph("small", 5), graph("small", 5));
    assert_ne!(graph("small", 5), graph("small", 6));
}

#[test]
fn trees_are_numbered_breadth_first() {
    assert_eq!(graph("tree:6,4", 1).nodes().len(), 1555);
    let links: Vec<_> =
        graph("tree:2,2", 1).links().iter().map(|link| link.ends.map(|end| end.0)).collect();
    assert_eq!(links, [[0, 1], [0, 2], [1, 3], [1, 4], [2, 5], [2, 6]]);
}

#[test]
fn bad_descriptions_name_the_cause() {
    for (spec, cause) in [
        ("bsae", "did you mean `base`"),
        ("line:0", "at least 1"),
        ("line:99999999999", "limit of 2000000"),
        ("tree:2", "tree:DEGREE,HEIGHT"),
        ("tree:1000,1000", "limit of 2000000"),
        ("transit-stub:stub-node=3", "did you mean `stub-nodes`"),
        ("transit-stub:spread=2", "from 0 to 1"),
        ("transit-stub:degree=1", "degree must be from"),
        ("transit-stub:degree=4,stub-density=1", "not both"),
        ("transit-stub:stub-nodes=18446744073709551615", "limit of 2000000"),
        ("transit-stub:stub-nodes=5000,stub-density=1", "limit of 10000000"),
        ("small:stub-stub-links=99999999", "at most"),
        ("missing.gml", "cannot read missing.gml"),
    ] {
        let message = load(spec, 1).unwrap_err().to_string();
        assert!(message.contains(cause), "{spec}: {message}");
    }
}

#[test]
fn selectors_list_ranges_groups_and_shares() {
    let tree = graph("tree:3,2", 1);
    let select = |selector| -> Vec<u32> {
        tree.select(selector, 1).unwrap().iter().map(|node| node.0).collect()
    };
    assert_eq!(select("n11, n2-n4,n3"), [2, 3, 4, 11]);
    assert_eq!(select("leaves"), (4..13).collect::<Vec<_>>());
    assert_eq!((select("all").len(), select("stub").len(), select("0%").len()), (13, 13, 0));
    assert_eq!((select("30%").len(), select("100%").len()), (4, 13));
    assert!(select("30%").iter().all(|node| select("60%").contains(node)));
    assert_ne!(tree.select("50%", 1), tree.select("50%", 2));
}

#[test]
fn a_selector_that_matches_nothing_is_an_error() {
    let line = graph("line:10", 1);
    assert_eq!(line.select("transit", 1), Err(SelectError::Empty("transit".into())));
    for (selector, cause) in [
        ("", "matches no node"),
        ("1%", "matches no node"),
        ("101%", "from 0% to 100%"),
        ("n5-n2", "backward"),
        ("n1-n12", "`n12`; nodes run from `n0` to `n9`"),
        ("n1,leafs", "did you mean `leaves`"),
        ("N3", "did you mean `n3`"),
    ] {
        let message = line.select(selector, 1).unwrap_err().to_string();
        assert!(message.contains(cause), "{selector}: {message}");
    }
}

#[test]
fn a_line_has_the_measures_that_counting_gives() {
    let line = graph("line:5", 1);
    assert_eq!(line.betweenness(), [0.0, 3.0, 4.0, 3.0, 0.0]);
    assert_eq!(line.mean_hops().mean, 2.0);
    assert_eq!(graph("line:1", 1).mean_hops().mean, 0.0);
}

#[test]
fn betweenness_sums_to_the_inner_nodes_of_all_paths() {
    let graph = graph("small", 1);
    let inner_nodes = (graph.mean_hops().mean - 1.0) * (300.0 * 299.0 / 2.0);
    assert!((graph.betweenness().iter().sum::<f64>() / inner_nodes - 1.0).abs() < 1e-7);
}
