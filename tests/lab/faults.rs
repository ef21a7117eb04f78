//! Whatever breaks, requests are answered, or their loss is explained.

use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{Sandbox, engines, items, live_engines, signal, succeeded, wait_until, words};

const GET: &str = "get --from n0 --server n4 --object 1";
/// A ring, on which the way from a to c is through b.
const RING: &str = "a b\nb c\nc d\nd e\ne a\n";

fn line(engine: &str) -> Sandbox {
    let lab = Sandbox::new();
    lab.run(&format!("up --engine {engine} --topology line:5 --scheme every-node"));
    lab
}

#[test]
fn with_every_process_killed_the_origin_answers() {
    for engine in live_engines() {
        let lab = line(engine);
        lab.run(GET);
        lab.run("node kill all");
        assert!(items(&lab.json("status")["nodes"]).iter().all(|node| node["pid"].is_null()));
        let journey = lab.json(GET);
        assert_eq!(words(&journey["request_path"]), "n0 n1 n2 n3 n4");
        assert_eq!((&journey["from_cache"], &journey["retries"]), (&json!(false), &json!(0)));

        lab.run("node start all");
        assert_eq!(
            [lab.json(GET), lab.json(GET)].map(|journey| journey["served_by"].clone()),
            ["n4", "n0"]
        );
    }
}

#[test]
fn a_crashed_or_frozen_process_is_replaced_but_one_that_the_user_stopped_is_not() {
    for engine in live_engines() {
        let lab = line(engine);
        lab.run("node kill n3");
        lab.run("node pause n4");
        let before = lab.json("status")["nodes"].take();
        signal(before[1]["pid"].clone(), Signal::SIGKILL);
        signal(before[2]["pid"].clone(), Signal::SIGSTOP);
        assert_eq!(lab.json(GET)["served_by"], "n4");

        let is_new = |node: &Value| node["state"] == "running" && node["restarts"] == 1;
        wait_until("both are replaced", || {
            items(&lab.json("status n1,n2")["nodes"]).iter().all(is_new)
        });
        let after = lab.json("status")["nodes"].take();
        assert_ne!(after[2]["pid"], before[2]["pid"]);
        assert_eq!((&after[3]["state"], &after[4]["state"]), (&json!("down"), &json!("paused")));
        assert_eq!(after[4]["pid"], before[4]["pid"]);
        assert!(lab.read("state/default.log").contains("was killed by SIGKILL"));
    }
}

#[test]
fn a_retry_bypasses_a_paused_node() {
    for engine in live_engines() {
        let lab = line(engine);
        lab.run("node pause n2");
        let journey = lab.json(GET);
        assert_eq!(
            (&journey["served_by"], &journey["retries"]),
            (&json!("n4"), &json!(2)),
            "{engine}"
        );
        assert_eq!(journey["round_trip_hops"], 8);
        lab.run("node start n2");
        assert_eq!(lab.json("get --from n0 --server n4 --object 2")["retries"], 0);
    }
}

#[test]
fn routes_follow_links_and_a_partition_is_explained() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.write("ring.txt", RING);
        lab.run(&format!("up --engine {engine} --topology ring.txt --scheme none"));
        let get = "get --from a --server c --object 1";
        let path = || words(&lab.json(get)["request_path"]);
        assert_eq!(path(), "a b c");
        lab.run("link down b c");
        assert_eq!(path(), "a e d c");
        assert_eq!(lab.json("status")["links_down"], json!([["b", "c"]]));
        lab.run("link down d e");
        assert!(lab.fails(get, 1).contains("no route leads from a to c"));
        lab.run("link up c b");
        assert_eq!(path(), "a b c");

        lab.run("link set a b --delay 20ms");
        assert!(lab.json(get)["latency_ms"].as_f64() >= Some(40.0));
        assert!(lab.fails("link down a c", 2).contains("no link between a and c"));
    }
}

#[test]
fn timed_faults_work_in_every_engine_and_end_with_their_scheme() {
    for engine in engines() {
        let sandbox = Sandbox::new();
        sandbox.write("ring.txt", RING);
        let run = sandbox.json(&format!(
            "run --engine {engine} --topology ring.txt --scheme none,edge --cache-slots 0 \
             --clients a --servers c --lockstep --warmup 0 --requests 40 --fault '10 link down a \
             b' --fault '25 link down e a' --fault '30 link up a b'"
        ));
        for result in items(&run["results"]) {
            assert_eq!(result["hop_histogram"], json!([0, 0, 0, 0, 20, 0, 15]), "{engine}");
            assert_eq!((&result["lost"], &result["unreachable"]), (&json!(5), &json!(5)));
        }
        assert!(words(&run["notes"]).contains("5 had no route to their server"));
    }
}

