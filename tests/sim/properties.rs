//! What holds under every scheme, on random graphs where much goes wrong. A result has
//! only the sum of the stores, so the experiment crate's own tests look into each.

use std::cell::Cell;

use hopcache_router::SCHEMES;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::Value;

use crate::run::{Run, number};
use crate::support::Sandbox;

const REQUESTS: u64 = 300;

/// Checks the same `cases` values on every run.
pub(crate) fn seeded<S: Strategy>(cases: u32, strategy: S, check: impl Fn(S::Value)) {
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..ProptestConfig::default()
    };
    let outcome = TestRunner::new(config).run(&strategy, |case| {
        check(case);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

#[derive(Debug)]
struct Case {
    flags: String,
    slots: u64,
    levels: usize,
    max_detours: usize,
}

prop_compose! {
    fn graphs()(
        sizes in [1..3, 1..4, 1..3, 3..9],
        density in 0.0..0.6,
        extra in [0..3, 0..3],
    ) -> String {
        let [domains, transit, stubs, stub] = sizes;
        // Extra links need other domains to go to.
        let [up, across] = if domains * transit > 1 { extra } else { [0, 0] };
        format!(
            "transit-stub:transit-domains={domains},transit-nodes={transit},stub-domains={stubs},\
             stub-nodes={stub},stub-density={density:.2},transit-stub-links={up},stub-stub-links={across}"
        )
    }
}

prop_compose! {
    /// Small caches change fast, and advertisements are late or lost, so directories are stale.
    fn cases()(
        (graph, seed) in (graphs(), 0..1000),
        pace in select(&["--lockstep", "--window 16", "--rate 500"][..]),
        (loss, inactive, killed) in (select(&[0, 0, 1, 3][..]), select(&[0, 10, 30][..]), 10..50),
        advert_delay in select(&["0", "50ms", "1h"][..]),
        policy in select(&["lru", "fifo", "lfu", "slru", "random", "sieve", "s3-fifo", "lru-min"][..]),
        (slots, radius, levels, max_detours) in (1..4_u64, 1..4, 1..4_usize, 1..5_usize),
    ) -> Case {
        let flags = format!(
            "--topology {graph} --seed {seed} {pace} --link-delay 2ms --link-loss {loss}% \
             --inactive {inactive}% --fault '100 node kill {killed}%' \
             --fault '200 node start {killed}%' --advert-delay {advert_delay} \
             --advert-refresh 200ms --policy {policy} --cache-slots {slots} --radius {radius} \
             --levels {levels} --max-detours {max_detours} --objects 25 --warmup 0 \
             --requests {REQUESTS} --retries 60"
        );
        Case { flags, slots, levels, max_detours }
    }
}

/// Those whose requests stay on their route. The others but `lookaround` fetch through proxies.
const ON_PATH: &str =
    "none transit-only sct every-node modulo lcd edge bernoulli random-choice cl4m probcache";

fn check(case: &Case, run: &Run, result: &Value) {
    let (scheme, nodes) =
        (result["scheme"].as_str().unwrap(), number(&run.whole["nodes"]) as usize);
    assert_eq!(result["completed"], REQUESTS, "{scheme}");
    assert!(number(&result["stored_copies"]) as u64 <= case.slots * nodes as u64, "{scheme}");
    // A packet that looped would end up here, and its retry would hide it.
    assert_eq!(result["counters"]["dropped"], 0, "{scheme}");
    let direct = Value::from("none");
    for (row, uncached) in run.rows(&result["scheme"]).zip(run.rows(&direct)) {
        let (route, detours) = (uncached.request_hops.unwrap(), row.detours.unwrap());
        let (there, back) = (row.request_hops.unwrap(), row.response_hops.unwrap());
        if scheme == "lookaround" {
            // A detour goes `levels` hops at most, and so leaves the server at most that much further.
            assert!(detours <= case.max_detours, "{row:?}");
            assert!(there <= route + 2 * case.levels * detours && back < nodes, "{row:?}");
        } else if ON_PATH.split(' ').any(|name| name == scheme) {
            assert!(there <= route && back == there && detours == 0, "{row:?}");
        } else {
            assert!(there.max(back) <= 2 * nodes, "{row:?}");
        }
    }
}

#[test]
fn every_request_ends_within_a_bound_on_hops() {
    let schemes: Vec<_> = SCHEMES.iter().map(|design| design.name()).collect();
    let (false_detours, retries) = (Cell::new(0.0), Cell::new(0.0));
    seeded(32, cases(), |case| {
        let flags = format!("{} --scheme {}", case.flags, schemes.join(","));
        let run = Run::within(&Sandbox::new(), &flags);
        run.results().iter().for_each(|result| check(&case, &run, result));
        let mut results = run.results().iter();
        let lookaround = results.find(|result| result["scheme"] == "lookaround").unwrap();
        false_detours.set(false_detours.get() + number(&lookaround["false_detours"]));
        retries.set(retries.get() + number(&lookaround["retries"]));
    });
    assert!(false_detours.get() > 100.0 && retries.get() > 100.0, "too little went wrong");
}
