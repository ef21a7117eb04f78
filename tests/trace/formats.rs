//! Each format, and the ways in which any of them may be saved.

use serde_json::json;

use super::*;

const SQUID: &str = include_str!("squid-access.log");

#[test]
fn a_web_log_gives_its_gets_however_their_lines_are_spelt() {
    let log = [
        log_line("ann", 0, "GET /a HTTP/1.0", "200 100"),
        log_line("bob", 1, "GET /a", "200 100"),
        log_line("ann", 1, "HEAD /a HTTP/1.0", "200 0"),
        log_line("[2001:db8::1]", 2, "GET /a   HTTP/V1.0", "200 100"),
        log_line("bob", 3, "GET /a b HTTP/1.1", "404 -"),
        log_line("bob", 3, "-", "408 -"),
        log_line("bob", 4, "GET /a\"b HTTP/1.1", "200 7"),
        log_line("ann", 9, "GET /a?q HTTP/2.0", r#"200 8 "http://r/" "Agent [en] \"x\" 1 2""#),
    ]
    .concat();
    let replayed = requests(&log, PACED);
    assert_eq!(pattern(&replayed), "aaabcd");
    assert_eq!(sizes(&replayed), [100, 100, 100, 1, 7, 8]);
    assert_eq!(milliseconds(&replayed), [0, 1000, 2000, 3000, 4000, 9000]);
    let (summary, said) = info(&log);
    for (field, value) in [
        ("lines", 8),
        ("requests", 6),
        ("other_methods", 2),
        ("objects", 4),
        ("one_time_objects", 3),
        ("clients", 3),
        ("bytes", 315),
        ("largest_bytes", 100),
    ] {
        assert_eq!(summary[field], value, "{field}");
    }
    assert_eq!((&summary["best_hit_ratio"], said.as_str()), (&json!(2.0 / 6.0), ""));
}

#[test]
fn equal_paths_at_two_sites_are_two_objects() {
    let line = |site| log_line(&format!("{site} ann"), 0, "GET / HTTP/1.1", "200 5");
    let log = ["one.example:80", "two.example:80", "one.example:443"].map(line).concat();
    assert_eq!(pattern(&requests(&log, &[])), "aba");
    assert_eq!(info(&log).0["clients"], 1);
}

#[test]
fn a_log_that_squid_wrote_is_read() {
    let replayed = requests(SQUID, PACED);
    assert_eq!(pattern(&replayed), "ababcdeb");
    // The fourth is a 304 of 284 bytes.
    assert_eq!(sizes(&replayed), [1528, 34329, 1534, 34329, 637, 1528, 377, 34335]);
    assert_eq!(milliseconds(&replayed), [0, 13, 25, 49, 62, 90, 102, 138]);
    let (summary, _) = info(SQUID);
    assert_eq!((&summary["trace_format"], &summary["clients"]), (&json!("squid"), &json!(2)));
}

#[test]
fn time_id_size_keeps_its_ids() {
    for trace in [
        "1 7 10\n2 9 20\n4 7 10\n",
        "  1\t7   10\n2 9 20 \n4,0 7 10",
        "1 7 10 0 0\n2 9 20 0 1\n4 7 10 1 0\n",
        "1,7,10\n2,9,20\n4,7,10\n",
        "1 7 10\n2 9 20\nerror code 5\n4 7 10\n",
        "# time id size\n1 7 10\n2 9 20\n4 7 10\n",
        "Object request trace\n1 7 10\n2 9 20\n4 7 10\n",
    ] {
        let replayed = requests(trace, PACED);
        let ids: Vec<_> = replayed.iter().map(|request| request.key.id.0).collect();
        assert_eq!((ids, sizes(&replayed)), (vec![7, 9, 7], vec![10, 20, 10]), "{trace}");
        assert_eq!(milliseconds(&replayed), [0, 1000, 3000], "{trace}");
    }
}

#[test]
fn a_list_has_one_id_or_url_a_line() {
    for list in [
        "7\n07\n7\n",
        "sep=,\nurl\n/a\n/b\n/a\nTotal\n",
        "url\n/a\n/b\n/a\n",
        "My list of keys\n\nObject ID\nx\ny\n\"x\"\n",
        "http://h/a,b\nhttp://h/a,c,d\nhttp://h/a,b\n",
        "/a b\n/a c\n/a b\n",
        "18446744073709551616\n18446744073709551617\n18446744073709551616\n",
    ] {
        let replayed = requests(list, &[]);
        assert_eq!((pattern(&replayed), sizes(&replayed)), ("aba".into(), vec![1000; 3]), "{list}");
    }
    assert_eq!(pattern(&requests("a,1\na,2\na,1\n", &[("trace-format", "list")])), "aba");
}

/// A gzip stream of one stored block.
fn gzip(bytes: &[u8]) -> Vec<u8> {
    let shift = |crc: u32, _| (crc >> 1) ^ (0xedb8_8320 * (crc & 1));
    let crc = !bytes.iter().fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(*byte), shift));
    let length = u16::try_from(bytes.len()).unwrap();
    let start = [&b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x01"[..], &length.to_le_bytes()].concat();
    let end = [crc.to_le_bytes(), u32::from(length).to_le_bytes()].concat();
    [&start[..], &(!length).to_le_bytes(), bytes, &end].concat()
}

