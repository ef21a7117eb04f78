//! `decode` on files of every kind, which these tests lay out by hand.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use hopcache_lab::capture::decode::Decoder;
use serde_json::{Value, json};

use crate::support::{Sandbox, items, succeeded};

/// A run that sends every type of message, into `all.pcapng`.
pub(crate) const EVERY_MESSAGE: &str = "run --engine sim --topology tree:2,3 --clients leaves \
    --scheme lookaround,icp,informed,hints --push-shared all --hint-group 2 --workload zipf \
    --objects 12 --object-size 20 --cache-slots 2 --ttl 60s --warmup 0 --requests 80 \
    --interval 100ms --fault '40 node kill n8,n3' --capture all.pcapng";

/// Two transactions with a copy between them. `all.pcapng` has 18 frames for the first, 6 as n2
/// advertises its copy, and 4 for the second, which takes a detour.
fn two_transactions() -> Sandbox {
    let lab = Sandbox::new();
    lab.run(&format!("up --engine udp {}", crate::paths::ONE_COPY));
    let capture = crate::capture::Listener::start(&lab, "capture -w all.pcapng");
    lab.run(crate::paths::PLANT);
    lab.run("get --from n4 --server n11 --object 91");
    lab.run("down");
    capture.ended();
    lab
}

/// The Ethernet frames of one of our captures.
fn frames(file: &[u8]) -> Vec<&[u8]> {
    let read = if file[8] == 0x1a { u32::from_be_bytes } else { u32::from_le_bytes };
    let word = |at: usize| read(file[at..at + 4].try_into().unwrap()) as usize;
    let blocks =
        std::iter::successors(Some(0), |at| Some(at + word(at + 4)).filter(|at| *at < file.len()));
    blocks.filter(|at| word(*at) == 6).map(|at| &file[at + 28..][..word(at + 20)]).collect()
}

/// A classic pcap file, with a packet every millisecond.
fn pcap(word: fn(u32) -> [u8; 4], link_type: u32, snap: usize, frames: &[Vec<u8>]) -> Vec<u8> {
    let version = if word(1)[0] == 1 { [2, 0, 4, 0] } else { [0, 2, 0, 4] };
    let mut file =
        [word(0xa1b2_c3d4), version, [0; 4], [0; 4], word(snap as u32), word(link_type)].concat();
    for (number, frame) in (0..).zip(frames) {
        let kept = &frame[..frame.len().min(snap)];
        file.extend([7, 1000 * number, kept.len() as u32, frame.len() as u32].map(word).concat());
        file.extend(kept);
    }
    file
}

fn reframed(file: &[u8], link_type: u32) -> Vec<Vec<u8>> {
    let reframe = |frame: &[u8]| match (link_type, &frame[6..12], &frame[14..]) {
        (101 | 228, _, ip) => ip.to_vec(),
        (113, sender, ip) => [&[0, 0, 0, 1, 0, 6], sender, &[0, 0, 8, 0], ip].concat(),
        (276, sender, ip) => [&[8, 0, 0, 0, 0, 0, 0, 9, 0, 1, 0, 6], sender, &[0, 0], ip].concat(),
        _ => frame.to_vec(),
    };
    frames(file).into_iter().map(reframe).collect()
}

#[test]
fn every_link_type_byte_order_and_usable_snap_length_gives_the_same_hops() {
    let lab = two_transactions();
    let ours = fs::read(lab.path("all.pcapng")).unwrap();
    let [n2, n3, n4] = ["10.0.0.3", "10.0.0.4", "10.0.0.5"];
    let (whole, senders, source) = (json!([n4, n3, n2]), json!([n4, n3, null]), json!([n4, null]));
    for (link_type, path) in
        [(1, &whole), (113, &senders), (276, &senders), (101, &source), (228, &source)]
    {
        for (word, snap) in [(u32::to_le_bytes as fn(_) -> _, 65_535), (u32::to_be_bytes, 98)] {
            lab.write("theirs.pcap", pcap(word, link_type, snap, &reframed(&ours, link_type)));
            let decoded = lab.json("decode theirs.pcap --paths");
            let [first, second] = items(&decoded["transactions"]) else { panic!("{decoded}") };
            let hops = [first, second].map(|it| [&it["request_hops"], &it["response_hops"]]);
            assert_eq!(hops, [[9, 9], [2, 2]], "{link_type}, {snap}");
            assert_eq!(second["request_path"], *path, "{link_type}");
            assert_eq!(
                second["detours"],
                json!([{"from": n4, "to": n2, "level": 2, "found": true}])
            );
            // Here only the advertisement tells of the copy, and only Ethernet of who got it.
            assert_eq!(first["stored_at"], if link_type == 1 { json!([n2]) } else { json!([]) });
        }
    }

    let twice: Vec<_> = reframed(&ours, 1).into_iter().flat_map(|it| [it.clone(), it]).collect();
    lab.write("merged.pcap", pcap(u32::to_le_bytes, 1, 65_535, &twice));
    assert_eq!(lab.json("decode merged.pcap --paths")["transactions"][0]["request_hops"], 9);

    lab.write("short.pcap", pcap(u32::to_le_bytes, 1, 68, &reframed(&ours, 1)));
    let short = lab.json("decode short.pcap");
    assert_eq!(short["packets"][0]["start_of"], "request");
    assert_eq!(
        short["warnings"],
        json!(["the snap length left too little of 28 packets to explain"])
    );
}

