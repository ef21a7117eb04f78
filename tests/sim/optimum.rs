//! Hit-ratio curves, and the two bounds.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::run::{figures, line, number};
use crate::support::{Sandbox, items};

fn curve(trace: &[u32], arguments: &str) -> Vec<f64> {
    let sandbox = Sandbox::new();
    sandbox.write("ids.txt", String::from_iter(trace.iter().map(|id| format!("{id}\n"))));
    let points = sandbox.json(&format!("trace curve {arguments} ids.txt"))["points"].take();
    items(&points).iter().map(|point| number(&point["hit_ratio"])).collect()
}

#[test]
fn the_textbook_string_has_its_known_faults() {
    let trace = [7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1];
    // With three frames FIFO misses 15 times, LRU 12 and the optimum 9.
    assert_eq!(curve(&trace, "--policy fifo,lru,belady --cache-slots 3"), [0.25, 0.4, 0.55]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_policy_that_stores_every_miss_beats_beladys_rule(
        trace in prop::collection::vec(prop_oneof![1..6_u32, 1..40_u32], 20..300),
        slots in 2..12,
    ) {
        let policies = "belady,lru,fifo,lfu,slru,sieve,clock,arc,lirs,gdsf,random";
        let ratios = curve(&trace, &format!("--policy {policies} --cache-slots {slots}"));
        prop_assert!(ratios.len() == 11 && ratios.iter().all(|it| *it <= ratios[0]), "{:?}", ratios);
    }
}

#[test]
fn the_nearest_copy_bounds_a_scheme_and_is_met_on_a_line() {
    let of = |network: &str| {
        let result = figures(&format!(
            "{network} --scheme modulo --workload zipf --objects 200 --cache-slots 5 --warmup 500 \
             --requests 500 --nearest-copy"
        ));
        ["nearest_copy_hops", "mean_round_trip_hops"].map(|field| number(&result[field]))
    };
    let ([bound, on_a_line], [lower, on_a_tree]) = (of(&line(6)), of("--topology tree:3,3"));
    assert!(bound == on_a_line && lower < on_a_tree);
}
