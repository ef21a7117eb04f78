//! The scripts that users start from.

use crate::support::{Sandbox, source, succeeded};

#[test]
fn launch_lab_leaves_a_lab_with_warm_caches() {
    let sandbox = Sandbox::new();
    succeeded(sandbox.program(source("scripts/launch-lab.sh")).arg("demo").output().unwrap());
    let status = sandbox.json("status --lab demo n0");
    assert!(status["counters"]["stores"].as_u64() > Some(0));
}

#[test]
fn compare_hops_prints_a_table_for_each_size() {
    let sandbox = Sandbox::new();
    let mut script = sandbox.program(source("scripts/compare-hops.sh"));
    let tables = succeeded(script.args(["--engine", "sim", "--warmup", "15000"]).output().unwrap());
    let rows = tables.lines().filter_map(|row| row.strip_prefix("modulo"));
    let hops: Vec<f64> =
        rows.map(|row| row.trim().split('±').next().unwrap().parse().unwrap()).collect();
    assert!(
        matches!(hops[..], [small, middle, large] if small > middle && middle > large),
        "{tables}"
    );
}
