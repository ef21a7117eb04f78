use hopcache_topology::{ExportFormat, Graph, from_json, load};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::{read, samples};

fn exported(graph: &Graph, format: ExportFormat) -> String {
    let mut bytes = Vec::new();
    graph.export(format, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

type Neighbours<'a> = Vec<(&'a str, Option<u128>)>;

/// What CSV keeps: each node's neighbours and the delays to them, by name.
fn neighbourhoods(graph: &Graph) -> Vec<(&str, Neighbours<'_>)> {
    let name = |node| graph.node(node).name.as_str();
    let delay = |link: u32| graph.links()[link as usize].delay.map(|delay| delay.as_nanos());
    let of = |node| {
        let list = graph.neighbours(node).iter().map(|&(next, link)| (name(next), delay(link.0)));
        let mut list: Vec<_> = list.collect();
        list.sort();
        (name(node), list)
    };
    let mut all: Vec<_> = graph.indices().map(of).collect();
    all.sort();
    all
}

pub(crate) fn assert_reads_back(graph: &Graph) {
    use ExportFormat::*;
    for format in [GraphMl, Dot, EdgeList, Json] {
        let text = exported(graph, format);
        assert_eq!(read(&text).whole(), graph, "{text}");
    }
    let text = exported(graph, Csv);
    assert_eq!(neighbourhoods(read(&text).whole()), neighbourhoods(graph), "{text}");
}

#[test]
fn generated_graphs_and_samples_read_back_the_same() {
    for spec in ["small", "line:1", "tree:3,2"] {
        assert_reads_back(&load(spec, 1).unwrap().graph);
    }
    samples::ALL.iter().for_each(|sample| assert_reads_back(read(sample).whole()));
}

/// Pieces that mean something in one format or another.
const PIECES: [&str; 36] = [
    "a", "1", "é", " ", "\u{a0}", "\"", "'", "\\", "N", "n", ",", ";", "|", "#", "%", "/", "=",
    "-", "@", "&", "amp;", "<", ">", "{", "}", "[", "]", ":", "source", "target", "from", "to",
    "graph", "node", "delay_ms", "sep=",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_names_positions_and_delays_read_back_the_same(
        names in prop::collection::vec(prop::collection::vec(prop::sample::select(&PIECES[..]), 1..3), 4),
        x in -1e9..1e9,
        delays in prop::collection::vec(prop::option::of(0..3_600_000_000_000_u64), 0..4),
    ) {
        let node = |(index, name): (usize, &Vec<&str>)| {
            let (name, tier) = (name.concat(), if index == 0 { "transit" } else { "stub" });
            json!({"name": name.trim(), "domain": 3 - index, "tier": tier, "position": [x, 1e-9]})
        };
        let link = |(at, delay): (usize, _)| json!({"ends": [at, at + 1], "delay_ns": delay});
        let stored = json!({
            "format": "hopcache-topology",
            "version": 1,
            "nodes": names.iter().enumerate().map(node).collect::<Vec<_>>(),
            "links": delays.iter().enumerate().map(link).collect::<Vec<_>>(),
        });
        let graph = from_json(&stored.to_string());
        prop_assume!(graph.is_ok(), "names are empty or the same");
        assert_reads_back(&graph.unwrap());
    }
}
