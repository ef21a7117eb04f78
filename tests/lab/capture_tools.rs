//! Captures in tcpdump and tshark, and the manual's filters, client and script.

use std::fs;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::capture::Listener;
use crate::capture_files::EVERY_MESSAGE;
use crate::paths::{ONE_COPY, PLANT};
use crate::support::{Sandbox, items, no_namespaces, source, succeeded, wait_until};

/// As an ordinary user, since tshark may refuse Lua to root. Returns the packets as we read them.
fn every_message() -> (Sandbox, Vec<Value>) {
    let sandbox = Sandbox::unprivileged(65_534);
    sandbox.run(EVERY_MESSAGE);
    sandbox.write("hopcache.lua", sandbox.run("dissector"));
    let decoded = sandbox.json("decode all.pcapng");
    let packets = items(&decoded["packets"]).iter().filter(|it| it["type"] != "store");
    (sandbox, packets.cloned().collect())
}

fn tool(sandbox: &Sandbox, program: &str, arguments: &[&str]) -> String {
    let mut command = sandbox.program(program);
    succeeded(command.env("HOME", sandbox.path("")).args(arguments).output().unwrap())
}

fn tshark(sandbox: &Sandbox, file: &str, filter: &str, fields: &[&str]) -> String {
    let mut arguments = vec!["-X", "lua_script:hopcache.lua", "-r", file, "-Y", filter, "-Tfields"];
    arguments.extend(fields.iter().flat_map(|field| ["-e", field]));
    tool(sandbox, "tshark", &arguments)
}

fn has(packet: &Value, flag: &str) -> bool {
    packet["flags"].as_array().is_some_and(|flags| flags.contains(&flag.into()))
}

/// Whether the filter that the manual describes so should select a packet.
fn is_meant(description: &str, packet: &Value) -> bool {
    let kind = packet["type"].as_str().unwrap();
    let is_steered = has(packet, "steered") && !has(packet, "refused");
    match description {
        "All but ICP" => kind != "icp",
        "Requests" => kind == "request",
        "Responses from a cache" => kind == "response" && has(packet, "from_cache"),
        "Requests on a detour" => kind == "request" && is_steered,
        "Requests after a false detour" => {
            kind == "request" && packet["detours"] != 0 && !is_steered
        }
        "Requests and responses for object 3" => kind.starts_with("re") && packet["object"] == 3,
        "Advertisements" => kind == "advert",
        "Pushes" => kind == "push",
        "Notices, hints and status messages" => matches!(kind, "notice" | "hints" | "status"),
        "ICP" => kind == "icp",
        "What node 10.0.0.5 sends or forwards" => packet["from"] == "n4",
        other => panic!("no test for the filter {other:?}"),
    }
}

#[test]
#[ignore = "needs tcpdump and tshark"]
fn the_manuals_filters_select_what_it_says() {
    let (sandbox, packets) = every_message();
    let page = fs::read_to_string(source("docs/captures.md")).unwrap();
    let section = page.split("\n## ").find(|section| section.starts_with("Filters")).unwrap();
    let rows: Vec<_> = section.lines().filter(|line| line.contains("| `")).collect();
    assert_eq!(rows.len(), 11);
    for row in rows {
        let cells: Vec<_> = row.split('|').map(|cell| cell.trim().trim_matches('`')).collect();
        let meant = packets.iter().filter(|packet| is_meant(cells[1], packet));
        let meant: Vec<_> = meant.map(|packet| packet["number"].to_string()).collect();
        assert!(!meant.is_empty(), "{row}");
        let dumped = tool(&sandbox, "tcpdump", &["-nqr", "all.pcapng", cells[2]]);
        assert_eq!(dumped.lines().count(), meant.len(), "{row}");
        assert!(
            tshark(&sandbox, "all.pcapng", cells[3], &["frame.number"]).lines().eq(&meant),
            "{row}"
        );
    }
}

