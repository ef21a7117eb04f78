//! `capture` and `--capture`: what a capture holds, and how it ends.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::paths::{ONE_COPY, PLANT};
use crate::support::{Sandbox, engines, items, live_engines, signal, wait_until, words};

/// A program that is listening in a lab.
pub(crate) struct Listener<'a> {
    lab: &'a Sandbox,
    pub(crate) child: Child,
    log: String,
}

impl<'a> Listener<'a> {
    pub(crate) fn start(lab: &'a Sandbox, arguments: &str) -> Self {
        let log = format!("{}.log", arguments.replace(|c: char| !c.is_alphanumeric(), ""));
        let stderr = File::create(lab.path(&log)).unwrap();
        let mut child =
            lab.command(arguments).stdout(Stdio::piped()).stderr(stderr).spawn().unwrap();
        wait_until("it listens", || {
            let has_ended = child.try_wait().unwrap().is_some();
            let is_listening = lab.read(&log).contains("listening on");
            assert!(is_listening || !has_ended, "{}", lab.read(&log));
            is_listening
        });
        Self { lab, child, log }
    }

    /// What it said, once it has ended well.
    pub(crate) fn ended(mut self) -> String {
        wait_until("it ends", || self.child.try_wait().unwrap().is_some());
        let said = self.lab.read(&self.log);
        assert!(self.child.wait().unwrap().success(), "{said}");
        said
    }

    fn interrupt(self) -> String {
        signal(self.child.id(), Signal::SIGINT);
        self.ended()
    }
}

/// Checks each row of `rows.csv` against the crossings in `all.pcapng`, and returns its packets.
fn assert_rows_match_capture(lab: &Sandbox, engine: &str) -> Vec<Value> {
    let mut decoded = lab.json("decode all.pcapng");
    assert_eq!(decoded["dropped"], 0, "{engine}");
    let packets = std::mem::take(decoded["packets"].as_array_mut().unwrap());
    assert!(packets.is_sorted_by_key(|packet| packet["time"].as_f64()), "{engine}");
    let mut counted = HashMap::<_, u64>::new();
    for packet in &packets {
        *counted
            .entry([&packet["transaction"], &packet["type"]].map(Value::as_str))
            .or_default() += 1;
    }

    let paths = lab.json("decode all.pcapng --paths");
    let measured = items(&paths["transactions"]).iter().filter(|path| path["seq"].is_u64());
    let id = |path: &Value| format!("{},{}", path["scheme"].as_str().unwrap(), path["seq"]);
    let mut by_id: HashMap<_, _> = measured.map(|path| (id(path), path)).collect();
    let rows = lab.read("rows.csv");
    for row in rows.lines().skip(1) {
        let Some(path) = by_id.remove(&row.split(',').take(2).collect::<Vec<_>>().join(",")) else {
            assert!(row.ends_with(",0,0,0"), "{engine}: {row} crossed a link, and is missing");
            continue;
        };
        let fields = ["client", "server", "object", "served_by", "request_hops", "response_hops"];
        let cells = fields.map(|field| path[field].to_string().replace('"', "")).join(",");
        let detours = items(&path["detours"]).len();
        assert_eq!(format!("{},{cells},{detours}", id(path)), row, "{engine}");
        assert_eq!(path["complete"], true, "{engine}: {path}");
        for kind in ["request", "response"] {
            let crossings = counted[&[path["transaction"].as_str(), Some(kind)]];
            assert_eq!(path[format!("{kind}_hops")], crossings, "{engine}: {path}");
        }
    }
    assert!(rows.lines().count() > 100 && by_id.is_empty(), "{engine}");
    packets
}

/// The time-outs are long, so that a busy machine causes no second try.
const LOAD: &str =
    "--workload zipf --objects 100 --object-size 50 --timeout 20s --per-request rows.csv";

#[test]
fn the_hops_and_stores_in_a_runs_capture_are_those_of_its_results() {
    for engine in engines() {
        let sandbox = Sandbox::unprivileged(65_534);
        let run = sandbox.json(&format!(
            "run --engine {engine} --topology transit-stub:nodes=60 --cache-slots 5 --inactive 5% \
             --scheme none,lookaround,lcd --advert-delay 0s --warmup 0 --requests 300 {LOAD} \
             --capture all.pcapng"
        ));
        let packets = assert_rows_match_capture(&sandbox, engine);
        let total = |counter: &str| -> u64 {
            let results = items(&run["results"]).iter();
            results.map(|result| result["counters"][counter].as_u64().unwrap()).sum()
        };
        let paths = sandbox.json("decode all.pcapng --paths");
        let marked =
            items(&paths["transactions"]).iter().flat_map(|path| items(&path["stored_at"]));
        let noted = packets.iter().filter(|packet| packet["type"] == "store");
        assert_eq!([noted.count() as u64, marked.count() as u64], [total("stores"); 2], "{engine}");
        assert!(total("stores") > 300 && total("detours") > 0, "{engine}");
    }
}

