//! The automatic warm-up, and the intervals of one run.

use crate::run::{assert_near, figures, line, number};
use crate::support::Sandbox;

#[test]
fn auto_reaches_the_steady_state_and_its_result_repeats() {
    let sandbox = Sandbox::new();
    let settings = format!(
        "{} --scheme every-node --workload zipf --alpha 0 --objects 60000 --cache-slots 30000",
        line(2)
    );
    sandbox.write("result.json", sandbox.run(&format!("run --engine sim {settings} --json")));
    let first: serde_json::Value = serde_json::from_str(&sandbox.read("result.json")).unwrap();
    // A full cache holds half of the objects. Filling it takes 60,000 × ln 2 requests.
    assert_near("hit ratio", number(&first["results"][0]["hit_ratio"]), 0.5, 0.015);
    assert!(number(&first["scenario"]["warmup"]) > 41_588.0);
    assert_eq!(
        sandbox.json("run result.json")["results"][0]["hop_histogram"],
        first["results"][0]["hop_histogram"]
    );
}

#[test]
#[ignore = "takes half a minute"]
fn about_95_of_100_intervals_hold_the_long_run_mean() {
    for workload in ["zipf --objects 1000", "correlated --popular-servers 1 --popular-objects 1000"]
    {
        let settings = format!(
            "--topology tree:2,3 --clients leaves --servers n0 --scheme every-node --cache-slots \
             20 --workload {workload} --warmup 5000"
        );
        let long = figures(&format!("{settings} --requests 5000000 --seed 1000"));
        let runs = Vec::from_iter(
            (1..=100).map(|seed| figures(&format!("{settings} --requests 20000 --seed {seed}"))),
        );
        for metric in ["mean_round_trip_hops", "hit_ratio"] {
            let holds = |run: &&serde_json::Value| {
                (number(&run[metric]) - number(&long[metric])).abs()
                    <= number(&run[format!("{metric}_ci")])
            };
            let held = runs.iter().filter(holds).count();
            println!("{workload}, {metric}: {held}");
            assert!((88..=99).contains(&held), "{workload}, {metric}: {held}");
        }
    }
}
