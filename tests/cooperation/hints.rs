//! `hints`, its metadata hierarchy, and pushing.

use std::time::Duration;

use hopcache_router::wire::hints::{Action, Hints};

use crate::bench::{Bench, MS, SECOND, SIZE, Tree};

/// The caches n6 to n9, n10 to n13, n14 to n17 and n18 to n21. Each is two hops from its group,
/// three from the origin, and four from the others.
fn sixteen(settings: &str) -> Bench {
    Bench::new(Tree::grouped(4, 4), "hints", &format!("hint-group=4 hint-delay=0s {settings}"))
}

/// For each hint that was sent: to whom, what and for which level.
fn hints(bench: &Bench) -> Vec<(u32, Action, u8)> {
    let messages = bench.log.iter().flat_map(|sent| {
        Hints::parse(&sent.payload).map(|hints| (sent.packet.envelope.to.node.0, hints))
    });
    messages
        .flat_map(|(to, all)| all.iter().map(move |hint| (to, hint.action, hint.level)))
        .collect()
}

#[test]
fn a_cache_fetches_directly_from_the_nearest_copy() {
    let mut bench = sixteen("");
    assert_eq!([6, 11, 12].map(|client| bench.get(client, 1)), [(0, 3, 3), (6, 4, 4), (11, 2, 2)]);
    assert_eq!(bench.holders(1), [6, 11, 12]);
}

#[test]
fn hints_reach_only_those_whose_nearest_copy_changes() {
    let mut bench = sixteen("");
    bench.get(6, 1);
    let mut told: Vec<_> = hints(&bench).iter().map(|(to, ..)| *to).filter(|to| *to != 6).collect();
    told.sort_unstable();
    told.dedup();
    assert_eq!(told, Vec::from_iter(7..=21));
    bench.log.clear();
    bench.get(7, 1);
    let second = hints(&bench);
    assert!(!second.is_empty() && second.iter().all(|(to, _, level)| *to <= 9 && *level <= 1));
}

#[test]
fn each_object_has_its_own_root() {
    let mut bench = sixteen("cache-slots=1000");
    (0..1000).for_each(|object| _ = bench.get(6, object));
    let to_root = hints(&bench).into_iter().filter(|(_, _, level)| *level == 2);
    let roots: std::collections::BTreeSet<_> = to_root.map(|(to, ..)| to).collect();
    // A root in the holder's own group is that group's keeper too, and needs no packet.
    assert_eq!(Vec::from_iter(roots), Vec::from_iter(10..=21));
}

#[test]
fn a_hint_is_delayed_at_each_node_on_its_way() {
    let mut bench = sixteen("hint-delay=1s");
    assert_eq!([1, 2].map(|object| bench.get(6, object).0), [0, 0]);
    bench.wait(SECOND - MS);
    assert_eq!(bench.get(21, 1).0, 0);
    // Two levels up and two down.
    bench.wait(3 * SECOND + MS);
    assert_eq!(bench.get(21, 2).0, 6);
}

#[test]
fn when_a_copy_goes_the_next_nearest_takes_its_place() {
    let mut bench = sixteen("cache-slots=1 ttl=10s");
    assert_eq!([6, 10].map(|client| bench.get(client, 1).0), [0, 6]);
    bench.get(6, 2);
    assert_eq!(bench.get(7, 1), (10, 4, 4));
    bench.wait(10 * SECOND);
    assert_eq!(bench.get(8, 1), (0, 3, 3));
}

#[test]
fn a_table_of_one_set_remembers_four_objects() {
    let mut bench = sixteen("hint-table=64");
    (1..=6).for_each(|object| _ = bench.get(6, object));
    assert_eq!([6, 5, 4, 3, 2, 1].map(|object| bench.get(21, object).0), [6, 6, 6, 6, 0, 0]);
}

#[test]
fn the_hierarchy_survives_a_lost_node_and_takes_it_back() {
    for lockstep in [false, true] {
        let mut bench = sixteen("cache-slots=1000");
        bench.lockstep = lockstep;
        (0..100).for_each(|object| _ = bench.get(6, object));
        bench.get(10, 500);
        bench.wait(10 * SECOND);
        bench.kill(10);
        // Some of these objects have n10 as their root, and more as the keeper of its group.
        (100..200).for_each(|object| _ = bench.get(6, object));
        bench.wait(2 * SECOND);
        assert_eq!(bench.timed(11, 500), (0, Duration::ZERO));
        assert!((0..200).all(|object| bench.get(21, object).0 == 6));
        assert!((0..200).all(|object| bench.get(11, object).2 == 4));
        bench.wait(SECOND);
        bench.restart(10);
        bench.wait(SECOND);
        assert!((0..200).all(|object| bench.get(10, object) == (11, 2, 2)));
    }
}

#[test]
fn a_node_that_was_only_cut_off_joins_again() {
    let mut bench = sixteen("cache-slots=1000");
    bench.get(10, 500);
    bench.wait(10 * SECOND);
    bench.loses = |packet| packet.envelope.to.node.0 == 10;
    (0..100).for_each(|object| _ = bench.get(6, object));
    bench.wait(10 * SECOND);
    bench.loses = |_| false;
    bench.get(6, 100);
    assert!((0..100).all(|object| bench.get(10, object).0 == 6));
    assert_eq!(bench.get(21, 500).0, 10);
}

#[test]
fn push_shared_fills_each_part_of_the_group_that_two_caches_share() {
    for (share, in_each_group) in [("one", 1), ("half", 2), ("all", 4)] {
        let mut bench = sixteen(&format!("push-shared={share}"));
        assert_eq!([6, 10].map(|client| bench.get(client, 1).0), [0, 6]);
        let groups: Vec<_> = bench.holders(1).iter().map(|holder| (holder - 6) / 4).collect();
        assert_eq!(groups, Vec::from_iter((0..4).flat_map(|group| vec![group; in_each_group])));
        assert_eq!(bench.counters().pushed_bytes, (4 * in_each_group as u64 - 2) * u64::from(SIZE));
    }
    let mut bench = sixteen("push-shared=one");
    assert_eq!([6, 7, 8, 8].map(|client| bench.get(client, 1).0), [0, 6, 8, 8]);
    assert_eq!(bench.holders(1), [6, 7, 8, 9]);
    let counters = bench.counters();
    assert_eq!([counters.pushed_bytes, counters.pushed_bytes_used], [2000, 1000]);
}

#[test]
fn push_on_update_sends_a_new_revision_to_the_holders_of_an_old_one() {
    for (period, pushes, holders, last) in
        [("1s", 2, vec![6, 11, 21], 11), ("3650d", 0, vec![21], 21)]
    {
        let mut bench = sixteen(&format!("push-on-update=true ttl=1s update-period={period}"));
        assert_eq!([6, 11].map(|client| bench.get(client, 1).0), [0, 6]);
        bench.wait(2 * SECOND);
        assert_eq!(bench.get(21, 1).0, 0);
        assert_eq!((bench.counters().pushes, bench.holders(1)), (pushes, holders));
        assert_eq!(bench.get(11, 1).0, last);
    }
}