#[test]
fn so_are_the_hops_through_proxies() {
    for engine in engines() {
        let sandbox = Sandbox::new();
        sandbox.run(&format!(
            "run --engine {engine} --topology tree:2,3 --clients leaves --cache-slots 5 \
             --lockstep --scheme hierarchy,hybrid,icp,two-tier,hints --warmup 20 --requests 100 \
             {LOAD} --capture all.pcapng"
        ));
        assert_rows_match_capture(&sandbox, engine);
    }
}

#[test]
fn without_caches_the_captured_crossings_are_twice_the_route_even_on_shaped_links() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} --topology line:6 --scheme none"));
        lab.run("link set n2 n3 --delay 1ms");
        lab.run(&format!("load --requests 200 {LOAD} --capture all.pcapng"));
        let packets = assert_rows_match_capture(&lab, engine);
        let distance = |row: &str| {
            let node = |at| row.split(',').nth(at).unwrap()[1..].parse::<usize>().unwrap();
            node(2).abs_diff(node(3))
        };
        let routes: usize = lab.read("rows.csv").lines().skip(1).map(distance).sum();
        assert_eq!(packets.len(), 2 * routes, "{engine}");
    }
}

fn capture_a_whole_lab(topology: &str, requests: u32) {
    for engine in live_engines() {
        let lab = Sandbox::unprivileged(65_534);
        lab.run(&format!("up --engine {engine} --topology {topology}"));
        let capture = Listener::start(&lab, "capture -w all.pcapng");
        lab.run(&format!("load --requests {requests} {LOAD}"));
        lab.run("down");
        let said = capture.ended();
        assert!(said.contains("the lab has gone down") && said.contains(" 0 dropped"), "{said}");
        assert_rows_match_capture(&lab, engine);
    }
}

#[test]
fn a_capture_of_a_whole_lab_ends_with_it_and_has_every_crossing() {
    capture_a_whole_lab("tree:3,3", 300);
}

#[test]
#[ignore = "builds 300 nodes, twice"]
fn a_capture_of_300_nodes_has_every_crossing() {
    capture_a_whole_lab("small", 2000);
}

#[test]
fn detours_of_both_levels_and_a_stale_advertisement_show_in_a_capture() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} {ONE_COPY}"));
        let [whole, part] = ["capture -w all.pcapng", "capture n3 -w n3.pcapng"]
            .map(|it| Listener::start(&lab, it));
        lab.run(PLANT);
        let get = |client| lab.run(&format!("get --from {client} --server n11 --object 91"));
        let _ = [get("n3"), get("n4"), lab.run("node kill n2"), get("n4")];
        let _ = [whole.interrupt(), part.interrupt()];

        let shown = lab.run("decode all.pcapng --paths");
        let paths: Vec<_> = shown.lines().filter_map(|line| line.strip_prefix("  ")).collect();
        let expected = [
            "request   n2 > n3 > n4 > n5 > n6 > n7 > n8 > n9 > n10 > n11",
            "response  n11 > n10 > n9 > n8 > n7 > n6 > n5 > n4 > n3 > n2 (stores)",
            "9 + 9 hops, from the origin at n11",
            "request   n3 (level-1 detour to n2) > n2",
            "response  n2 > n3",
            "1 + 1 hops, from the cache at n2",
            "request   n4 (level-2 detour to n2) > n3 > n2",
            "response  n2 > n3 > n4",
            "2 + 2 hops, from the cache at n2",
            "request   n4 (false level-2 detour to n2) > n3 > n2 > n3 > n4 > n5 > n6 > n7 > n8 > \
             n9 > n10 > n11",
            "response  n11 > n10 > n9 > n8 > n7 > n6 > n5 > n4",
            "11 + 7 hops, from the origin at n11",
        ];
        assert_eq!(paths, expected, "{engine}");

        let near = lab.json("decode n3.pcapng");
        let steered = |packet: &&Value| packet["type"] == "request" && packet["holder"] == "n2";
        let fields = ["interface", "from", "source", "destination"];
        let seen = items(&near["packets"]).iter().filter(steered);
        let seen: Vec<_> = seen.map(|packet| words(&json!(fields.map(|at| &packet[at])))).collect();
        let (first, second) = ("n3-n4 n4 n4 n11", "n2-n3 n3 n4 n11");
        let back = ["n2-n3 n2 n4 n11", "n3-n4 n3 n4 n11"];
        assert_eq!(seen, ["n2-n3 n3 n3 n11", first, second, first, second, back[0], back[1]]);

        let planted = &lab.json("decode n3.pcapng --paths")["transactions"][0];
        assert_eq!(planted["request_path"], json!(["n2", "n3", "n4", null]));
        assert_eq!(planted["response_path"], json!([null, "n4", "n3", "n2"]));
        assert_eq!((&planted["request_hops"], &planted["complete"]), (&json!(2), &json!(false)));
    }
}

