//! Each figure of a result, for a run that is short enough to work out on paper.

use serde_json::json;

use crate::run::{ACROSS, Run, assert_near, line, number};
use crate::support::Sandbox;

/// Under `lcd` the object of 1,000 bytes comes from n3, n2, n1 and n0, and the other from n3.
fn five_requests(flags: &str) -> Run {
    let trace = "0 1 1000, 1 1 1000, 2 1 1000, 3 1 1000, 4 2 6000";
    Run::of_trace(trace, &format!("{} --scheme lcd,none --link-delay 5ms {flags}", line(4)))
}

/// IPv4 with Router Alert, UDP, and our header.
const HEADERS: u64 = 24 + 8 + 84;

#[test]
fn hops_and_latencies_are_those_of_each_request() {
    let run = five_requests("");
    let result = run.result();
    assert_eq!(result["hop_histogram"], json!([1, 0, 1, 0, 1, 0, 2]));
    assert_eq!(result["mean_round_trip_hops"], 3.6);
    assert_eq!(result["median_round_trip_hops"], 4);
    assert_eq!(result["p99_round_trip_hops"], 6);
    assert_near("saving", number(&result["saving"]), 1.0 - 3.6 / 6.0, 1e-12);
    let latency = &result["latency_ms"];
    assert_eq!(latency["mean"], 18.0);
    let at = |percent: usize| &latency["percentiles"][percent];
    let (median, p99) = (&latency["median"], &latency["p99"]);
    for (found, expected) in
        [(at(0), 0.0), (at(20), 0.0), (at(21), 10.0), (median, 20.0), (at(61), 30.0), (p99, 30.0)]
    {
        assert_near("percentile", number(found), expected, expected / 1000.0);
    }
}

#[test]
fn hits_are_counted_by_request_and_by_byte() {
    let run = five_requests("");
    let result = run.result();
    assert_eq!((&result["hit_ratio"], &result["byte_hit_ratio"]), (&json!(0.6), &json!(0.3)));
    assert_eq!((&result["stored_copies"], &result["distinct_objects"]), (&json!(4), &json!(2)));
}

#[test]
fn load_is_counted_at_origins_nodes_and_links() {
    let run = five_requests("");
    let (result, nodes) = (run.result(), &run.result()["node_load"]);
    assert_eq!(result["origin_requests"], 2);
    assert_eq!(nodes["origin_requests"], json!([0, 0, 0, 2]));
    assert_eq!(nodes["hits"], json!([1, 1, 1, 0]));
    assert_eq!(nodes["requests"].as_array().unwrap()[..3], [5, 4, 3]);
    assert_eq!(result["link_load"]["packets"], json!([8, 6, 4]));
    let bytes = [8 * HEADERS + 9000, 6 * HEADERS + 8000, 4 * HEADERS + 7000];
    assert_eq!(result["link_load"]["bytes"], json!(bytes));
}

#[test]
fn the_warm_up_fills_caches_and_is_in_no_figure() {
    let run = five_requests("--warmup 2 --requests 2");
    let result = run.result();
    assert_eq!(run.answerers(), "n1 n0 n3 n3");
    assert_eq!((&result["requests"], &result["origin_requests"]), (&json!(2), &json!(0)));
    assert_eq!(result["link_load"]["packets"], json!([2, 0, 0]));
    assert_eq!(result["latency_ms"]["mean"], 5.0);
}

#[test]
fn hits_are_placed_as_the_client_sees_them() {
    // The copy moves through b0, t1, t0, a0 and a1, and stays at a2.
    let run = Run::of_trace(&"1\n".repeat(10), &format!("{ACROSS} --scheme lcd"));
    let places = json!({"own_node": 4, "own_stub": 2, "transit": 2, "far_stub": 1});
    assert_eq!(run.result()["hits"], places);
}

#[test]
fn control_traffic_is_each_advertisement_to_each_peer() {
    let flags = "--scheme lookaround --radius 1 --levels 2 --caches n1 --cache-slots 1";
    let run = Run::of_trace("1, 1, 2", &format!("{} {flags}", line(5)));
    // n1 tells n0, n2 and n3 of an addition, and then of an addition with a removal.
    let (result, bytes) = (run.result(), (16 + 12) + (16 + 2 * 12));
    assert_eq!(result["control_messages"], 3 * 2);
    assert_eq!(result["control_bytes"], 3 * bytes);
    // Two misses cross every link, and the hit the first.
    assert_eq!(result["link_load"]["packets"], json!([4 + 2 + 2, 4 + 4, 4 + 2, 4]));
}

#[test]
fn names_stay_text_in_the_table_of_requests() {
    let sandbox = Sandbox::new();
    sandbox.write("trace", "7\n7\n");
    for (names, cells) in [
        (["=1+1", "@cache", "-2"], ["'=1+1", "'@cache", "'-2"]),
        (
            ["Paris, \"Nord\"", "Genève", "S:0.1/2.3"],
            ["\"Paris, \"\"Nord\"\"\"", "Genève", "S:0.1/2.3"],
        ),
    ] {
        let nodes = names.map(|name| json!({"name": name, "domain": 0, "tier": "stub"}));
        let links = json!([{"ends": [0, 1]}, {"ends": [1, 2]}]);
        let map =
            json!({"format": "hopcache-topology", "version": 1, "nodes": nodes, "links": links});
        sandbox.write("map.json", map.to_string());
        let [client, _, server] = names;
        let hosts = format!("--clients='{client}' --servers='{server}'");
        Run::within(&sandbox, &format!("--topology map.json --trace trace --scheme lcd {hosts}"));
        let [client, cache, server] = cells;
        let expected = format!(
            "scheme,seq,client,server,object,served_by,request_hops,response_hops,detours\n\
             lcd,0,{client},{server},7,{server},2,2,0\n\
             lcd,1,{client},{server},7,{cache},1,1,0\n"
        );
        assert_eq!(sandbox.read("rows.csv"), expected);
    }
}
