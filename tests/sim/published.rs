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
