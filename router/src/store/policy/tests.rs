//! Examples worked out on paper, and the properties that every policy shares.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{Capacity, POLICIES};
use crate::settings::Settings;
use crate::store::Store;
use crate::wire::Stamp;
use crate::{NodeId, ObjectId, ObjectKey, Time};

fn store(policy: &str, capacity: Capacity, seed: u64) -> Store {
    let make = (POLICIES.find(policy).unwrap().prepare)(&Settings::default()).unwrap().0;
    Store::new(capacity, Vec::new(), |capacity| make(capacity, seed))
}

fn key(id: u8) -> ObjectKey {
    ObjectKey { id: ObjectId(id.into()), server: NodeId(0) }
}

fn put(store: &mut Store, id: u8, size: u32, revision: u32) -> bool {
    store.put(key(id), Stamp { size, revision, expires: Time::NEVER }, &[])
}

/// Asks for an object, stores it on a miss, and returns what that evicted.
fn request(store: &mut Store, id: u8, size: u32) -> Vec<u8> {
    if store.get(key(id)).is_none() {
        put(store, id, size, 0);
    }
    let gone = store.changes().drain(..).filter(|change| change.after.is_none());
    gone.map(|change| change.key.id.0 as u8).collect()
}

/// The victims, in order, when each message is a request.
fn victims(policy: &str, slots: u64, requests: &str) -> String {
    let mut store = store(policy, Capacity::Objects(slots), 1);
    let messages = requests.bytes().filter(u8::is_ascii_alphabetic);
    messages.flat_map(|id| request(&mut store, id, 1)).map(char::from).collect()
}

/// The same, for a capacity in bytes and requests such as `a40`.
fn sized_victims(policy: &str, bytes: u64, requests: &str) -> String {
    let mut store = store(policy, Capacity::Bytes(bytes), 1);
    let ask = |word: &str| request(&mut store, word.as_bytes()[0], word[1..].parse().unwrap());
    requests.split(' ').flat_map(ask).map(char::from).collect()
}

#[test]
fn lru_and_fifo_differ_in_whether_a_hit_counts() {
    assert_eq!(victims("lru", 3, "abc a def"), "bca");
    assert_eq!(victims("fifo", 3, "abc a def"), "abc");
    assert_eq!(sized_victims("lru", 100, "a40 b30 c30 a40 d50"), "bc");
    assert_eq!(sized_victims("fifo", 100, "a40 b30 c30 a40 d50"), "ab");
}

#[test]
fn lfu_evicts_the_least_used_and_then_the_least_recent() {
    assert_eq!(victims("lfu", 3, "aaa bb c d e"), "cd");
    assert_eq!(victims("lfu", 3, "abc cba d"), "c");
    // The count starts again when an object comes back.
    assert_eq!(victims("lfu", 2, "aaa bb c cc b d"), "bab");
}

#[test]
fn slru_protects_half_of_the_store_from_a_scan() {
    assert_eq!(victims("slru", 4, "aa bb cdefg"), "cde");
    // Protecting c puts a back on probation, as newer than d.
    assert_eq!(victims("slru", 4, "aa bb cd c ef"), "da");
    // b is too large to protect, so a stays protected.
    assert_eq!(sized_victims("slru", 100, "a20 a20 b60 b60 c30"), "b");
}

#[test]
fn the_hand_of_sieve_keeps_its_place() {
    // It clears a and goes on from b, so even the newcomers go before a.
    assert_eq!(victims("sieve", 3, "abc a defg"), "bcde");
    // It passes the newest, and starts again from the oldest.
    assert_eq!(victims("sieve", 3, "abc abc d"), "a");
    assert_eq!(victims("sieve", 3, "abc a d cd e"), "ba");
}

#[test]
fn s3_fifo_promotes_what_is_used_twice_or_comes_back() {
    assert_eq!(victims("s3-fifo", 4, "aaa bb cd efgh"), "bcde");
    // a comes back as a ghost and enters the main queue, which a scan leaves alone.
    assert_eq!(victims("s3-fifo", 4, "abcd e a fghi"), "abcdef");
    // Three ghosts later it has been forgotten.
    assert_eq!(victims("s3-fifo", 4, "abcd efgh a ijkl"), "abcdefgha");
    // All are promoted, and a goes. Then e is too, and in the main queue b has a use to spend.
    assert_eq!(victims("s3-fifo", 4, "aaa bbb ccc ddd eee b f"), "ac");
}

#[test]
fn lru_min_evicts_few_large_objects_and_not_many_small_ones() {
    assert_eq!(sized_victims("lru-min", 100, "a10 b10 c40 d40 e35"), "c");
    // None has 60 bytes. c has half of that, and then b a quarter.
    assert_eq!(sized_victims("lru-min", 100, "a10 b20 c40 d29 e60"), "cb");
    assert_eq!(victims("lru-min", 3, "abc a def"), "bca");
}

