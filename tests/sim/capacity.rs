//! How much each cache holds.

use crate::run::{ACROSS, Run, line};

/// The objects that `node` has room for. After 1 to 200, an LRU cache holds the last few, and
/// answers just those when they are asked for backward.
fn room(node: usize, flags: &str) -> u64 {
    let ids: Vec<_> = (1..=200).chain((1..=200).rev()).map(|id| id.to_string()).collect();
    Run::of_trace(&ids.join("\n"), flags).result()["node_load"]["hits"][node].as_u64().unwrap()
}

#[test]
fn slots_are_shared_by_degree_among_the_nodes_that_cache() {
    // Seven links make 14 interfaces, and so 84 slots. Only the first cache sees every request.
    let room = |node, flags| room(node, &format!("{ACROSS} --slots 6 {flags}"));
    let (t0, a0, a1, a2) = (0, 2, 3, 4);
    assert_eq!(room(a2, "--scheme every-node"), 6);
    assert_eq!(room(a1, "--scheme every-node --inactive a2"), 18);
    assert_eq!(room(t0, "--scheme transit-only"), 42);
    assert_eq!(room(a0, "--scheme sct"), 42);
    // Degrees 3, 2 and 2.
    assert_eq!(room(a1, "--scheme every-node --caches a1,t0,t1"), 36);
    assert_eq!(room(t0, "--scheme transit-only --caches a1,t0"), 84);
}

#[test]
fn shares_that_are_not_whole_keep_the_total() {
    // 14 slots for degrees 3 and 2 are 8.4 and 5.6.
    let flags = format!("{ACROSS} --slots 1 --scheme every-node --caches a1,t0");
    assert_eq!(room(3, &flags), 8);
    assert_eq!(room(0, &format!("{flags} --inactive a1")), 6);
}

#[test]
fn locations_take_their_room_from_the_objects() {
    let flags = format!("{} --scheme lookaround --radius 1 --cache-slots 100", line(6));
    let room = |charge| room(0, &format!("{flags} {charge}"));
    assert_eq!(room(""), 100);
    // n0 lists two peers, each holding as much as itself: x + 2x / 50 = 100.
    assert_eq!(room("--locations-per-slot 50"), 96);
    assert_eq!(room("--locations-per-slot 4 --levels 1"), 80);
    assert_eq!(room("--locations-per-slot 50 --object-share 70%"), 70);
}

#[test]
fn a_cache_of_bytes_evicts_until_the_object_fits() {
    let flags = format!("{} --scheme every-node --cache-size 1000", line(2));
    let answerers = |trace| Run::of_trace(trace, &flags).answerers();
    // A full cache, to the byte, evicts nothing.
    assert_eq!(answerers("0 1 400, 1 2 600, 2 1 400, 3 2 600"), "n1 n1 n0 n0");
    assert_eq!(answerers("0 1 400, 1 2 601, 2 2 601, 3 1 400"), "n1 n1 n0 n1");
    // Object 4 displaces the two oldest, and no more.
    assert_eq!(
        answerers("0 1 300, 1 2 300, 2 3 300, 3 4 700, 4 3 300, 5 2 300"),
        "n1 n1 n1 n1 n0 n1"
    );
    // One that can never fit displaces nothing.
    assert_eq!(answerers("0 1 400, 1 2 1001, 2 2 1001, 3 1 400"), "n1 n1 n1 n0");
}

#[test]
fn object_size_replaces_the_sizes_of_a_trace() {
    let flags = format!("{} --scheme every-node --cache-size 10kB --object-size", line(2));
    assert_eq!(room(0, &format!("{flags} 1kB")), 10);
    assert_eq!(room(0, &format!("{flags} 1KiB")), 9);
}
