//! `hierarchy` and `hybrid`, and what every proxy does.

use std::time::Duration;

use hopcache_router::wire::{Flags, Header, Port};

use crate::bench::{Bench, MS, SECOND, Tree};

/// The server n0, the top n1, the middle n2 and n3, and the leaves n4 to n6 and n7 to n9.
fn three_levels(scheme: &str, settings: &str) -> Bench {
    Bench::new(Tree::grouped(2, 3), scheme, settings)
}

#[test]
fn a_miss_climbs_to_the_first_copy_and_is_stored_on_the_way_down() {
    let mut bench = three_levels("hierarchy", "");
    assert_eq!(bench.get(4, 1), (0, 3, 3));
    assert_eq!(bench.holders(1), [1, 2, 4]);
    assert_eq!([4, 5, 7].map(|client| bench.get(client, 1)), [(4, 0, 0), (2, 1, 1), (1, 2, 2)]);
    assert_eq!(bench.holders(1), [1, 2, 3, 4, 5, 7]);
    assert_eq!((bench.counters().control_messages, bench.next_timer().0), (0, u64::MAX));
}

#[test]
fn a_parent_off_the_route_costs_its_detour() {
    let mut bench = three_levels("hierarchy", "parent=4=3");
    // Three links to n3, and two from there to the origin.
    assert_eq!(bench.get(4, 1), (0, 5, 5));
    assert_eq!(bench.holders(1), [1, 3, 4]);
}

#[test]
fn concurrent_misses_share_one_fetch_unless_the_object_may_not_be_stored() {
    for (flags, fetches, shared) in [(Flags::empty(), 1, 3), (Flags::NO_STORE, 4, 0)] {
        let mut bench = three_levels("hierarchy", "");
        for client in [4, 4, 5, 7] {
            let request = Header { flags, ..bench.request(1) };
            bench.send(client, request);
        }
        bench.settle();
        assert_eq!((bench.answers.len(), bench.sent(1, Port::ORIGIN).len()), (4, fetches));
        assert_eq!(bench.counters().shared_fetches, shared);
    }
}

#[test]
fn a_dead_parent_costs_one_time_out_and_is_used_again_when_it_is_back() {
    let mut bench = three_levels("hierarchy", "peer-timeout=1s probe-interval=5s");
    bench.kill(2);
    assert_eq!([1, 2].map(|object| bench.timed(4, object)), [(0, SECOND), (0, Duration::ZERO)]);
    assert_eq!(bench.holders(2), [1, 4]);
    bench.restart(2);
    bench.wait(5 * SECOND);
    // The first request sets off a probe, and does not wait for it.
    assert_eq!([3, 4].map(|object| bench.timed(4, object)), [(0, Duration::ZERO); 2]);
    assert_eq!([bench.holders(3), bench.holders(4)], [vec![1, 4], vec![1, 2, 4]]);
}

#[test]
fn a_parent_that_is_itself_waiting_is_not_taken_for_dead() {
    let mut bench = three_levels("hierarchy", "peer-timeout=1s");
    bench.kill(1);
    assert_eq!(bench.timed(4, 1), (0, SECOND));
    assert_eq!((bench.holders(1), bench.counters().peer_timeouts), (vec![2, 4], 1));
}

#[test]
fn a_clients_retry_repairs_a_loss_at_the_top() {
    let mut bench = three_levels("hierarchy", "peer-timeout=1s");
    let request = bench.request(1);
    bench.loses = |packet| packet.envelope.to.port == Port::ORIGIN;
    bench.send(4, request);
    bench.wait(3 * SECOND);
    bench.loses = |_| false;
    bench.send(4, Header { attempt: 1, ..request });
    bench.settle();
    let [answer] = bench.answers[..] else { panic!("{:?}", bench.answers) };
    assert_eq!((answer.attempt, answer.request_hops.0, bench.holders(1)), (1, 3, vec![1, 2, 4]));
}

#[test]
fn pending_fetches_are_bounded_and_time_out() {
    let mut bench = Bench::new(Tree(vec![0, 0]), "hierarchy", "");
    bench.loses = |packet| packet.envelope.from.port == Port::NODE;
    for object in 0..20_000 {
        let request = bench.request(object);
        bench.send(1, request);
    }
    bench.settle();
    // A fetch and its waiter take two of 32,768 places. The rest go straight to the origin.
    assert_eq!(bench.answers.len(), 20_000 - 16_384);
    bench.wait(300 * SECOND);
    assert_eq!(bench.next_timer().0, u64::MAX);
}

#[test]
fn a_jump_stores_only_at_the_caches_that_it_visits() {
    let mut bench = three_levels("hierarchy", "jump=2 cache-slots=1");
    let mut counts = [0.0; 2];
    for object in 0..2100 {
        bench.get(4, object);
        let holders = bench.holders(object);
        [1, 2].iter().zip(&mut counts).for_each(|(id, n)| *n += f64::from(holders.contains(id)));
    }
    // From level 3 the weights are 1, 2 and 4, and from level 2 they are 1 and 2.
    let expected = [2100.0 * (2.0 / 7.0 + 4.0 / 7.0 * 2.0 / 3.0), 2100.0 * 4.0 / 7.0];
    // The standard deviations are below 23.
    assert!(counts.iter().zip(expected).all(|(n, mean)| (n - mean).abs() < 70.0), "{counts:?}");
}

#[test]
fn a_copy_is_renewed_below_the_threshold_and_only_by_one_above_it() {
    let mut bench = three_levels("hierarchy", "ttl=1s prefetch=300ms");
    bench.get(4, 1);
    bench.wait(600 * MS);
    assert_eq!((bench.get(4, 1).0, bench.counters().prefetches), (4, 0));
    bench.wait(200 * MS);
    // The parent's copy has 200 ms left too, so the renewal goes to the origin.
    assert_eq!((bench.get(4, 1).0, bench.sent(1, Port::ORIGIN).len()), (4, 2));
    bench.wait(600 * MS);
    assert_eq!((bench.get(4, 1).0, bench.counters().prefetches), (4, 1));
}

#[test]
fn a_hybrid_tries_its_nearest_siblings_at_each_level() {
    // With k = 2, n5 and n6 each know n4 alone, and n3 knows n2.
    let mut bench = three_levels("hybrid", "cooperating=2");
    bench.get(4, 1);
    assert_eq!([6, 7].map(|client| bench.get(client, 1)), [(4, 2, 2), (2, 3, 3)]);
    bench.get(6, 2);
    assert_eq!(bench.get(5, 2), (2, 1, 1));
}