#[test]
fn a_capture_ends_at_its_count_or_its_duration_or_when_its_reader_leaves() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} --topology line:4 --scheme none"));
        lab.run("capture -w quiet.pcapng --duration 10ms");
        assert_eq!(lab.json("decode quiet.pcapng")["packets"], json!([]));

        let counted = Listener::start(&lab, "capture -w four.pcapng --count 4");
        let mut streamed = Listener::start(&lab, "capture -w -");
        let mut decode = lab.command("decode -");
        decode.stdin(streamed.child.stdout.take().unwrap()).stdout(Stdio::piped());
        let mut reader = decode.spawn().unwrap();
        drop(decode);
        lab.run("get --from n0 --server n3 --object 7");
        assert!(counted.ended().contains("4 packets captured, 0 dropped"));
        assert_eq!(lab.json("decode four.pcapng")["captured"], 4);

        let mut lines = BufReader::new(reader.stdout.take().unwrap()).lines();
        let last = lines.nth(5).unwrap().unwrap();
        assert!(last.contains("n1 > n0") && last.contains("response with n3/7"), "{last}");
        reader.kill().and_then(|()| reader.wait()).unwrap();
        assert!(streamed.ended().contains("6 packets captured"));
    }
}

#[test]
fn a_capture_that_falls_behind_counts_every_packet_that_it_drops() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} --topology line:5 --scheme none"));
        let capture = Listener::start(&lab, "capture -w all.pcapng --snap-length 130");
        signal(capture.child.id(), Signal::SIGSTOP);
        lab.run(
            "load --clients n0 --servers n4 --requests 400 --object-size 60kB --window 1 \
             --timeout 20s",
        );
        signal(capture.child.id(), Signal::SIGCONT);
        let said = capture.interrupt();

        let decoded = lab.json("decode all.pcapng");
        let [captured, dropped] = ["captured", "dropped"].map(|it| decoded[it].as_u64().unwrap());
        assert!(dropped > 0 && captured + dropped == 400 * 8, "{engine}: {said}");
        assert!(said.contains(&format!("warning: {captured} packets captured, {dropped} dropped")));
    }
}

#[test]
fn bad_arguments_leave_no_file() {
    let lab = Sandbox::new();
    assert!(lab.fails("capture -w a.pcapng", 1).contains("no lab called default"));
    lab.run("up --engine udp --topology line:3");
    assert!(lab.fails("capture n7 -w a.pcapng", 2).contains("n7"));
    assert!(lab.fails("capture -w a.pcapng --count 0", 2).contains("--count"));
    assert!(lab.fails("capture -w /dev/full", 1).contains("cannot write /dev/full"));
    for command in ["capture -w", "load --capture", "run --capture"] {
        let said = lab.fails(&format!("{command} nowhere/a.pcapng"), 2);
        assert!(said.contains("cannot write nowhere/a.pcapng"), "{said}");
    }
    assert!(lab.fails("run --capture -", 2).contains("standard output has the results"));

    let mut killed = Listener::start(&lab, "capture -w a.pcapng").child;
    killed.kill().and_then(|()| killed.wait()).unwrap();
    assert!(!lab.path("a.pcapng").exists());
}

#[test]
fn a_simulated_packet_that_outruns_the_ttl_counts_as_dropped() {
    let run = Sandbox::new().json(
        "run --engine sim --topology line:260 --clients n0 --servers n259 --scheme none --warmup \
         0 --requests 1 --capture all.pcapng",
    );
    assert_eq!(run["notes"], json!(["510 packets captured, 8 dropped"]));
}
