//! How a trace's requests are placed, sized and timed, and that they can be had again.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Stdio;

use super::*;

#[test]
fn clients_and_objects_keep_their_nodes_and_spread_over_all() {
    let line = |n: u32| format!("client{},/object{}\n", n % 499, n % 101);
    let replayed =
        requests(format!("client,url\n{}", (0..2000).map(line).collect::<String>()), &[]);
    let (mut clients, mut servers) = (BTreeMap::new(), BTreeMap::new());
    for (n, request) in replayed.iter().enumerate() {
        assert_eq!(*clients.entry(n % 499).or_insert(request.client.0), request.client.0);
        assert_eq!(*servers.entry(n % 101).or_insert(request.key.server.0), request.key.server.0);
    }
    assert!(clients.into_values().collect::<BTreeSet<_>>().into_iter().eq(0..50));
    assert!(servers.into_values().collect::<BTreeSet<_>>().into_iter().eq(50..60));
    // A part of the trace lands where it does in the whole.
    assert_eq!(requests(format!("client,url\n{}", line(1999)), &[]), replayed[1999..]);
}

#[test]
fn without_clients_any_node_may_ask() {
    let replayed = requests("7\n".repeat(1000), &[]);
    assert_eq!(replayed.iter().map(|request| request.client).collect::<BTreeSet<_>>().len(), 50);
}

#[test]
fn not_modified_has_the_size_that_the_object_last_had() {
    let outcomes = ["304 0", "200 900", "304 0", "206 10", "304 -", "200 950", "304 0"];
    let log = outcomes.map(|outcome| log_line("ann", 0, "GET /a", outcome)).concat();
    assert_eq!(sizes(&requests(&log, &[])), [1, 900, 900, 900, 900, 950, 950]);
    assert_eq!(sizes(&requests(&log, &[("object-size", "2kB")])), [2000; 7]);
}

#[test]
fn the_resolved_settings_give_the_same_requests() {
    let file = saved("1 7 10\n2 9 20\n");
    let first = workload(file.path(), &[("speedup", "2")]).unwrap();
    let resolved: Vec<_> = first.resolved().iter().map(|(key, text)| (key, &*text[0])).collect();
    assert_eq!(drain(&workload(file.path(), &resolved).unwrap()).unwrap(), drain(&first).unwrap());
    assert!(first.is_trace() && first.is_paced() && first.length_hint() == Some(2));
}

#[test]
fn time_never_runs_backward() {
    let trace = "10 1 1\n14 1 1\n12 1 1\n16 1 1\n";
    assert_eq!(milliseconds(&requests(trace, &[("speedup", "4")])), [0, 1000, 1000, 1500]);
    assert!(requests(trace, &[]).iter().all(|request| request.at.is_none()));
    let (summary, said) = info(trace);
    assert_eq!((&summary["backward_steps"], said.as_str()), (&1.into(), ""));
}

#[test]
fn an_older_log_that_was_appended_regains_its_pace() {
    let trace: String = (9000..9010).chain(0..300).map(|time| format!("{time} 1 1\n")).collect();
    // Nine seconds, then 100 requests at once, then 200 a second apart.
    assert_eq!(milliseconds(&requests(trace, PACED)).last(), Some(&209_000));
}

#[test]
fn every_pass_over_a_live_log_is_the_same() {
    let mut file = saved("1\n2\n");
    let workload = workload(file.path(), &[]).unwrap();
    let first = drain(&workload).unwrap();
    file.write_all(b"3\n").unwrap();
    assert_eq!(drain(&workload).unwrap(), first);
    file.as_file().set_len(2).unwrap();
    assert!(drain(&workload).unwrap_err().to_string().contains("changed"));
}

#[test]
fn a_long_trace_loses_nothing_at_the_edges_of_buffers() {
    let row = |n: usize| format!("{n},{n},\"a\n{}\"\n", "b".repeat(n % 50));
    let rows: String = (0..40_000).map(row).collect();
    let replayed = requests(format!("time,id,note\n{rows}"), &[]);
    assert!(replayed.iter().map(|request| request.key.id.0).eq(0..40_000));
}

#[test]
fn a_pipe_is_replayed_as_often_as_needed() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    nix::unistd::mkfifo(&pipe, nix::sys::stat::Mode::S_IRWXU).unwrap();
    let trace: String = (0..60_000).map(|n| format!("{n} {} 5\n", n % 97)).collect();
    let expected = requests(&trace, &[]);
    std::thread::scope(|scope| {
        scope.spawn(|| std::fs::write(&pipe, &trace).unwrap());
        for _ in 0..2 {
            let workload = workload(&pipe, &[]).unwrap();
            assert!(drain(&workload).unwrap() == expected && drain(&workload).unwrap() == expected);
        }
    });
}

#[test]
fn standard_input_is_summarised_like_a_file() {
    let trace = "1 7 10\n2 9 20\n3 7 10\n";
    let mut command = hopcache();
    command.args(["trace", "info", "-", "--json"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(trace.as_bytes()).unwrap();
    let printed = child.wait_with_output().unwrap().stdout;
    assert_eq!(serde_json::from_slice::<Value>(&printed).unwrap(), info(trace).0);
}
