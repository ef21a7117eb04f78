//! Where requests go, and where copies land.

use serde_json::{Value, json};

use crate::support::{Sandbox, items, live_engines, no_namespaces, words};

fn holders(lab: &Sandbox, object: u64) -> Vec<String> {
    let holds = |node: &&Value| items(&node["objects"]).iter().any(|copy| copy["object"] == object);
    let status = lab.json("status all");
    items(&status["nodes"])
        .iter()
        .filter(holds)
        .map(|node| node["name"].as_str().unwrap().into())
        .collect()
}

#[test]
fn modulo_places_each_object_on_its_own_ring() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} --topology line:10 --scheme modulo --radius 3"));
        for (object, ring) in
            [["n0", "n3", "n6"], ["n1", "n4", "n7"], ["n2", "n5", "n8"]].iter().enumerate()
        {
            let get = format!("get --from n0 --server n9 --object {object}");
            let first = lab.json(&get);
            assert_eq!((&first["served_by"], &first["from_cache"]), (&json!("n9"), &json!(false)));
            assert_eq!(first["round_trip_hops"], 18);
            assert_eq!(words(&first["response_path"]), "n9 n8 n7 n6 n5 n4 n3 n2 n1 n0");
            assert_eq!(holders(&lab, object as u64), ring, "{engine}");

            let second = lab.json(&get);
            assert_eq!(
                (&second["served_by"], &second["from_cache"]),
                (&json!(ring[0]), &json!(true))
            );
            assert_eq!(second["round_trip_hops"], 2 * object);
        }
    }
}

#[test]
fn inactive_nodes_count_as_hops_and_do_not_shift_the_rings() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!(
            "up --engine {engine} --topology line:10 --scheme modulo --inactive n0,n6-n8"
        ));
        let journey = lab.json("get --from n0 --server n9 --object 0");
        assert_eq!(words(&journey["request_path"]), "n0 n1 n2 n3 n4 n5 n6 n7 n8 n9");
        let status = lab.json("status n1-n5");
        let held: Vec<_> =
            items(&status["nodes"]).iter().map(|node| items(&node["objects"]).len()).collect();
        assert_eq!(held, [0, 0, 1, 0, 0], "{engine}");
    }
}

/// With radius 100, object 91 lands only where the response has come 9 hops from n11: on n2.
pub(crate) const ONE_COPY: &str = "--topology line:12 --scheme lookaround --radius 100";
pub(crate) const PLANT: &str = "get --from n2 --server n11 --object 91";

#[test]
fn lookaround_turns_back_for_a_copy_within_its_levels() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} {ONE_COPY}"));
        lab.run(PLANT);
        let from = |client| lab.json(&format!("get --from {client} --server n11 --object 91"));
        for (client, path, detours) in
            [("n3", "n3 n2", 1), ("n4", "n4 n3 n2", 1), ("n5", "n5 n6 n7 n8 n9 n10 n11", 0)]
        {
            let journey = from(client);
            assert_eq!(words(&journey["request_path"]), path, "{engine}");
            assert_eq!(
                (&journey["detours"], &journey["false_detours"]),
                (&json!(detours), &json!(0))
            );
        }
        let known = |node| lab.json(&format!("status {node}"))["directory"].clone();
        assert_eq!(
            known("n4"),
            json!([{"level": 2, "locations": [{"holder": "n2", "object": 91, "server": "n11"}]}])
        );
        assert_eq!(known("n5"), json!([]));
    }
}

#[test]
fn a_stale_advertisement_falls_through_to_the_origin() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} {ONE_COPY}"));
        lab.run(PLANT);
        lab.run("node kill n2");
        let journey = lab.json("get --from n4 --server n11 --object 91");
        assert_eq!(
            words(&journey["request_path"]),
            "n4 n3 n2 n3 n4 n5 n6 n7 n8 n9 n10 n11",
            "{engine}"
        );
        assert_eq!(journey["round_trip_hops"], 11 + 7);
        assert_eq!((&journey["from_cache"], &journey["false_detours"]), (&json!(false), &json!(1)));
    }
}