#[test]
fn every_way_of_saving_gives_the_same_requests() {
    let log =
        [0, 1, 0].map(|n| log_line("zoé", n, &format!("GET /é{n} HTTP/1.0"), "200 9")).concat();
    let table = "time,url,size\n1,/é,10\n2,/b,20\n3,/é,10\n";
    for clean in [&log, SQUID, table, "1 7 10\n2 9 20\n3 7 10\n", "/é\n/b\n/é\n"] {
        let expected = requests(clean, &[]);
        for variant in [
            format!("\u{feff}{clean}").into_bytes(),
            format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            clean.chars().map(|c| c as u8).collect(),
            clean.replace('\n', "\r\n").into_bytes(),
            clean.replace('\n', "\n\n \t\n").into_bytes(),
            clean.trim_end().into(),
            format!("Requests of last March\n\n{clean}\x1a").into_bytes(),
            format!("```\n# exported\n{clean}```\n").into_bytes(),
            gzip(clean.as_bytes()),
        ] {
            assert_eq!(requests(&variant, &[]), expected, "{}", variant.escape_ascii());
        }
    }
}

#[test]
fn unreadable_lines_are_counted_in_one_warning() {
    let good = log_line("ann", 0, "GET /a HTTP/1.0", "200 100");
    let log = format!("{good}{}\n{}{good}{good}", &good[..50], &good[50..]);
    let file = saved(&log);
    let (summary, said) = info_of(file.path(), &[]);
    assert_eq!((&summary["requests"], &summary["skipped_lines"]), (&json!(3), &json!(2)));
    assert_eq!(said.lines().count(), 1);
    assert!(said.contains("skipped 2 unreadable lines, the first at line 2: expected"), "{said}");

    let mut pass = workload(file.path(), &[]).unwrap().start().unwrap();
    while pass.next().unwrap().is_some() {}
    assert!(said.contains(&pass.warning().unwrap()));
}

#[test]
fn the_summary_prints_its_zipf_exponent() {
    // Rank k has 3600 / k² requests.
    let list: String = (1..=6).map(|k| format!("{k}\n").repeat(3600 / (k * k))).collect();
    assert_eq!(info(&list).0["zipf_alpha"], 2.0);
    let printed = String::from_utf8(run_info(saved(&list).path(), &[]).stdout).unwrap();
    let has = |row| printed.lines().any(|line| line.split_whitespace().eq(str::split(row, ' ')));
    assert!(has("Zipf exponent 2.000") && has("requests 5369"), "{printed}");
}
