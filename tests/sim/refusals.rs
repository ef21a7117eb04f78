//! Bad input gets one message that names the cause, exit status 2, and no output.

use crate::support::Sandbox;

#[track_caller]
fn assert_refused(sandbox: &Sandbox, flags: &str, expected: &[&str]) {
    let arguments = format!("run --per-request rows.csv {flags}");
    let output = sandbox.command(&arguments).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{flags}: {message}");
    assert!(message.starts_with("error: ") && message.lines().count() == 1, "{flags}: {message}");
    assert!(expected.iter().all(|part| message.contains(part)), "{flags}: {message}");
    assert!(output.stdout.is_empty() && !sandbox.path("rows.csv").exists(), "{flags}");
}

#[test]
fn a_bad_setting_is_named() {
    let sandbox = Sandbox::new();
    for (flags, expected) in [
        ("--radius 0", &["radius", "1 or more"][..]),
        ("--object-radius 3=0", &["object-radius", "1 or more"]),
        ("--domain-radius nowhere=2", &["domain-radius", "nowhere"]),
        ("--clients n300", &["clients", "n300"]),
        ("--fault '5 link down n12 n299'", &["fault", "no link"]),
        ("--scheme modulo,lookarond", &["did you mean \"lookaround\""]),
        ("--policy seive", &["did you mean \"sieve\""]),
        ("--topology line:5 --scheme sct", &["sct", "no node"]),
        ("--slots 4 --cache-size 1MB", &["only one", "cache-size"]),
        ("--rate 5 --window 5", &["only one"]),
        ("--rate 0", &["rate", "above 0"]),
        ("--requests 0", &["requests", "1 or more"]),
        ("--seed -1", &["seed", "whole number"]),
        ("--alpha nan", &["alpha"]),
        ("--link-loss 101%", &["link-loss", "0 to 1"]),
        ("--link-delay 5", &["link-delay", "unit"]),
        ("--link-delay file", &["no delays"]),
        ("--object-share 50%", &["locations-per-slot"]),
        ("--topology tree:10,9", &["limit of 2000000"]),
    ] {
        assert_refused(&sandbox, &format!("--engine sim {flags}"), expected);
    }
    assert!(sandbox.fails("run --raduis 2", 2).contains("'--radius'"));
}

#[test]
fn a_network_too_large_for_real_packets_is_pointed_to_the_simulator() {
    let sandbox = Sandbox::new();
    assert_refused(&sandbox, "--engine udp --topology line:257", &["sim engine"]);
    let script = "ulimit -n 256 && exec hopcache run --engine udp";
    let output = sandbox.program("sh").args(["-c", script]).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(message.contains("300 nodes") && message.contains("ulimit -n"), "{message}");
}

#[test]
fn a_missing_or_empty_file_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("empty.txt", "");
    std::fs::create_dir(sandbox.path("folder.d")).unwrap();
    for flag in ["", "--topology", "--trace"] {
        for file in ["absent.txt", "empty.txt", "folder.d"] {
            assert_refused(&sandbox, &format!("--engine sim {flag} {file}"), &[file]);
        }
    }
    let message = sandbox.fails("run --engine sim --per-request absent/rows.csv", 2);
    assert!(message.contains("cannot write absent/rows.csv"), "{message}");
}

#[test]
fn a_slip_in_a_scenario_is_named_with_its_file_and_line() {
    let sandbox = Sandbox::new();
    for (line, expected) in [
        ("raduis = 2", "did you mean \"radius\""),
        ("scheme = [\"none\", \"modlo\"]", "did you mean \"modulo\""),
        ("radius = 0", "1 or more"),
        ("radius = [1, 2]", "hopcache sweep"),
        ("topology = base", "quotes"),
        ("format = 2", "reads format 1"),
        ("clients = \"n300\"", "n300"),
        ("object-share = 0.5", "locations-per-slot"),
    ] {
        sandbox.write("s.toml", format!("# A comment\nengine = \"sim\"\n{line}\nseed = 4\n"));
        assert_refused(&sandbox, "s.toml", &["s.toml:3: ", expected]);
    }
    sandbox.write("s.toml", "\ninactive = \"n300\"\n");
    assert!(sandbox.fails("up s.toml", 2).contains("s.toml:2: inactive"));
    // The file is not to blame for a flag.
    assert_refused(&sandbox, "s.toml --inactive n301", &["error: inactive", "n301"]);
}

#[test]
fn a_broken_map_trace_or_result_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("map.gml", "graph [\n node [ id 0 ]\n edge [ source 0 target 9 ]\n]\n");
    assert_refused(&sandbox, "--engine sim --topology map.gml", &["map.gml, line 3", "9"]);
    sandbox.write("trace", "1\n2\n");
    assert_refused(&sandbox, "--engine sim --trace trace --warmup 2", &["none to measure"]);
    sandbox.write("binary", (0..=255).collect::<Vec<u8>>());
    for flag in ["", "--topology", "--trace"] {
        assert_refused(&sandbox, &format!("--engine sim {flag} binary"), &["binary"]);
    }
    let result = sandbox.run("run --engine sim --topology line:2 --trace trace --json");
    sandbox.write("cut.json", &result[..result.len() / 2]);
    assert_refused(&sandbox, "cut.json", &["cut.json", "line"]);
    sandbox.write("later.json", result.replacen("\"format\": 1", "\"format\": 2", 1));
    assert_refused(&sandbox, "later.json", &["later.json", "format 2"]);
}