/// A value as tshark prints it.
fn as_field(value: &Value) -> String {
    match value {
        Value::Null => "0.0.0.0".into(),
        Value::String(text) => match text.strip_prefix('n') {
            Some(index) => format!("10.0.0.{}", index.parse::<u8>().unwrap() + 1),
            None => format!("0x{text}"),
        },
        number => number.to_string(),
    }
}

/// What the dissector's field should hold for a packet.
fn expected(field: &str, packet: &Value) -> String {
    let code = |names: &[&str], name: &Value| {
        names.iter().position(|it| name == it).map(|at| (at + 1).to_string()).unwrap_or_default()
    };
    let each = |list: &str, show: &dyn Fn(&Value) -> String| {
        Vec::from_iter(packet[list].as_array().into_iter().flatten().map(show)).join(",")
    };
    let nanos = |it: &Value| it["expires"].as_f64().map(|s| (s * 1e9).round().to_string());
    match field.split_once('.').unwrap_or((field, "")) {
        ("type", _) => code(
            &["request", "response", "advert", "push", "notice", "hints", "status"],
            &packet["type"],
        ),
        ("status", _) => code(&["ping", "pong", "joined", "lost", "resend"], &packet["status"]),
        ("hint", "action") => {
            each("hints", &|it| code(&["holds", "expired", "nearest"], &it["action"]))
        }
        ("hint", part) => each("hints", &|it| as_field(&it[part])),
        ("added", "expires") if packet["type"] != "notice" => String::new(),
        ("added", "expires") => each("added", &|it| nanos(it).unwrap()),
        (list @ ("added" | "removed"), part) => each(list, &|it| as_field(&it[part])),
        ("notice", part) | (part, "") if part != "expires" => {
            packet.get(part).map(as_field).unwrap_or_default()
        }
        _ if packet["type"] == "request" => "0".into(),
        _ => nanos(packet).unwrap_or_default(),
    }
}

#[test]
#[ignore = "needs tshark"]
fn the_dissector_reads_every_message_as_decode_does() {
    let (sandbox, packets) = every_message();
    let fields = "type transaction attempt detours object server size offset holder expires \
        added.object added.server added.expires removed.object removed.server notice.sequence \
        hint.digest hint.node hint.action hint.level status";
    let names: Vec<_> = fields.split(' ').map(|field| format!("hopcache.{field}")).collect();
    let mut asked: Vec<_> = names.iter().map(String::as_str).collect();
    asked.extend(["frame.interface_name", "_ws.expert"]);
    let table = tshark(&sandbox, "all.pcapng", "hopcache or icp", &asked);
    assert_eq!(table.lines().count(), packets.len());
    for (row, packet) in table.lines().zip(&packets) {
        let cells: Vec<_> = fields.split(' ').map(|field| expected(field, packet)).collect();
        let interface = packet["interface"].as_str().unwrap();
        assert_eq!(row, format!("{}\t{interface}\t", cells.join("\t")), "{packet}");
    }

    for (snap, damage) in [("53", "0"), ("96", "0"), ("1000", "0.02")] {
        let edits = ["-s", snap, "-E", damage, "-o", "46", "--seed", "1", "all.pcapng", "edited"];
        tool(&sandbox, "editcap", &edits);
        let complaints =
            tshark(&sandbox, "edited", "hopcache and _ws.expert", &["_ws.expert.message"]);
        assert!(!complaints.contains("Lua"), "{complaints}");
        assert_eq!(complaints.contains("does not fit"), damage != "0", "{snap}");
    }
}