#[test]
fn advertisements_seldom_wake_a_bystander_and_it_misses_none() {
    if no_namespaces() {
        return;
    }
    // An ordinary user has the smallest socket buffers.
    let lab = Sandbox::unprivileged(65_534);
    lab.run("up --engine netns --topology line:3 --radius 1 --cache-slots 20 --advert-delay 0s");
    // Each request makes n0 store an object, and tell n2, which is on no path.
    lab.run(
        "load --clients n0 --servers n1 --objects 1000000 --alpha 0 --window 1 --requests 3000",
    );
    let ids = |list: &Value| Vec::from_iter(items(list).iter().map(|it| it["object"].clone()));
    let held = ids(&lab.json("status n0")["objects"]);
    let bystander = lab.json("status n2");
    assert_eq!(held.len(), 20);
    assert_eq!(ids(&bystander["directory"][0]["locations"]), held);

    let process = std::fs::read_to_string(format!("/proc/{}/status", bystander["pid"])).unwrap();
    let sleeps = process.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
    let sleeps: u32 = sleeps.unwrap().trim().parse().unwrap();
    assert!(sleeps < 3000 / 8, "{sleeps}");
}

#[test]
fn an_object_of_many_datagrams_is_cached_and_verified() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} --topology line:4 --scheme every-node"));
        let get =
            |client| lab.json(&format!("get --from {client} --server n3 --object 5 --size 250kB"));
        assert_eq!(get("n1")["served_by"], "n3");
        let before = lab.json("status n2")["counters"]["requests"].clone();
        let again = get("n0");
        assert_eq!((&again["served_by"], &again["size"]), (&json!("n1"), &json!(250_000)));
        assert_eq!(before, 1, "{engine}: an object counts once");
        assert_eq!(
            lab.json("status n2")["counters"]["requests"],
            before,
            "{engine}: all from the copy"
        );
    }
}

#[test]
fn without_caches_hops_are_twice_the_route_and_the_kernel_counts_the_same() {
    if no_namespaces() {
        return;
    }
    let lab = Sandbox::new();
    lab.run("up --engine netns --topology tree:2,3 --scheme none");
    lab.run("load --requests 500 --per-request rows.csv");

    // In a binary tree numbered breadth first, the parent of i is (i - 1) / 2.
    let distance = |mut a: u64, mut b: u64| {
        let mut hops = 0;
        while a != b {
            (a, b, hops) = ((a.max(b) - 1) / 2, a.min(b), hops + 1);
        }
        hops
    };
    let mut total = 0;
    for row in lab.read("rows.csv").lines().skip(1) {
        let cells: Vec<_> = row.split(',').collect();
        let number = |at: usize| cells[at].trim_start_matches('n').parse::<u64>().unwrap();
        assert_eq!([number(6), number(7)], [distance(number(2), number(3)); 2], "{row}");
        total += number(6) + number(7);
    }
    let sent = |node| -> u64 {
        let table = lab.run(&format!("exec n{node} -- cat /proc/self/net/dev"));
        let links = table.lines().filter(|line| line.trim_start().starts_with("to-"));
        links.map(|line| line.split_whitespace().nth(10).unwrap().parse::<u64>().unwrap()).sum()
    };
    assert!(total > 2000);
    assert_eq!((0..15).map(sent).sum::<u64>(), total);
}

#[test]
#[ignore = "needs ping and traceroute"]
fn ping_and_traceroute_work_between_nodes() {
    if no_namespaces() {
        return;
    }
    let lab = Sandbox::unprivileged(65_534);
    lab.run("up --engine netns --topology line:4");
    assert!(lab.run("exec n0 -- ping -c 1 10.0.0.4").contains("ttl=253"));
    let trace = lab.run("exec n0 -- traceroute -n -q 1 10.0.0.4");
    let hops: Vec<_> =
        trace.lines().skip(1).filter_map(|line| line.split_whitespace().nth(1)).collect();
    assert_eq!(hops, ["10.0.0.2", "10.0.0.3", "10.0.0.4"]);
}

#[test]
fn a_load_says_when_it_repeats_the_requests_of_an_earlier_one() {
    let lab = Sandbox::new();
    lab.run("up --engine udp --topology line:3 --scheme every-node --cache-slots 100");
    let load = |seed| {
        let flags = "--clients n0 --servers n2 --objects 1000000 --alpha 0 --requests 20";
        let run = lab.json(&format!("load {flags} --seed {seed}"));
        (run["results"][0]["hit_ratio"].as_f64(), words(&run["notes"]).contains("another --seed"))
    };
    assert_eq!([1, 2, 1].map(load), [(Some(0.0), false), (Some(0.0), false), (Some(1.0), true)]);
}
