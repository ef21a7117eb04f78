//! Whole runs: the figures, the engines' agreement, faults, and the ready scenarios.

use serde_json::{Value, json};

use crate::SCHEMES;
use crate::support::{Sandbox, items, live_engines, no_namespaces, source, words};

fn results(sandbox: &Sandbox, settings: &str) -> Vec<Value> {
    items(&sandbox.json(&format!("run {settings}"))["results"]).to_vec()
}

fn agree(settings: &str) -> Vec<Value> {
    let sandbox = Sandbox::new();
    let outcome = |engine| {
        let run =
            format!("--engine {engine} --lockstep --warmup 0 --per-request rows.csv {settings}");
        (results(&sandbox, &run), sandbox.read("rows.csv"))
    };
    let (simulated, rows) = outcome("sim");
    for engine in live_engines() {
        let (live, live_rows) = outcome(engine);
        let difference = rows.lines().zip(live_rows.lines()).find(|(ours, theirs)| ours != theirs);
        assert_eq!((difference, rows.len()), (None, live_rows.len()), "{engine}");
        for (ours, theirs) in simulated.iter().zip(&live) {
            for field in ["control_bytes", "pushed_bytes", "pushed_bytes_used", "levels"] {
                assert_eq!(ours[field], theirs[field], "{field} of {} on {engine}", ours["scheme"]);
            }
        }
    }
    simulated
}

const SMALL_TREE: &str = "--topology tree:3,2 --clients leaves --objects 60 --cache-slots 6 \
                          --interval 20ms --notice-delay 100ms --hint-group 3 --requests 300";

#[test]
fn the_engines_agree_in_lockstep_with_expiry_pushes_and_faults() {
    let simulated = agree(&format!(
        "{SMALL_TREE} --scheme {} --ttl 2s --update-period 2s --prefetch 300ms --jump 3 \
         --push-shared one --push-on-update --hint-table 512 \
         --fault '100 node kill n1,n5' --fault '200 node start n1,n5'",
        SCHEMES.join(",")
    ));
    assert!(simulated.iter().all(|result| result["peer_hit_ratio"].as_f64() > Some(0.05)));
    assert!(simulated[6]["pushed_bytes_used"].as_u64() > Some(0));
}

#[test]
#[ignore = "takes minutes"]
fn the_engines_agree_in_lockstep_on_small() {
    agree(&format!("--scheme {} --requests 3000", SCHEMES.join(",")));
}

#[test]
#[ignore = "takes minutes"]
fn nothing_is_lost_on_small_in_namespaces_even_if_a_fifth_is_killed() {
    if no_namespaces() {
        return;
    }
    for fault in ["", "--fault '2500 node kill 20%'"] {
        let run =
            format!("--engine netns --scheme {} --warmup 0 --requests 5000", SCHEMES.join(","));
        for result in results(&Sandbox::new(), &format!("{run} {fault}")) {
            assert_eq!(result["completed"], 5000, "{} {fault}", result["scheme"]);
        }
    }
}

#[test]
fn a_large_object_comes_whole_from_the_cache_that_answered() {
    for engine in live_engines() {
        let run = format!(
            "--engine {engine} --lockstep --topology line:4 --clients n0 --servers n3 --caches n1 \
             --scheme hierarchy --objects 1 --object-size 200kB --warmup 1 --requests 5"
        );
        let result = &results(&Sandbox::new(), &run)[0];
        assert_eq!([&result["completed"], &result["origin_requests"]], [5, 0], "{engine}");
    }
}

#[test]
fn a_peer_behind_slow_links_is_not_taken_for_dead() {
    // The object needs 0.4 s on each of the four links between the two caches.
    let run = "run --engine sim --topology line:6 --servers n0 --clients n1,n5 --objects 1 \
               --scheme distributed --object-size 50kB --link-rate 1Mbit --rate 0.01 --warmup 0 \
               --requests 20";
    let patient = Sandbox::new().json(run);
    assert_eq!(patient["results"][0]["origin_requests"], 1);
    assert_eq!(words(&patient["notes"]), "");
    let hasty = Sandbox::new().json(&format!("{run} --peer-timeout 500ms"));
    assert_eq!(hasty["results"][0]["origin_requests"], 2);
    assert!(words(&hasty["notes"]).contains("raise --peer-timeout"));
}

#[test]
fn hits_are_local_at_a_clients_own_proxy_wherever_that_is() {
    // The clients n3 to n6 use n1 and n2. After the first request, one fetch goes between those.
    let run = "--engine sim --topology tree:2,2 --servers n0 --clients leaves --caches n1,n2 \
               --scheme distributed --objects 1 --warmup 0 --requests 100";
    let result = &results(&Sandbox::new(), run)[0];
    let ratios = ["local", "peer", "false"].map(|kind| &result[format!("{kind}_hit_ratio")]);
    assert_eq!(json!(ratios), json!([0.98, 0.01, 0.0]));
    let fetched = items(&result["samples"]).iter().find(|sample| sample["detours"] == 1).unwrap();
    let path = words(&fetched["request_path"]);
    assert!(path.ends_with(" n1 n0 n2") || path.ends_with(" n2 n0 n1"), "{path}");
}