#[test]
fn wrong_bytes_other_versions_and_other_protocols_are_named() {
    let lab = two_transactions();
    let ours = fs::read(lab.path("all.pcapng")).unwrap();
    let response = frames(&ours)[9];
    let changed = |at: usize, value: u8| {
        let mut frame = response.to_vec();
        frame[at] = value;
        frame
    };
    // The message starts at byte 46, after Router Alert.
    let cases = [
        (
            response.to_vec(),
            "response with 10.0.0.12/91, 1000 bytes from the origin at 10.0.0.12 [",
        ),
        (changed(500, !response[500]), "WRONG BYTES"),
        (changed(46 + 2, 9), "bad message: unknown version 9"),
        (changed(46 + 31, 0), "bad message: the length does not fit"),
        (changed(14 + 9, 1), "ICMP"),
        (changed(13, 6), "no IPv4 header"),
    ];
    lab.write("odd.pcap", pcap(u32::to_le_bytes, 1, 65_535, &cases.clone().map(|(it, _)| it)));
    let shown = lab.run("decode odd.pcap");
    assert_eq!(shown.lines().count(), cases.len());
    shown.lines().zip(cases).for_each(|(line, (_, part))| assert!(line.contains(part), "{line}"));
}

#[test]
fn a_gzipped_file_is_read_and_a_cut_one_gives_what_it_has() {
    let lab = two_transactions();
    let (ours, whole) = (fs::read(lab.path("all.pcapng")).unwrap(), lab.run("decode all.pcapng"));
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(&ours).unwrap();
    lab.write("all.gz", gzip.finish().unwrap());
    let piped = lab.command("decode -").stdin(fs::File::open(lab.path("all.gz")).unwrap()).output();
    assert_eq!(succeeded(piped.unwrap()), whole);

    let classic = pcap(u32::to_le_bytes, 1, 65_535, &reframed(&ours, 1));
    let count = frames(&ours).len();
    let last = frames(&ours)[count - 1].as_ptr().addr() - ours.as_ptr().addr();
    for cut in [&ours[..last + 5], &classic[..classic.len() - 5]] {
        lab.write("cut", cut);
        let output = lab.command("decode cut --json").output().unwrap();
        let warning =
            format!("warning: cut was read only to packet {}: it is cut off\n", count - 1);
        assert_eq!(String::from_utf8_lossy(&output.stderr), warning);
        assert_eq!(
            serde_json::from_str::<Value>(&succeeded(output)).unwrap()["captured"],
            count - 1
        );
    }
}

#[test]
fn what_is_no_capture_is_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    sandbox.run("run --engine sim --topology line:2 --warmup 0 --requests 1 --capture ours");
    let mut later = fs::read(sandbox.path("ours")).unwrap();
    let version = later.windows(9).position(|it| it == b"capture\":").unwrap() + 9;
    later[version] = b'2';
    let cases = [
        (Vec::new(), "it is empty"),
        (b"scheme,seq\n".to_vec(), "not a capture in pcap or pcapng format"),
        (b"\x28\xb5\x2f\xfd....".to_vec(), "zstd data; decompress it first"),
        (later[..20].to_vec(), "it is cut off"),
        (later, "it has format 2, and this hopcache reads format 1"),
        (pcap(u32::to_le_bytes, 105, 100, &[vec![0; 40]]), "link type 105 is not Ethernet"),
    ];
    for (bytes, reason) in cases {
        sandbox.write("bad", bytes);
        let said = sandbox.fails("decode bad", 2);
        assert!(said.starts_with("error: cannot read bad: ") && said.contains(reason), "{said}");
    }
    for path in ["missing", "."] {
        assert!(sandbox.fails(&format!("decode {path}"), 2).contains("cannot read"));
    }
}