#[test]
fn a_link_rate_spaces_the_responses() {
    for engine in engines() {
        let run = Sandbox::new().json(&format!(
            "run --engine {engine} --topology line:2 --clients n0 --servers n1 --scheme none \
             --warmup 0 --requests 20 --window 20 --object-size 10kB --link-rate 8Mbit"
        ));
        // 200 kB at 1 MB a second.
        assert!(run["results"][0]["network_seconds"].as_f64() > Some(0.2), "{engine}");
    }
}

/// Kills half of the processes and freezes 5%, in a seeded order, spread over a load.
fn survive_chaos(settings: &str, requests: u64) {
    let lab = Sandbox::new();
    let status = lab.json(&format!("up {settings}"));
    let mut victims: Vec<_> =
        items(&status["nodes"]).iter().map(|node| node["pid"].clone()).enumerate().collect();
    victims.sort_by_key(|(index, _)| (*index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    victims.truncate(victims.len() * 55 / 100);

    let load = lab
        .command(&format!("load --requests {requests} --json"))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let begun = || {
        items(&lab.json("status")["nodes"])
            .iter()
            .map(|node| node["counters"]["user_lookups"].as_u64().unwrap())
            .sum::<u64>()
    };
    let rounds = victims.chunks(11);
    let step = requests / 2 / rounds.len() as u64;
    for (round, victims) in (1..).zip(rounds) {
        wait_until("the load has gone on", || begun() >= round * step);
        for (at, (_, pid)) in victims.iter().enumerate() {
            signal(pid.clone(), if at == 0 { Signal::SIGSTOP } else { Signal::SIGKILL });
        }
    }
    let run: Value = serde_json::from_str(&succeeded(load.wait_with_output().unwrap())).unwrap();
    let result = &run["results"][0];
    assert_eq!(
        [&result["completed"], &result["lost"], &result["corrupt"]],
        [requests, 0, 0],
        "{settings}"
    );
    let restarts = || {
        items(&lab.json("status")["nodes"])
            .iter()
            .map(|node| node["restarts"].as_u64().unwrap())
            .sum::<u64>()
    };
    wait_until("every victim is restarted", || restarts() == victims.len() as u64);
}

#[test]
fn no_request_is_lost_when_half_of_the_packed_nodes_die_and_then_a_worker() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        let status =
            lab.json(&format!("up --engine {engine} --topology transit-stub:nodes=60 --workers 2"));
        let worker = &status["nodes"][0]["pid"];
        let load = lab
            .command("load --requests 20000 --fault '1000 node kill 50%' --json")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let running = || {
            Vec::from_iter(
                items(&lab.json("status")["nodes"])
                    .iter()
                    .map(|node| node["pid"].clone())
                    .filter(|pid| !pid.is_null()),
            )
        };
        wait_until("half are killed", || running().len() < 40);
        signal(worker.clone(), Signal::SIGKILL);
        let run: Value =
            serde_json::from_str(&succeeded(load.wait_with_output().unwrap())).unwrap();
        assert_eq!(run["results"][0]["completed"], 20_000, "{engine}");
        let half = items(&status["nodes"]).len() / 2;
        wait_until("the worker is replaced", || {
            Some(running())
                .is_some_and(|pids| !pids.contains(worker) && pids.len().abs_diff(half) <= 1)
        });
    }
}

#[test]
fn no_request_is_lost_when_half_of_the_processes_die() {
    for engine in live_engines() {
        for loss in ["0", "1%"] {
            survive_chaos(
                &format!("--engine {engine} --topology transit-stub:nodes=60 --link-loss {loss}"),
                4000,
            );
        }
    }
}

#[test]
#[ignore = "takes minutes"]
fn no_request_is_lost_when_half_of_300_processes_die() {
    for loss in ["0", "1%"] {
        survive_chaos(&format!("--engine netns --link-loss {loss} --window 256"), 100_000);
    }
}
