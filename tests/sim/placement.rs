//! Where each on-path scheme leaves its copies, in examples worked out on paper.

use crate::run::{ACROSS, Run, assert_near, line};
use crate::support::Sandbox;

/// Who answers four requests for one object, and how many copies there are then.
#[track_caller]
fn four_requests(flags: &str) -> (String, u64) {
    let run = Run::of_trace("1, 1, 1, 1", flags);
    (run.answerers(), run.result()["stored_copies"].as_u64().unwrap())
}

#[test]
fn placed_schemes_store_at_their_own_kind_of_node() {
    for (scheme, answerers, copies) in [
        ("none", "b1 b1 b1 b1", 0),
        ("transit-only", "b1 t0 t0 t0", 2),
        ("sct", "b1 a0 a0 a0", 2),
        // All of the route but the server's node.
        ("every-node", "b1 a2 a2 a2", 6),
    ] {
        let found = four_requests(&format!("{ACROSS} --scheme {scheme}"));
        assert_eq!(found, (answerers.into(), copies), "{scheme}");
    }
}

#[test]
fn lcd_moves_one_cache_down_with_each_request() {
    let found = four_requests(&format!("{} --scheme lcd --caches n1,n4,n5", line(8)));
    assert_eq!(found, ("n7 n5 n4 n1".into(), 3));
}

#[test]
fn cl4m_stores_at_the_most_central_cache_downstream() {
    // On a line of 8, n3 and n4 tie, and n3 is nearer the client.
    let found = four_requests(&format!("{} --scheme cl4m", line(8)));
    assert_eq!(found, ("n7 n3 n2 n1".into(), 4));
    // Of the 28 pairs, 12 pass t0, 12 a0, 11 a1 and 10 t1.
    assert_eq!(four_requests(&format!("{ACROSS} --scheme cl4m")), ("b1 a0 a1 a2".into(), 3));
}

#[test]
fn edge_checks_and_fills_only_the_first_cache() {
    let flags = format!("{} --scheme edge --caches n2-n4", line(6));
    assert_eq!(four_requests(&flags), ("n5 n2 n2 n2".into(), 1));
    // n3 gets a copy while n2 is dead, and is not asked once n2 is back.
    let faults = "--fault '0 node kill n2' --fault '2 node start n2'";
    assert_eq!(four_requests(&format!("{flags} {faults}")), ("n5 n3 n5 n2".into(), 2));
}

/// Those of `nodes` that store `object` from its first response, found by letting each cache alone.
fn landing(object: u64, nodes: &str, flags: &str) -> String {
    let stores = |node: &&str| {
        let run = Run::of_trace(&format!("{object}"), &format!("{flags} --caches {node}"));
        run.result()["stored_copies"] == 1
    };
    nodes.split(' ').filter(stores).collect::<Vec<_>>().join(" ")
}

const TEN: &str = "n9 n8 n7 n6 n5 n4 n3 n2 n1 n0";

#[test]
fn modulo_puts_consecutive_objects_on_different_rings() {
    let flags = format!("{} --scheme modulo --radius 3", line(10));
    let rings = [0, 1, 2].map(|object| landing(object, TEN, &flags));
    assert_eq!(rings, ["n6 n3 n0", "n7 n4 n1", "n8 n5 n2"]);
}

#[test]
fn a_cache_that_answers_starts_the_count_again() {
    // Object 2 lands one hop after whoever answers.
    let run = Run::of_trace("2, 2, 2, 2", &format!("{} --scheme modulo", line(10)));
    assert_eq!(run.answerers(), "n9 n2 n1 n0");
}

#[test]
fn inactive_nodes_do_not_shift_the_rings() {
    let flags = format!("{} --scheme modulo --inactive n8,n6,n2", line(10));
    assert_eq!(landing(0, TEN, &flags), "n3 n0");
}

#[test]
fn an_object_can_have_its_own_radius() {
    for scheme in ["modulo", "lookaround"] {
        let radii = "--object-radius 4-7=2 --object-radius 6=4";
        let flags = format!("{} --scheme {scheme} {radii}", line(10));
        let rings = [3, 5, 6].map(|object| landing(object, TEN, &flags));
        assert_eq!(rings, ["n6 n3 n0", "n8 n6 n4 n2 n0", "n7 n3"], "{scheme}");
    }
}