#[test]
fn names_from_a_users_file_stay_text() {
    let sandbox = Sandbox::new();
    let names = ["Zürich", "$(date) %s \"QQQQ\"", &"x".repeat(1024)];
    let mut map: Value = serde_json::from_str(&sandbox.run("topo export line:3")).unwrap();
    (0..3).for_each(|node| map["nodes"][node]["name"] = names[node].into());
    sandbox.write("map.json", map.to_string());
    sandbox.run(
        "run --engine sim --topology map.json --scheme none --warmup 0 --requests 50 --capture all",
    );
    let decoded = sandbox.json("decode all");
    let interfaces: BTreeSet<_> =
        items(&decoded["packets"]).iter().map(|it| it["interface"].as_str().unwrap()).collect();
    assert!(interfaces.into_iter().eq([names[1..].join("-"), names[..2].join("-")]));

    let mut file = fs::read(sandbox.path("all")).unwrap();
    while let Some(at) = file.windows(4).position(|it| it == b"QQQQ") {
        file[at..at + 4].copy_from_slice(b"\x1b[H\n");
    }
    sandbox.write("all", file);
    let shown = sandbox.run("decode all");
    assert!(shown.contains(r"\u{1b}[H\n") && decoded["captured"] == shown.lines().count());
}

#[test]
fn every_type_of_message_is_explained() {
    let sandbox = Sandbox::new();
    let run = sandbox.json(EVERY_MESSAGE);
    let decoded = sandbox.json("decode all.pcapng");
    // A message has its first TTL on its first link alone.
    let sent = |kind: &str| {
        items(&decoded["packets"])
            .iter()
            .filter(|it| it["type"] == kind && it["ttl"] == 255)
            .count()
    };
    let counted = |counters: &[&str]| -> usize {
        let each = items(&run["results"])
            .iter()
            .flat_map(|it| counters.iter().map(|name| &it["counters"][name]));
        each.map(|count| count.as_u64().unwrap() as usize).sum()
    };
    let kinds: [(_, &[_]); 5] = [
        ("icp", &["query_messages", "reply_messages"]),
        ("notice", &["notice_messages"]),
        ("hints", &["hint_messages"]),
        ("status", &["status_messages"]),
        ("push", &["pushes"]),
    ];
    for (kind, counters) in kinds {
        assert_eq!(sent(kind), counted(counters), "{kind}");
    }

    let shown = sandbox.run("decode all.pcapng");
    let phrases = [
        "advert, refresh, first",
        "advert, holds n",
        ", dropped n",
        "ICP query ",
        "ICP hit ",
        "ICP miss ",
        " for http://10.0.0.",
        "notice 0",
        "(until 6",
        "(holds: n",
        "(nearest: n",
        "status ping",
        "push of n",
        ", refused by n",
        ", on a detour to n",
        ", expires at 6",
    ];
    phrases.iter().for_each(|phrase| assert!(shown.contains(phrase), "{phrase}"));
    assert!(!shown.contains("bad message") && !shown.contains("WRONG"));
    assert!(sandbox.run("decode all.pcapng --paths").contains(" is pushed n"));
}

#[test]
fn no_damage_to_a_file_makes_the_reader_panic() {
    let sandbox = Sandbox::new();
    sandbox.run(EVERY_MESSAGE);
    let ours = fs::read(sandbox.path("all.pcapng")).unwrap();
    let some: Vec<_> = reframed(&ours, 276).into_iter().step_by(40).collect();
    let samples = [ours[..12_000].to_vec(), pcap(u32::to_le_bytes, 276, 110, &some)];
    let mut state = 1_u64;
    let mut random = |below: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % below
    };
    let (mut shown, mut refused) = (0, 0);
    for round in 0..2000 {
        let mut bytes = samples[round % 2].clone();
        for _ in 0..1 << random(7) {
            let at = random(bytes.len());
            bytes[at] = [0, 255, bytes[at] ^ 1, random(256) as u8][random(4)];
        }
        let mut show = |text: String| {
            shown += 1;
            assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
            Ok(())
        };
        let outcome = Decoder::new(&bytes[..], "sample").map(|decoder| match round % 4 {
            0 | 1 => decoder.packets(|line| show(line.to_string())),
            _ => decoder.transactions(|transaction| show(transaction.to_string())),
        });
        refused += usize::from(!matches!(outcome, Ok(Ok(_))));
    }
    assert!(shown > 10_000 && refused > 10, "{shown} shown, {refused} refused");
}
