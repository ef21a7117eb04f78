//! Lifetimes, freshness thresholds, prefetching and the random jump, through the real binary.

mod support;

use std::collections::HashMap;

use hopcache_router::SCHEMES;
use serde_json::Value;
use support::{Sandbox, items, source, words};

fn chain(settings: &str) -> Value {
    let scenario = source("scripts/scenarios/expiration.toml");
    let run = format!("run '{}' --requests 200000 {settings}", scenario.display());
    Sandbox::new().json(&run)["results"][0].take()
}

#[track_caller]
fn assert_level(result: &Value, level: usize, field: &str, expected: f64) {
    let found = result["levels"][level - 1][field].as_f64().unwrap();
    assert!((found - expected).abs() < 0.01, "{field} at level {level}: {found}, not {expected}");
}

const PEAK: &str = "mean_peak_lifetime_seconds";

#[test]
fn the_chain_has_the_lifetimes_and_miss_rate_of_the_model() {
    let result = chain("");
    for (level, lifetime) in [(2, 0.989), (5, 0.934), (8, 0.806), (10, 0.645)] {
        assert_level(&result, level, PEAK, lifetime);
    }
    assert_level(&result, 5, "user_hit_rate", 1.0 - 0.152);
}

#[test]
fn a_freshness_threshold_shifts_the_lifetimes() {
    // Equation 17: the threshold, plus equation 2 for the lifetime that is left above it.
    let (tau, all) = (0.6_f64, 10.0);
    let result = chain("--min-fresh 400ms --prefetch 400ms");
    for (level, below) in [(5, 6.0), (10, 1.0)] {
        let reached = 1.0 - (-below * tau).exp();
        let peak = (below * tau + (all - below) * (tau - reached / below))
            / (below + (all - below) * reached);
        assert_level(&result, level, PEAK, 0.4 + peak);
    }
}

#[test]
fn a_jump_of_zero_makes_the_hierarchy_flat() {
    // A lone cache misses once, and then hits for a second at one request a second.
    let result = chain("--jump 0");
    for level in [1, 5, 10] {
        assert_level(&result, level, PEAK, 1.0);
        assert_level(&result, level, "user_hit_rate", 0.5);
    }
}

fn caching_schemes() -> String {
    let names = SCHEMES.iter().map(|design| design.name()).filter(|name| *name != "none");
    Vec::from_iter(names).join(",")
}

/// With one request in each `interval`, a row's number tells its time. No copy can be younger than
/// the origin's latest answer, so that must be recent enough whenever a cache answers.
#[test]
fn no_answer_is_ever_older_than_its_lifetime_allows() {
    let sandbox = Sandbox::new();
    for seed in 1..=8_u64 {
        let (ttl, min_fresh) = (5 + seed * 7 % 23, seed % 3 * 2);
        let run = sandbox.json(&format!(
            "run --engine sim --topology transit-stub:nodes=60 --scheme {} --seed {seed} \
             --objects {} --cache-slots {} --warmup 0 --requests 600 --interval 1s --ttl {ttl}s \
             --min-fresh {min_fresh}s --push-shared half --store-probability 1 --time-window 1 \
             --per-request rows.csv",
            caching_schemes(),
            2 + seed % 4 * 3,
            2 + seed % 5,
        ));
        assert!(
            items(&run["results"]).iter().all(|result| result["hit_ratio"].as_f64() > Some(0.0))
        );
        let (rows, mut issued) = (sandbox.read("rows.csv"), HashMap::new());
        for row in rows.lines().skip(1) {
            let [scheme, seq, _, server, object, served_by, ..] =
                Vec::from_iter(row.split(','))[..]
            else {
                panic!("{row}")
            };
            let now: u64 = seq.parse().unwrap();
            if served_by == server {
                issued.insert((scheme, server, object), now);
            }
            let age = now - issued[&(scheme, server, object)];
            assert!(age + min_fresh < ttl, "seed {seed}: {row} is at least {age} s old");
        }
    }
}

#[test]
fn under_every_scheme_prefetching_saves_misses_and_staleness_stays_within_the_lifetime() {
    let run = |prefetch: &str| {
        Sandbox::new().json(&format!(
            "run --engine sim --topology transit-stub:nodes=60 --scheme {} --objects 2 --warmup 0 \
             --requests 4000 --interval 5ms --ttl 1s --update-period 700ms --prefetch {prefetch}",
            caching_schemes()
        ))
    };
    let (plain, eager) = (run("0s"), run("500ms"));
    for (plain, eager) in items(&plain["results"]).iter().zip(items(&eager["results"])) {
        let scheme = &plain["scheme"];
        assert!(eager["hit_ratio"].as_f64() > plain["hit_ratio"].as_f64(), "{scheme}");
        for result in [plain, eager] {
            let staleness = result["mean_staleness_seconds"].as_f64().unwrap();
            assert!(staleness > 0.0 && staleness < 1.0, "{scheme}: {staleness}");
        }
    }
}

#[test]
fn a_note_says_when_a_threshold_cannot_work() {
    for (settings, expected) in [
        ("--prefetch 1s", "prefetch has no effect without ttl"),
        ("--ttl 2s --min-fresh 2s", "min-fresh is not below ttl, so no cache can answer"),
        ("--ttl 2s --min-fresh 1s --prefetch 1s", ""),
    ] {
        let run = "run --engine sim --topology line:3 --scheme modulo --warmup 0 --requests 1";
        assert_eq!(words(&Sandbox::new().json(&format!("{run} {settings}"))["notes"]), expected);
    }
}
