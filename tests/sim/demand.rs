//! Classes of requests, flash crowds, budgets and weighted routes.

use crate::run::{assert_near, figures, line, number};
use crate::support::{Sandbox, items};

#[test]
fn each_class_has_its_share_its_catalogue_and_its_part_of_the_cache() {
    let class = |name, share, objects| {
        format!("--class 'name={name} share={share} objects={objects} alpha=0 cache-share=50%'")
    };
    let result = figures(&format!(
        "{} --scheme every-node --cache-slots 20 {} {} --warmup 2000 --requests 20000",
        line(2),
        class("few", "25%", 10),
        class("many", "75%", 100)
    ));
    for (class, (requests, hit_ratio)) in
        items(&result["classes"]).iter().zip([(5000.0, 1.0), (15_000.0, 0.1)])
    {
        assert_near("requests", number(&class["requests"]), requests, 250.0);
        assert_near("hit ratio", number(&class["hit_ratio"]), hit_ratio, 0.01);
    }
    assert_eq!(items(&result["classes"]).len(), 2);
}

#[test]
fn a_flash_crowd_misses_once_and_shifting_popularity_costs_hits() {
    let hits = |more: &str| {
        number(
            &figures(&format!(
                "{} --scheme every-node --workload zipf --cache-slots 10 --warmup 100 --requests \
                 1000 {more}",
                line(2)
            ))["hit_ratio"],
        )
    };
    assert_eq!(
        hits("--alpha 0 --objects 100000000 --flash-crowd 'at=100 for=201 share=100% objects=1'"),
        0.2
    );
    assert!(hits("--alpha 2") > hits("--alpha 2 --shift-every 10 --shift-by 10") + 0.1);
}

#[test]
fn a_budget_goes_where_the_placement_says() {
    let hops = |placement| {
        number(
            &figures(&format!(
                "{} --scheme every-node --workload zipf --objects 10 --budget 100% --placement \
                 {placement} --warmup 1000 --requests 100",
                line(5)
            ))["mean_round_trip_hops"],
        )
    };
    // The middle of the line is the most central node, and the client's own the nearest to it.
    assert_eq!(["central:1", "k-median:1"].map(hops), [4.0, 0.0]);
}

#[test]
fn routes_by_delay_go_round_a_slow_link() {
    let sandbox = Sandbox::new();
    sandbox.write("map.csv", "source,target,delay_ms\na,b,1\nb,c,1\na,c,10\n");
    let hops = |by| {
        let run = sandbox.json(&format!(
            "run --engine sim --topology map.csv --clients a --servers c --scheme none --route-by \
             {by} --warmup 0 --requests 5"
        ));
        number(&run["results"][0]["mean_round_trip_hops"])
    };
    assert_eq!(["hops", "delay"].map(hops), [2.0, 4.0]);
}