#[test]
#[ignore = "needs tcpdump"]
fn tcpdump_reads_our_stream_and_decode_reads_its_files() {
    if no_namespaces() {
        return;
    }
    let lab = Sandbox::unprivileged(65_534);
    lab.run(&format!("up --engine netns {ONE_COPY}"));
    lab.run(PLANT);
    let ways = [
        ("-i to-n4 -c 2", 1),
        ("-i any -y LINUX_SLL -c 4 -s 96", 2),
        ("-i any -y LINUX_SLL2 -c 4 --time-stamp-precision nano", 2),
    ];
    let dumps = (0..).zip(&ways).map(|(file, (flags, _))| {
        let tcpdump = "tcpdump -Z root --immediate-mode";
        Listener::start(&lab, &format!("exec n3 -- {tcpdump} {flags} -w {file} udp[11] < 3"))
    });
    let dumps: Vec<_> = dumps.collect();
    let mut ours = Listener::start(&lab, "capture n3 -w -");
    let mut command = lab.program("tcpdump");
    command.args(["-ntr", "-", "-c", "2", "udp dst port 4690"]).stderr(Stdio::piped());
    let reader = command.stdin(ours.child.stdout.take().unwrap()).stdout(Stdio::piped()).spawn();
    drop(command);
    lab.run("get --from n4 --server n11 --object 91");

    let streamed = succeeded(reader.unwrap().wait_with_output().unwrap());
    assert_eq!(streamed.matches("> 10.0.0.12.4690: UDP, length 84").count(), 2, "{streamed}");
    ours.ended();
    for (file, (dump, (flags, hops))) in dumps.into_iter().zip(ways).enumerate() {
        dump.ended();
        let seen = &lab.json(&format!("decode {file} --paths --lab default"))["transactions"][0];
        assert_eq!(seen["request_path"], json!(["n4", "n3", null]), "{flags}");
        assert_eq!(seen["request_hops"], hops, "{flags}");
        assert_eq!(seen["detours"], json!([{"from": "n4", "to": "n2", "level": 2, "found": true}]));
    }
}

#[test]
#[ignore = "needs tcpdump"]
fn watch_reroute_shows_one_address_leaving_by_two_links() {
    if no_namespaces() {
        return;
    }
    for sandbox in [Sandbox::new(), Sandbox::unprivileged(65_534)] {
        let script = fs::read_to_string(source("scripts/watch-reroute.sh")).unwrap();
        let shown = tool(&sandbox, "bash", &["-c", &script]);
        let packets = shown.lines().filter_map(|line| line.strip_prefix("tcpdump"));
        let packets: Vec<Vec<_>> = packets.map(|line| line.split_whitespace().collect()).collect();
        let seen =
            packets.iter().map(|words| [words[0], words[3].rsplit_once('.').unwrap().0, words[5]]);
        let expected = ["to-n5", "to-n3"].map(|link| [link, "10.0.0.5", "10.0.0.12.4690:"]);
        assert!(seen.eq(expected), "{shown}");
        wait_until("nothing is left", || sandbox.processes().is_empty());
    }
}

#[test]
#[ignore = "needs python3"]
fn the_python_client_gets_verified_bytes_from_origins_and_caches() {
    if no_namespaces() {
        return;
    }
    let lab = Sandbox::new();
    let script = fs::read_to_string(source("scripts/client.py")).unwrap();
    lab.write("client.py", &script);
    lab.write("wrong.py", script.replace("0x2545F4914F6CDD1D", "0x2545F4914F6CDD1E"));
    lab.run("up --engine netns --topology line:10 --scheme modulo --ttl 1h --update-period 1ms");
    for (object, size, holder) in
        [(0, 0, "10.0.0.1"), (1, 1001, "10.0.0.2"), (2, 130_000, "10.0.0.3")]
    {
        let fetch = || lab.run(&format!("exec n0 -- python3 client.py 10.0.0.10 {object} {size}"));
        assert_eq!(fetch(), format!("{size} bytes, verified, from the origin at 10.0.0.10\n"));
        assert_eq!(fetch(), format!("{size} bytes, verified, from the cache at {holder}\n"));
    }
    assert_eq!(lab.fails("exec n0 -- python3 wrong.py 10.0.0.10 1", 1), "wrong bytes\n");
}