#[test]
fn lru_min_sees_the_size_of_a_new_version() {
    let mut store = store("lru-min", Capacity::Objects(3), 1);
    for (id, size, revision) in [(1, 10, 0), (2, 10, 0), (2, 90, 1), (3, 10, 0)] {
        put(&mut store, id, size, revision);
    }
    assert_eq!(request(&mut store, 4, 15), [2]);
}

#[test]
fn clock_sends_a_used_copy_round_again() {
    assert_eq!(victims("clock", 3, "abc a defg"), "bcad");
}

#[test]
fn arc_keeps_what_was_used_twice_until_ghosts_ask_for_room() {
    assert_eq!(victims("arc", 3, "aa bcdef"), "bcd");
    // b comes back as a ghost, so the recent list may keep one copy, and then a must go.
    assert_eq!(victims("arc", 3, "aa bc d b e"), "bca");
}

#[test]
fn lirs_keeps_its_hot_copies_through_a_loop_that_defeats_lru() {
    assert_eq!(victims("lirs", 3, "abcd abcd abcd"), "cdcdc");
    assert_eq!(victims("lru", 3, "abcd abcd"), "abcda");
}

#[test]
fn w_tinylfu_lets_no_scan_displace_popular_copies() {
    assert_eq!(victims("w-tinylfu", 3, "abc d ababab efg"), "cdef");
}

#[test]
fn gdsf_prefers_small_and_used_copies() {
    assert_eq!(sized_victims("gdsf", 100, "a10 b60 c30 d20"), "b");
    // Three uses make b worth 1/20, and c only 1/30.
    assert_eq!(sized_victims("gdsf", 100, "a10 b60 c30 b60 b60 d20"), "c");
}

#[test]
fn random_evicts_each_copy_as_often() {
    let mut evictions = [0u32; 4];
    for seed in 0..4000 {
        let mut store = store("random", Capacity::Objects(4), seed);
        (0..5)
            .flat_map(|id| request(&mut store, id, 1))
            .for_each(|id| evictions[usize::from(id)] += 1);
    }
    // Four standard deviations.
    assert!(evictions.iter().all(|count| count.abs_diff(1000) < 110), "{evictions:?}");
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Get,
    Put { size: u32, revision: u32 },
    Remove,
}

fn steps() -> impl Strategy<Value = Vec<(u8, Step)>> {
    let put = (0..60u32, 0..3u32).prop_map(|(size, revision)| Step::Put { size, revision });
    let step = prop_oneof![4 => Just(Step::Get), 4 => put, 1 => Just(Step::Remove)];
    prop::collection::vec((0..24u8, step), 0..300)
}

proptest! {
    #![proptest_config(Config {
        cases: 100,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn no_store_exceeds_its_capacity_or_strays_from_its_twin(
        capacity in prop_oneof![
            (0..16u64).prop_map(Capacity::Objects),
            (0..400u64).prop_map(Capacity::Bytes),
        ],
        seed: u64,
        steps in steps(),
    ) {
        for policy in POLICIES.all().iter().map(|design| design.as_ref().name) {
            let mut twins = [store(policy, capacity, seed), store(policy, capacity, seed)];
            let mut reported = BTreeMap::new();
            for &(id, step) in &steps {
                for store in &mut twins {
                    match step {
                        Step::Get => {
                            prop_assert_eq!(store.get(key(id)).is_some(), reported.contains_key(&key(id)));
                        }
                        Step::Put { size, revision } => {
                            let fits = capacity.weight(size) <= capacity.limit();
                            let is_stored = put(store, id, size, revision);
                            prop_assert!(is_stored == fits || (fits && policy == "gdsf"));
                            prop_assert!(!is_stored || store.peek(key(id)).is_some());
                        }
                        Step::Remove => store.remove(key(id)),
                    }
                }
                for change in twins[0].changes().drain(..) {
                    match change.after {
                        Some(expires) => reported.insert(change.key, expires),
                        None => reported.remove(&change.key),
                    };
                }
                let held = twins[0].contents();
                let weight: u64 = held.iter().map(|(_, stamp)| capacity.weight(stamp.size)).sum();
                prop_assert!(weight <= capacity.limit(), "{} holds {}", policy, weight);
                prop_assert!(held.iter().map(|(key, _)| key).eq(reported.keys()), "{}", policy);
                prop_assert_eq!(held, twins[1].contents());
            }
        }
    }

    #[test]
    fn lru_min_agrees_with_a_plain_list(requests in prop::collection::vec(0..40u8, 0..400)) {
        let size = |id: u8| 1 + u32::from(id) * 37 % 90;
        let (mut store, mut list) = (store("lru-min", Capacity::Bytes(500), 1), Vec::new());
        for id in requests {
            let (mut expected, mut threshold) = (Vec::new(), f64::from(size(id)));
            list.retain(|held| *held != id);
            while list.iter().map(|held| size(*held)).sum::<u32>() + size(id) > 500 {
                match list.iter().position(|held| f64::from(size(*held)) >= threshold) {
                    Some(place) => expected.push(list.remove(place)),
                    None => threshold /= 2.0,
                }
            }
            list.push(id);
            prop_assert_eq!(request(&mut store, id, size(id)), expected);
        }
    }
}