/// The lines of a table, with one space between cells.
fn lines(settings: &str) -> Vec<String> {
    let printed = Sandbox::new().run(&format!("run --engine sim --warmup 0 {settings}"));
    printed.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect()
}

#[test]
fn control_traffic_is_told_by_kind() {
    // One miss at each of three caches. With the 18 bytes of "http://10.0.0.1/0" and its zero, a
    // query has 42 and a reply 38. A notice of one addition has 32.
    let printed = lines(
        "--topology tree:3,1 --servers n0 --clients leaves --scheme icp,distributed --objects 1 \
         --requests 100",
    );
    let expected = [
        "scheme local hits peer hits false hits",
        "icp 97.0% 2.0% 0.00%",
        "distributed 97.0% 2.0% 0.00%",
        "",
        "scheme control messages bytes",
        "icp query 6 252",
        "icp reply 6 228",
        "distributed notice 6 192",
    ];
    assert_eq!(printed[printed.len() - expected.len()..], expected);
}

#[test]
fn the_table_has_hit_rates_by_level() {
    // Each leaf misses once, and the second of them finds the copy at their parent.
    let printed = lines(
        "--topology tree:2,2 --servers n0 --clients n3,n4 --scheme hierarchy --objects 1 \
         --requests 100",
    );
    let expected = [
        "scheme level caches requests user hits system hits",
        "hierarchy 1 1 2 - 50.0%",
        "hierarchy 2 2 100 98.0% 98.0%",
    ];
    assert_eq!(printed[printed.len() - expected.len()..], expected);
}

#[test]
fn the_defaults_work_on_any_shape() {
    for topology in
        ["line:2", "line:7", "tree:1,1", "tree:9,1", "tree:2,4", "transit-stub:nodes=60"]
    {
        let run = format!(
            "--engine sim --topology {topology} --scheme {} --warmup 0 --requests 2000",
            SCHEMES.join(",")
        );
        for result in results(&Sandbox::new(), &run) {
            let worked = result["completed"] == 2000 && result["hit_ratio"].as_f64() > Some(0.0);
            assert!(worked && result["retries"] == 0, "{} on {topology}", result["scheme"]);
        }
    }
}

#[test]
fn a_note_says_when_the_default_leaves_peers_out() {
    let notes = |settings: &str| {
        let run = format!("run --engine sim --scheme icp --warmup 0 --requests 1 {settings}");
        words(&Sandbox::new().json(&run)["notes"])
    };
    assert!(notes("--topology tree:256,1").contains("nearest 255 of the 256 others"));
    assert_eq!(
        [notes("--topology tree:255,1"), notes("--topology tree:256,1 --peers 9")],
        ["", ""]
    );
}

#[test]
fn the_levels_of_a_transit_stub_graph_are_its_tiers() {
    let run = "--engine sim --scheme hierarchy --warmup 0 --requests 10";
    let result = &results(&Sandbox::new(), run)[0];
    let caches: Vec<_> = items(&result["levels"]).iter().map(|level| &level["caches"]).collect();
    // `small` has 3 transit domains, 12 transit nodes and 48 stub domains.
    assert_eq!(caches, [3, 9, 48]);
}

#[test]
fn the_scenario_of_hints_has_the_access_times_of_the_paper() {
    let scenario = source("scripts/scenarios/hints.toml");
    let run = format!("'{}' --lockstep --objects 5 --warmup 0 --requests 100", scenario.display());
    let times = |result: &Value| {
        let all = items(&result["samples"]).iter().map(|sample| &sample["latency_ms"]);
        Vec::from_iter(std::collections::BTreeSet::from_iter(
            all.map(|ms| ms.as_f64().unwrap() as u32),
        ))
    };
    let found = results(&Sandbox::new(), &format!("{run} --hint-delay 0s"));
    assert_eq!([times(&found[0]), times(&found[1])], [[163, 271, 531, 981], [163, 271, 411, 641]]);
}

#[test]
fn every_papers_scenario_runs() {
    for name in
        ["self-organizing", "hierarchical-vs-distributed", "two-tier", "hints", "expiration"]
    {
        let scenario = source(&format!("scripts/scenarios/{name}.toml"));
        let run = format!("'{}' --warmup 0 --requests 200", scenario.display());
        assert!(results(&Sandbox::new(), &run).iter().all(|result| result["completed"] == 200));
    }
}

#[test]
fn settings_that_cannot_work_are_refused() {
    for (settings, message) in [
        ("hierarchy --parent n1=n3", "makes a loop"),
        ("hierarchy --root leaves", "expected one node"),
        ("hints --hint-table 63", "one set"),
        ("hints --hint-group 1", "from 2"),
        ("two-tier --cluster-distance near", "number of hops"),
    ] {
        let run = format!("run --engine sim --topology tree:2,2 --scheme {settings}");
        assert!(Sandbox::new().fails(&run, 2).contains(message), "{settings}");
    }
}
