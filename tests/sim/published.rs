//! Figures that others worked out or measured, and their real files.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::run::{assert_near, figures, line, number};
use crate::support::{Sandbox, items, no_namespaces, shared};

const ZIPF: &str = "--cache-slots 100 --workload zipf --objects 10000 --alpha 0.8";

fn table(name: &str) -> Vec<BTreeMap<String, String>> {
    let mut table = csv::Reader::from_path(shared(name)).unwrap();
    let rows: Vec<_> = table.deserialize().map(Result::unwrap).collect();
    assert!(!rows.is_empty());
    rows
}

fn path(name: &str) -> String {
    shlex::try_quote(shared(name).to_str().unwrap()).unwrap().into_owned()
}

#[test]
fn one_lru_cache_has_the_hit_ratio_of_ches_approximation() {
    let result = figures(&format!("{} --scheme every-node {ZIPF} --requests 1000000", line(2)));
    // Four standard deviations of a run this long.
    assert_near("hit ratio", number(&result["hit_ratio"]), 0.1566, 0.0016);
}

#[test]
#[ignore = "needs ../shared"]
fn every_strategy_agrees_with_icarus_on_a_line() {
    for row in table("icarus-line.csv") {
        let scheme = match row["strategy"].as_str() {
            "NO_CACHE" => "none",
            "LCE" => "every-node",
            "LCD" => "lcd",
            "EDGE" => "edge",
            "PROB_CACHE" => "probcache",
            "CL4M" => "cl4m",
            "RAND_BERNOULLI" => "bernoulli",
            "RAND_CHOICE" => "random-choice",
            other => panic!("no scheme is known for {other}"),
        };
        let (policy, warmup, measured) = (&row["policy"], &row["warmup"], &row["measured"]);
        let result = figures(&format!(
            "{} --caches n1-n8 {ZIPF} --scheme {scheme} --policy {policy} --warmup {warmup} \
             --requests {measured}",
            line(10)
        ));
        let (hits, hops) = if scheme == "probcache" { (0.008, 0.07) } else { (0.003, 0.05) };
        for (ours, theirs, tolerance) in
            [("hit_ratio", "hit_ratio", hits), ("mean_round_trip_hops", "round_trip_hops", hops)]
        {
            let (what, expected) = (format!("{scheme} {policy} {ours}"), row[theirs].parse());
            assert_near(&what, number(&result[ours]), expected.unwrap(), tolerance);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn one_lru_cache_has_the_known_hit_ratio_of_each_trace() {
    for row in table("traces.csv").iter().filter(|row| !row["get_requests"].is_empty()) {
        let trace = path(&format!("traces/{}", row["file"]));
        let flags = format!("{} --scheme every-node --trace {trace} --cache-slots", line(2));
        let result = figures(&format!("{flags} 100"));
        assert_eq!(result["completed"].to_string(), row["get_requests"], "{trace}");
        assert_eq!(format!("{:.6}", number(&result["hit_ratio"])), row["lru100_hit_ratio"]);
        let roomy = figures(&format!("{flags} 100000"));
        assert_eq!(roomy["distinct_objects"].to_string(), row["distinct_get_urls"], "{trace}");
    }
}

/// The results of a run in namespaces, in which all `requests` must have got the right answer.
fn in_namespaces(flags: &str, nodes: u64, requests: u64) -> Vec<Value> {
    let run = Sandbox::new().json(&format!("run --engine netns --scheme none,lookaround {flags}"));
    assert_eq!(run["nodes"], nodes);
    for result in items(&run["results"]) {
        let counts = ["completed", "lost", "corrupt"].map(|name| result[name].as_u64().unwrap());
        assert_eq!(counts, [requests, 0, 0], "{}", result["scheme"]);
    }
    items(&run["results"]).to_vec()
}

#[test]
#[ignore = "needs ../shared"]
fn lookaround_saves_hops_on_a_real_log_in_600_namespaces() {
    if no_namespaces() {
        return;
    }
    let (map, log) = (path("topologies/gtitm-ts600-0.alt"), path("traces/nasa-aug95.log"));
    let results = in_namespaces(&format!("--topology {map} --trace {log}"), 600, 19_090);
    let hops = |at: usize| number(&results[at]["mean_round_trip_hops"]);
    assert!(hops(1) < hops(0), "lookaround takes {} hops, and none {}", hops(1), hops(0));
}

#[test]
#[ignore = "needs ../shared"]
fn the_longest_routes_of_the_topology_zoo_lose_nothing_in_namespaces() {
    if no_namespaces() {
        return;
    }
    let flags =
        format!("--topology {} --warmup 0 --requests 2000", path("topologies/zoo-Kdl.graphml"));
    let results = in_namespaces(&flags, 754, 2000);
    // The mean route has over 20 hops, and the longest over 50.
    assert!(number(&results[0]["p99_round_trip_hops"]) > 64.0);
}

#[test]
#[ignore = "needs ../shared"]
fn hash_routing_agrees_with_icarus() {
    for row in table("icarus-hash-routing.csv") {
        let flags = ["topology", "caches", "cache_slots", "objects", "alpha"];
        let flags = flags.map(|key| format!("--{} {}", key.replace('_', "-"), row[key])).join(" ");
        let result = figures(&format!(
            "--scheme hash-routing --hash-return {} {flags} --clients leaves --servers n0 \
             --workload zipf --warmup 100000 --requests 1000000",
            row["scheme"]
        ));
        for (ours, theirs, tolerance) in
            [("hit_ratio", "hit_ratio", 0.004), ("mean_round_trip_hops", "round_trip_hops", 0.05)]
        {
            println!("{} {ours} {}", row["scheme"], result[ours]);
            assert_near(
                &row["scheme"],
                number(&result[ours]),
                row[theirs].parse().unwrap(),
                tolerance,
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn files_in_the_shapes_of_real_ones_give_their_right_answers() {
    for row in table("inputs/expected.csv") {
        let file = &row["file"];
        let command = format!("{} {} --json", row["command"], path(&format!("inputs/{file}")));
        let output = Sandbox::new().command(&command).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        if row["may_refuse"] == "yes" && output.status.code() == Some(2) {
            continue;
        }
        let whole: Value =
            serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{file}: {said}"));
        let found = whole.get("results").map_or(&whole, |results| &results[0]);
        for (key, right) in row["right"].split(' ').map(|it| it.split_once('=').unwrap()) {
            match key {
                "says" => assert!(said.contains(right), "{file}: {said}"),
                _ => assert_near(
                    &format!("{file}: {key}"),
                    number(&found[key]),
                    right.parse().unwrap(),
                    0.001,
                ),
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared and python3-networkx"]
fn routes_by_delay_are_as_short_as_those_of_networkx() {
    let script = "import csv, json, networkx as nx
graph, map = nx.Graph(), json.load(open('map.json'))
for link in map['links']:
    graph.add_edge(*(map['nodes'][end]['name'] for end in link['ends']), weight=link['delay_ns'] / \
                  1e6)
far = dict(nx.all_pairs_dijkstra_path_length(graph))
rows = csv.DictReader(open('rows.csv'))
print(max(abs(float(it['latency_ms']) - 2 * far[it['client']][it['server']]) for it in rows))";
    for (file, delays) in
        [("rocketfuel-1221.latencies.intra", "file"), ("zoo-Abilene.graphml", "geo")]
    {
        let (sandbox, file) = (Sandbox::new(), path(&format!("topologies/{file}")));
        let mut map: Value = serde_json::from_str(
            &sandbox.run(&format!("topo export {file} --largest --format json")),
        )
        .unwrap();
        let nodes = map["nodes"].clone();
        let run = format!(
            "run --engine sim --topology {file} --link-delay {delays} --scheme none --workload \
             zipf --alpha 0 --lockstep --warmup 0"
        );
        // A link's delay is half of the round trip between its ends, by the route of one hop.
        for link in map["links"].as_array_mut().unwrap().iter_mut().filter(|_| delays == "geo") {
            let [a, b] = [0, 1].map(|end| &nodes[number(&link["ends"][end]) as usize]["name"]);
            let trip = sandbox.json(&format!("{run} --clients {a} --servers {b} --requests 1"));
            link["delay_ns"] = (number(&trip["results"][0]["latency_ms"]["mean"]) * 5e5).into();
        }
        sandbox.write("map.json", map.to_string());
        sandbox.run(&format!(
            "{run} --route-by delay --requests 20000 --per-request rows.csv --per-request-columns \
             all"
        ));
        let worst = crate::support::succeeded(
            sandbox.program("/usr/bin/python3").args(["-c", script]).output().unwrap(),
        );
        assert!(worst.trim().parse::<f64>().unwrap() < 0.001, "{file}: {worst}");
    }
}