#[test]
fn a_domain_can_have_its_own_radius() {
    // One to six hops from the server.
    let route = "b0 t1 t0 a0 a1 a2";
    let rings = |radii| landing(0, route, &format!("{ACROSS} --scheme modulo {radii}"));
    assert_eq!(rings(""), "t0 a2");
    assert_eq!(rings("--domain-radius transit=1"), "t1 t0 a2");
    // Any node names its whole domain.
    assert_eq!(rings("--domain-radius a3=2"), "t0 a0 a2");
    assert_eq!(rings("--domain-radius transit=1 --object-radius 0=5"), "a1");
}

/// a2 and a3 ask for an object that lands on the first to ask. This is who answers the other, with
/// the hops there, the hops back and the detours.
fn siblings(flags: &str) -> [String; 2] {
    let sandbox = Sandbox::new();
    // With no clients in the trace, each request comes from a random one.
    sandbox.write("trace", "0\n".repeat(20));
    let place = "--topology two-stubs.json --clients a2,a3 --servers b1 --trace trace --radius 6";
    let run = Run::within(&sandbox, &format!("{place} --scheme lookaround {flags}"));
    let rows: Vec<_> = run.rows(&run.result()["scheme"]).collect();
    let second = rows.iter().find(|row| row.client != rows[0].client).unwrap();
    let role = if second.served_by == rows[0].client { "sibling" } else { &second.served_by };
    let hops = [second.request_hops, second.response_hops, second.detours].map(Option::unwrap);
    [role.to_owned(), format!("{hops:?}")]
}

#[test]
fn lookaround_leaves_the_route_for_a_copy_in_its_domain() {
    // The request reaches a1 by its route, and a1 knows its neighbours.
    assert_eq!(siblings("--levels 1"), ["sibling", "[2, 2, 1]"]);
    assert_eq!(siblings("--levels 0"), ["b1", "[6, 6, 0]"]);
    assert_eq!(siblings("--levels 1 --inactive a1"), ["b1", "[6, 6, 0]"]);
    assert_eq!(siblings("--max-detours 0"), ["b1", "[6, 6, 0]"]);
}

#[test]
fn a_cache_with_no_room_for_locations_knows_of_no_copy() {
    let charged = "--cache-slots 2 --locations-per-slot 50 --object-share";
    assert_eq!(siblings(&format!("{charged} 50%")), ["sibling", "[2, 2, 1]"]);
    assert_eq!(siblings(&format!("{charged} 100%")), ["b1", "[6, 6, 0]"]);
}

/// Checks how often each of n1, n2 and n3 holds the nearest copy after an object's first response.
#[track_caller]
fn assert_nearest_copy(flags: &str, expected: [f64; 3]) {
    const OBJECTS: u32 = 20_000;
    let trace: String = (0..OBJECTS).map(|id| format!("{id}\n{id}\n")).collect();
    let run = Run::of_trace(&trace, &format!("{} --caches n1-n3 --cache-slots 9 {flags}", line(5)));
    for (node, share) in (1..).zip(expected) {
        let hits = run.result()["node_load"]["hits"][node].as_f64().unwrap();
        let deviation = (share * (1.0 - share) / f64::from(OBJECTS)).sqrt();
        assert_near(&format!("n{node}"), hits / f64::from(OBJECTS), share, 4.0 * deviation);
    }
}

#[test]
fn bernoulli_caches_decide_independently() {
    assert_nearest_copy("--scheme bernoulli", [0.2, 0.8 * 0.2, 0.8 * 0.8 * 0.2]);
    assert_nearest_copy("--scheme bernoulli --store-probability 50%", [0.5, 0.25, 0.125]);
}

#[test]
fn random_choice_stores_once_and_evenly() {
    assert_nearest_copy("--scheme random-choice", [1.0 / 3.0; 3]);
    let run = Run::of_trace("1, 2, 3, 4, 5", &format!("{} --scheme random-choice", line(9)));
    assert_eq!(run.result()["stored_copies"], 5);
}

#[test]
fn probcache_follows_its_formula() {
    // N / (4 · size) · (x / 3)³, where N is three caches for n3 and n2, and two for n1.
    let [n1, n2, n3] = [2.0 / 4.0, 3.0 / 4.0 * 8.0 / 27.0, 3.0 / 4.0 / 27.0];
    let nearest = [n1, (1.0 - n1) * n2, (1.0 - n1) * (1.0 - n2) * n3];
    assert_nearest_copy("--scheme probcache --time-window 4", nearest);
}
