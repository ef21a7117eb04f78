//! `distributed`, `icp`, `informed` and `two-tier`.

use std::time::Duration;

use hopcache_router::wire::Port;

use crate::bench::{Bench, MS, SECOND, Tree};

/// The caches n5 to n7, n8 to n10 and n11 to n13. Each is two hops from its group, three from the
/// origin, and four from the others.
fn nine(scheme: &str, settings: &str) -> Bench {
    Bench::new(Tree::grouped(3, 3), scheme, settings)
}

#[test]
fn distributed_fetches_from_the_nearest_holder_and_stores_at_the_edge() {
    let mut bench = nine("distributed", "");
    assert_eq!([5, 9, 8].map(|client| bench.get(client, 1)), [(0, 3, 3), (5, 4, 4), (9, 2, 2)]);
    assert_eq!(bench.holders(1), [5, 8, 9]);
    // Three copies, each in a notice of 12 + 20 bytes to eight peers.
    assert_eq!((bench.counters().control_messages, bench.counters().control_bytes), (24, 24 * 32));
}

#[test]
fn a_holder_beyond_the_origin_can_be_ruled_out() {
    let mut bench = nine("distributed", "nearer-only=true");
    assert_eq!([5, 9, 8].map(|client| bench.get(client, 1).0), [0, 0, 9]);
}

#[test]
fn a_dead_holder_costs_one_time_out() {
    let mut bench = nine("distributed", "peer-timeout=1s");
    assert_eq!([1, 2].map(|object| bench.get(5, object).0), [0, 0]);
    bench.kill(5);
    assert_eq!([1, 2].map(|object| bench.timed(6, object)), [(0, SECOND), (0, Duration::ZERO)]);
}

#[test]
fn a_lost_notice_is_made_good_at_the_next() {
    let mut bench = nine("distributed", "");
    bench.loses = |packet| packet.header.is_none();
    bench.get(5, 1);
    bench.loses = |_| false;
    bench.get(5, 2);
    assert_eq!(bench.get(6, 1).0, 5);
}

#[test]
fn a_restarted_cache_is_forgotten_and_is_told_everything() {
    let mut bench = nine("distributed", "");
    bench.get(5, 1);
    bench.get(6, 2);
    bench.restart(5);
    assert_eq!([bench.get(7, 1), bench.get(5, 2)], [(0, 3, 3), (6, 2, 2)]);
}

#[test]
fn icp_queries_every_peer_and_fetches_from_the_nearest_that_hits() {
    let mut bench = nine("icp", "");
    bench.lockstep = true;
    assert_eq!(bench.get(5, 1), (0, 3, 3));
    assert_eq!(bench.sent(5, Port::ICP), [6, 7, 8, 9, 10, 11, 12, 13]);
    // "http://10.0.0.1/1" and its zero are 18 bytes, after 24 in a query and 20 in a reply.
    assert_eq!(bench.counters().control_bytes, 8 * (42 + 38));
    assert_eq!([9, 8].map(|client| bench.get(client, 1)), [(5, 4, 4), (9, 2, 2)]);
}

#[test]
fn icp_waits_two_seconds_for_a_dead_peer_once_and_not_at_all_after_a_hit() {
    let mut bench = nine("icp", "");
    bench.get(6, 1);
    bench.kill(13);
    let times = [1, 2, 3].map(|object| bench.timed(5, object));
    assert_eq!(times, [(6, Duration::ZERO), (0, 2 * SECOND), (0, Duration::ZERO)]);
}

#[test]
fn informed_reports_net_changes_a_set_time_after_the_first() {
    let mut bench = nine("informed", "notice-delay=30s cache-slots=2");
    for object in 1..=3 {
        bench.get(5, object);
        bench.wait(9 * SECOND);
    }
    bench.wait(3 * SECOND - MS);
    assert_eq!(bench.counters().control_messages, 0);
    bench.wait(MS);
    // Object 1 came and went unreported.
    assert_eq!(bench.counters().control_bytes, 8 * (12 + 2 * 20));
    assert_eq!([1, 2].map(|object| bench.get(6, object).0), [0, 5]);
}

#[test]
fn a_false_hit_costs_the_way_to_the_peer_and_back() {
    let mut bench = nine("informed", "notice-delay=1s cache-slots=1");
    bench.get(5, 1);
    bench.wait(SECOND);
    bench.get(5, 2);
    assert_eq!(bench.get(6, 1), (0, 2 + 2 + 3, 3));
    assert_eq!(bench.answers.last().unwrap().false_detours(), 1);
}

#[test]
fn two_tier_is_informed_nearby_and_queries_one_cache_of_each_other_cluster() {
    let mut bench = nine("two-tier", "cluster-distance=2 notice-delay=0s");
    bench.get(10, 1);
    assert_eq!(
        [bench.sent(10, Port::ICP), bench.sent(10, Port::NODE)],
        [vec![5, 11], vec![10, 8, 9]]
    );
    // n8 answers from its directory.
    assert_eq!(bench.get(6, 1), (10, 4, 4));
    assert_eq!((bench.get(7, 1), bench.sent(7, Port::ICP)), ((6, 2, 2), vec![]));
}

#[test]
fn the_query_set_takes_the_largest_cluster_first_and_keeps_to_its_limits() {
    // Clusters of one (n5), two (n6, n7) and three (n8 to n10).
    let queried = |limit: &str| {
        let tree = Tree(vec![0, 0, 1, 1, 1, 2, 3, 3, 4, 4, 4]);
        let mut bench = Bench::new(tree, "two-tier", &format!("cluster-distance=2 {limit}"));
        bench.get(5, 1);
        bench.sent(5, Port::ICP)
    };
    let limits = ["", "max-queries=1", "max-queries=6=1", "query-distance=3"];
    assert_eq!(limits.map(queried), [vec![6, 8], vec![8], vec![6, 8], vec![]]);
}

#[test]
fn two_tier_prefers_the_copy_that_lives_longest() {
    let mut bench = nine("two-tier", "cluster-distance=4 notice-delay=2s ttl=10s");
    bench.get(6, 1);
    bench.wait(SECOND);
    assert_eq!(bench.get(13, 1).0, 0);
    bench.wait(2 * SECOND);
    assert_eq!(bench.get(5, 1).0, 13);
    // Now every listed copy has expired, and none is tried.
    bench.wait(8 * SECOND);
    assert_eq!(bench.get(7, 1), (0, 3, 3));
}
