//! In lockstep the three engines give the same results, request by request.

use serde_json::Value;

use crate::support::{Sandbox, engines, items, live_engines};

const ON_PATH: &str = "none,transit-only,sct,every-node,modulo,lookaround,lcd,edge,bernoulli,\
                       random-choice,cl4m,probcache";

const COOPERATING: &str = "hierarchy,distributed,hybrid,icp,informed,two-tier,hints,hash-routing";

/// Compares the tables, and every figure that is not a real time. Returns the simulator's.
fn agree(settings: &str) -> Vec<Value> {
    let sandbox = Sandbox::new();
    let outcome = |engine| {
        let mut results =
            sandbox.json(&format!(
                "run --engine {engine} --lockstep --per-request rows.csv {settings}"
            ))["results"]
                .take();
        for result in results.as_array_mut().unwrap() {
            for list in ["samples", "timeline"] {
                result[list]
                    .as_array_mut()
                    .unwrap()
                    .iter_mut()
                    .for_each(|item| drop(item["latency_ms"].take()));
            }
            drop((result["elapsed_seconds"].take(), result["latency_ms"].take()));
        }
        (sandbox.read("rows.csv"), results)
    };
    let (rows, results) = outcome("sim");
    for engine in live_engines() {
        let (live_rows, live_results) = outcome(engine);
        let difference = rows.lines().zip(live_rows.lines()).find(|(ours, theirs)| ours != theirs);
        assert_eq!((difference, rows.len()), (None, live_rows.len()), "{engine}");
        for (simulated, live) in items(&results).iter().zip(items(&live_results)) {
            for (field, value) in simulated.as_object().unwrap() {
                assert_eq!(*value, live[field], "{field} of {} on {engine}", live["scheme"]);
            }
        }
    }
    items(&results).to_vec()
}

#[test]
fn on_a_small_tree_under_every_on_path_scheme() {
    let schemes = ON_PATH.replace("transit-only,sct,", "");
    let results = agree(&format!(
        "--topology tree:2,4 --scheme {schemes} --workload zipf --objects 200 --cache-slots 4 \
         --warmup 0 --requests 400 --inactive 20%"
    ));
    assert!(results[1..].iter().all(|result| result["hit_ratio"].as_f64() > Some(0.05)));
    assert!(results[3]["detours"].as_u64() > Some(0));
}

#[test]
fn with_timers_expiry_and_faults() {
    let results = agree(
        "--topology transit-stub:nodes=60 --scheme lookaround --workload zipf --objects 100 \
         --cache-slots 5 --warmup 0 --requests 800 --interval 10ms --ttl 2s --update-period 3s \
         --advert-refresh 1s --fault '200 node kill 30%' --fault '6s node start 30%'",
    );
    for field in ["false_detours", "stale_answers"] {
        assert!(results[0][field].as_u64() > Some(0), "the run should have some {field}");
    }
}

#[test]
fn after_a_simulated_warm_up_under_every_scheme() {
    let results = agree(&format!(
        "--topology transit-stub:nodes=40 --scheme {ON_PATH},{COOPERATING} --workload zipf \
         --objects 300 --cache-slots 6 --policy sieve --warmup 2000 --warmup-engine sim \
         --requests 60"
    ));
    assert_eq!(results.len(), 20);
}

#[test]
fn with_nodes_packed_into_workers() {
    let results = agree(
        "--workers 2 --topology transit-stub:nodes=60 --scheme lookaround,modulo --workload zipf \
         --objects 100 --cache-slots 5 --warmup 0 --requests 300 --fault '150 node kill 50%'",
    );
    assert!(results.iter().all(|result| result["completed"] == 300));
}

#[test]
fn under_hash_routing_with_a_fifth_of_the_caches_killed() {
    for way in ["symmetric", "asymmetric --local-share 20%", "multicast"] {
        let results = agree(&format!(
            "--topology tree:2,4 --scheme hash-routing --hash-return {way} --workload zipf \
             --objects 100 --cache-slots 5 --warmup 0 --requests 200 --fault '150 node kill 20%'"
        ));
        assert!(results[0]["completed"] == 200 && results[0]["hit_ratio"].as_f64() > Some(0.1));
    }
}

fn agree_on_small(settings: &str) {
    let results = agree(&format!("--scheme {ON_PATH} --warmup 0 --requests 5000 {settings}"));
    assert!(results.iter().all(|result| result["completed"] == 5000));
}

#[test]
#[ignore = "takes a minute"]
fn over_5000_requests_on_small() {
    agree_on_small("");
}

#[test]
#[ignore = "takes a minute"]
fn over_5000_requests_on_small_with_inactive_nodes() {
    agree_on_small("--inactive 30%");
}

#[test]
fn a_delay_shows_in_the_latency_of_every_engine() {
    for engine in engines() {
        let run = Sandbox::new().json(&format!(
            "run --engine {engine} --topology line:4 --clients n0 --servers n3 --scheme none \
             --warmup 0 --requests 10 --link-delay 5ms"
        ));
        // Six crossings. A real one can only take longer.
        let least = run["results"][0]["latency_ms"]["percentiles"][0].as_f64().unwrap();
        assert!(least > 29.9 && (engine != "sim" || least < 30.1), "{engine}: {least}");
    }
}
