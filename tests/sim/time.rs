//! Runs whose outcome depends on time, or on how large objects travel.

use serde_json::Value;

use crate::run::{assert_near, figures, line, number};
use crate::support::{Sandbox, items, words};

const SHORT: &str = "--warmup 4000 --requests 4000";

fn notes(arguments: &str) -> String {
    words(&Sandbox::new().json(&format!("run --engine sim {arguments}"))["notes"])
}

/// With no pace given, requests come a millisecond apart, as they do on average at this rate.
fn assert_like_a_rate(settings: &str) {
    let [unpaced, paced] = ["", "--rate 1000"]
        .map(|pace| number(&figures(&format!("{settings} {SHORT} {pace}"))["hit_ratio"]));
    assert_near(settings, unpaced, paced, 0.03);
}

#[test]
fn one_requests_time_out_does_not_age_the_other_copies() {
    for scheme in ["every-node", "distributed"] {
        assert_like_a_rate(&format!(
            "--topology transit-stub:nodes=100 --scheme {scheme} --workload zipf --ttl 10s \
             --link-loss 0.5%"
        ));
    }
}

#[test]
fn time_outs_and_batching_count_unless_lockstep_is_asked_for_and_then_a_note_says_so() {
    let icp = "--topology transit-stub:nodes=100 --scheme icp --workload zipf --link-delay 5ms \
               --query-timeout 10ms";
    assert_like_a_rate(icp);
    assert!(notes(&format!("{icp} {SHORT} --lockstep")).contains("query-timeout"));
    let after =
        |delay| format!("--scheme lookaround --workload zipf {SHORT} --advert-delay {delay}");
    let [soon, late] = ["1ms", "20s"].map(|delay| number(&figures(&after(delay))["detours"]));
    assert!(soon > 5.0 * late, "{soon} {late}");
    assert!(notes(&after("20s --lockstep")).contains("advert-delay"));
}

#[test]
fn a_dead_copy_goes_first_under_every_scheme_and_policy() {
    for policy in ["lfu", "lru", "sieve", "arc"] {
        let of = |scheme| {
            figures(&format!(
                "--scheme {scheme} --workload correlated --slots 2 --policy {policy} --ttl 2s \
                 {SHORT}"
            ))
        };
        let (modulo, lookaround) = (of("modulo"), of("lookaround --levels 0"));
        for field in ["hit_ratio", "stored_copies"] {
            assert_eq!(modulo[field], lookaround[field], "{field} under {policy}");
        }
    }
    let settings =
        "--scheme every-node --workload zipf --alpha 0 --objects 100000000 --cache-slots 99";
    let result = figures(&format!("{} {settings} --ttl 10500us --warmup 0 --requests 50", line(2)));
    assert_eq!(result["stored_copies"], 11);
}

#[test]
fn a_large_object_takes_two_round_trips_and_counts_once() {
    let result = figures(&format!(
        "--lockstep {} --scheme none --workload zipf --object-size 600kB --link-delay 2ms \
         --warmup 0 --requests 20",
        line(4)
    ));
    // The first segment tells the size, and the other nine are asked for together.
    assert_eq!(
        (number(&result["latency_ms"]["mean"]), &result["origin_requests"]),
        (24.0, &20.into())
    );
}

#[test]
fn a_plain_router_at_the_client_does_not_cut_it_off_from_its_proxy() {
    let tree = format!(
        "--scheme hierarchy --workload zipf --topology tree:4,3 --clients leaves --servers n0 \
         --caches n1-n20 {SHORT}"
    );
    let [active, plain] =
        ["", "--inactive leaves"].map(|it| number(&figures(&format!("{tree} {it}"))["hit_ratio"]));
    assert!(active > 0.2 && plain == active, "{plain} against {active}");
}

#[test]
fn without_storage_every_hit_is_a_delayed_one() {
    let result = figures(&format!(
        "--scheme hierarchy --cache-slots 0 --window 64 --workload zipf --objects 100 \
         --link-delay 1ms {SHORT}"
    ));
    assert!(number(&result["hit_ratio"]) > 0.2);
    assert_eq!(result["delayed_hit_ratio"], result["hit_ratio"]);
}

#[test]
fn a_window_obeys_littles_law() {
    let result = figures(&format!(
        "--scheme every-node --workload zipf --window 4 --link-delay 20us {SHORT}"
    ));
    let expected = 4000.0 * number(&result["latency_ms"]["mean"]) / 1000.0 / 4.0;
    assert_near("seconds", number(&result["network_seconds"]), expected, 0.01 * expected);
}

#[test]
fn a_run_that_would_never_end_is_refused_with_the_limit() {
    for flags in
        ["--interval 30d", "--rate 1e-4", "--timeout 1000d --link-loss 50%", "--advert-refresh 1ns"]
    {
        assert!(
            Sandbox::new().fails(&format!("run --engine sim {flags}"), 2).contains("limit"),
            "{flags}"
        );
    }
}

#[test]
fn a_fault_that_never_fires_and_a_setting_without_effect_get_notes() {
    let run = format!("{} --scheme modulo --warmup 0 --requests 10", line(3));
    assert!(notes(&format!("{run} --fault '11 node kill all'")).contains("fault"));
    assert!(notes(&format!("{run} --levels 1")).contains("levels"));
    assert_eq!(notes(&format!("{run} --fault '5 node kill all'")), "");
}

#[test]
fn the_timeline_and_the_table_show_before_and_after_a_fault() {
    let sandbox = Sandbox::new();
    let run = sandbox.json(&format!(
        "run --engine sim {} --scheme every-node --workload zipf --objects 1 --warmup 1 \
         --requests 1000 --fault '500 node kill all' --per-request rows.csv --per-request-columns \
         all",
        line(4)
    ));
    let timeline = items(&run["results"][0]["timeline"]);
    let hops = |it: &Value| number(&it["mean_round_trip_hops"]);
    assert_eq!([hops(&timeline[0]), hops(&timeline[timeline.len() - 1])], [0.0, 6.0]);
    assert_eq!(timeline.iter().filter(|it| it.to_string().contains("node kill all")).count(), 1);
    let rows = sandbox.read("rows.csv");
    assert!(
        rows.lines()
            .next()
            .unwrap()
            .ends_with("detours,start_seconds,hit,bytes,latency_ms,retries")
    );
}
