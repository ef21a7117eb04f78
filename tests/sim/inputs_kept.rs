//! No slip costs a user a file, or finished work.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::run::line;
use crate::support::{Sandbox, items, signal, wait_until};

const FILES: [(&str, &str); 3] = [
    ("map.csv", "source,target\na,b\nb,c\n"),
    ("log.csv", "object,size\nx,10\ny,20\n"),
    ("run.toml", "engine = 'sim'\ntopology = 'map.csv'\ntrace = 'log.csv'\nscheme = 'edge'\n"),
];

#[test]
fn an_output_never_replaces_an_input_by_any_name() {
    let sandbox = Sandbox::new();
    FILES.iter().for_each(|(name, text)| sandbox.write(name, text));
    sandbox.write("result.json", sandbox.run("run run.toml --json"));
    let result = sandbox.read("result.json");
    symlink("map.csv", sandbox.path("soft")).unwrap();
    fs::hard_link(sandbox.path("log.csv"), sandbox.path("hard")).unwrap();
    let mut commands = Vec::from(
        [
            "run run.toml --per-request new --report ./new",
            "topo export map.csv -o soft",
            "report result.json -o result.json",
            "sweep run.toml -o out --report log.csv",
            "trace curve log.csv --chart hard",
        ]
        .map(String::from),
    );
    for flag in ["per-request", "report", "capture"] {
        commands.extend(
            ["map.csv", "./log.csv", "run.toml", "soft", "hard"]
                .map(|file| format!("run run.toml --{flag} {file}")),
        );
    }
    for command in commands {
        sandbox.fails(&command, 2);
        FILES.iter().for_each(|(name, text)| assert_eq!(sandbox.read(name), *text, "{command}"));
        assert!(
            sandbox.read("result.json") == result && !sandbox.path("new").exists(),
            "{command}"
        );
    }
}

#[test]
fn every_scheme_sees_the_same_requests_of_a_growing_trace_or_the_run_fails() {
    let sandbox = Sandbox::new();
    sandbox.write("log.txt", "1\n2\n".repeat(50_000));
    let arguments = format!(
        "run --engine sim {} --scheme none,edge,lcd,modulo --trace log.txt --json",
        line(3)
    );
    let output = File::create(sandbox.path("result.json")).unwrap();
    let mut run =
        sandbox.command(&arguments).stdout(output).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = File::options().append(true).open(sandbox.path("log.txt")).unwrap();
    wait_until("the run ends", || {
        log.write_all(b"3\n").unwrap();
        run.try_wait().unwrap().is_some()
    });
    let ended = run.wait_with_output().unwrap();
    if ended.status.success() {
        let run: Value = serde_json::from_str(&sandbox.read("result.json")).unwrap();
        assert!(
            items(&run["results"]).iter().all(|it| it["requests"] == run["results"][0]["requests"])
        );
    } else {
        assert!(String::from_utf8_lossy(&ended.stderr).contains("log.txt"));
    }
    assert!(sandbox.read("log.txt").starts_with(&"1\n2\n".repeat(50_000)));
}

#[test]
fn a_second_sweep_in_a_folder_is_refused_and_the_first_keeps_its_runs() {
    let sandbox = Sandbox::new();
    let sweep = format!(
        "sweep {} --scheme edge --warmup 0 --requests 100000 --replications 1000 --jobs 1 -o out",
        line(3)
    );
    let mut first = sandbox.command(&sweep).stderr(Stdio::null()).spawn().unwrap();
    let saved = || fs::read_dir(sandbox.path("out/saved")).map_or(0, Iterator::count);
    wait_until("runs are saved", || saved() > 2);
    let refusal = sandbox.command(&format!("{sweep} --restart")).output().unwrap();
    first.kill().unwrap();
    first.wait().unwrap();
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("another sweep"), "{refusal:?}");
    assert!(saved() > 2);
}

#[test]
fn ctrl_c_keeps_the_schemes_that_had_finished() {
    let sandbox = Sandbox::new();
    // With a capture the schemes run in turn, and each is written as it goes.
    let arguments = format!(
        "run --engine sim {} --scheme none,edge,lcd,modulo,bernoulli --warmup 0 --requests 20000 \
         --per-request rows.csv --capture /dev/stderr --json",
        line(2)
    );
    let output = File::create(sandbox.path("result.json")).unwrap();
    let mut run =
        sandbox.command(&arguments).stdout(output).stderr(Stdio::piped()).spawn().unwrap();
    let mut packets = run.stderr.take().unwrap();
    // A scheme's packets take between 20 and 30 MB.
    std::io::copy(&mut std::io::Read::take(&mut packets, 32_000_000), &mut std::io::sink())
        .unwrap();
    signal(run.id(), Signal::SIGINT);
    std::io::copy(&mut packets, &mut std::io::sink()).unwrap();
    assert!(!run.wait().unwrap().success());
    let result: Value = serde_json::from_str(&sandbox.read("result.json")).unwrap();
    let finished = items(&result["results"]).len();
    assert!(result["partial"] == true && (1..5).contains(&finished));
    assert_eq!(sandbox.read("rows.csv").lines().count(), 1 + 20_000 * finished);
}

#[test]
fn a_list_where_one_value_belongs_points_to_sweep() {
    for flags in ["--alpha 0.8,1.0", "--policy lru,lfu"] {
        assert!(Sandbox::new().fails(&format!("run --engine sim {flags}"), 2).contains("sweep"));
    }
}

#[test]
fn a_small_file_that_unpacks_to_a_huge_chain_is_refused_with_the_limit() {
    let sandbox = Sandbox::new();
    let file = File::create(sandbox.path("chain.dot.gz")).unwrap();
    let mut packed = flate2::write::GzEncoder::new(file, flate2::Compression::fast());
    write!(packed, "graph {{ a{} }}", "--b--a".repeat(6_000_000)).unwrap();
    packed.finish().unwrap();
    let limited = "ulimit -v 2000000; exec hopcache topo info chain.dot.gz";
    let output = sandbox.program("sh").args(["-c", limited]).output().unwrap();
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).contains("limit"));
}
