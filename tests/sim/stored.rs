//! Files of each stored format, as version 0.1.0 wrote them. Users keep such files, so never
//! write these again: a new version of a format gets a new folder.

use hopcache_engine::results::RunResult;
use serde_json::{Value, json};

use crate::support::{Sandbox, source, succeeded};

fn samples() -> Sandbox {
    samples_of(1)
}

fn samples_of(version: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut copy = sandbox.program("cp");
    succeeded(
        copy.arg("-R")
            .arg(source(&format!("tests/sim/format-{version}/.")))
            .arg(".")
            .output()
            .unwrap(),
    );
    sandbox
}

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

/// Checks that `new` has all that `old` has. It may have gained fields.
#[track_caller]
fn assert_keeps(new: &Value, old: &Value, place: &str) {
    match (new, old) {
        (_, Value::Object(fields)) => fields
            .iter()
            .for_each(|(key, old)| assert_keeps(&new[key], old, &format!("{place}/{key}"))),
        (Value::Array(new), Value::Array(old)) if new.len() == old.len() => {
            new.iter().zip(old).for_each(|(new, old)| assert_keeps(new, old, place))
        }
        _ => assert_eq!(new, old, "{place}"),
    }
}

#[test]
fn a_stored_topology_opens_whole() {
    let sandbox = samples();
    let stored = parse(&sandbox.read("topology.json"));
    for file in ["topology.json", "topology.edgelist"] {
        let opened = parse(&sandbox.run(&format!("topo export {file} --format json")));
        ["nodes", "links"].iter().for_each(|key| assert_keeps(&opened[key], &stored[key], file));
    }
}

#[test]
fn a_stored_result_opens_whole() {
    let sandbox = samples();
    let stored = sandbox.read("result.json");
    let opened = RunResult::from_json(&stored).unwrap().to_json();
    assert_keeps(&parse(&opened), &parse(&stored), "result");
    sandbox.run("report result.json -o page.html");
    assert!(sandbox.read("page.html").contains("lcd"));
}

#[test]
fn a_stored_scenario_or_result_runs_as_it_did() {
    let sandbox = samples();
    let stored = parse(&sandbox.read("result.json"));
    for file in ["scenario.toml", "result.json"] {
        let result = sandbox.json(&format!("run {file}"));
        for key in stored["given"].as_array().unwrap().iter().filter_map(Value::as_str) {
            assert_eq!(result["scenario"][key], stored["scenario"][key], "{file}");
        }
        // n3, n2, n1 and n0 answer, after 22, 12, 2 and 0 ms.
        let lcd = json!({"hop_histogram": [1, 0, 1, 0, 1, 0, 1], "latency_ms": {"mean": 9.0}});
        assert_keeps(&result["results"][1], &lcd, file);
    }
}

#[test]
fn stored_shards_merge_into_the_stored_sweep() {
    let sandbox = samples();
    assert!(sandbox.fails("sweep --merge shard-1 -o all", 2).contains("shards: 2/2"));
    let merged = sandbox.json("sweep --merge shard-1 shard-2 -o all");
    assert_keeps(&merged, &parse(&sandbox.read("sweep.json")), "sweep");
    sandbox.run("report sweep.json -o page.html");
    assert!(sandbox.read("page.html").contains("every-node"));
}

#[test]
fn a_stored_sweep_in_progress_resumes_under_its_own_version() {
    [1, 2].into_iter().for_each(|version| resume(&samples_of(version)));
}

#[test]
fn a_stored_topology_keeps_its_links_rates_losses_and_weights() {
    let sandbox = samples_of(2);
    let opened = parse(&sandbox.run("topo export topology.json --format json"));
    assert_keeps(&opened, &parse(&sandbox.read("topology.json")), "topology");
}

fn resume(sandbox: &Sandbox) {
    let sweep = "sweep --topology line:3 --clients n0 --servers n2 --scheme every-node --objects 1 \
                 --warmup 0 --requests 2,4 --replications 1 -o shard-1";
    if env!("CARGO_PKG_VERSION") != "0.1.0" {
        return assert!(sandbox.fails(sweep, 2).contains("version was 0.1.0"));
    }
    let output = sandbox.command(sweep).output().unwrap();
    let notes = String::from_utf8_lossy(&output.stderr).into_owned();
    succeeded(output);
    assert!(notes.contains("1 saved runs are from another build"), "{notes}");
    let summary = sandbox.read("shard-1/summary.csv");
    for row in ["2,every-node,hit_ratio,1,0.5,", "4,every-node,hit_ratio,1,0.75,"] {
        assert!(summary.contains(row), "{summary}");
    }
}
