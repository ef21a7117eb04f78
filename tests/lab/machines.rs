//! Labs on kernels that are set up in other ways.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::capture::Listener;
use crate::support::{Sandbox, live_engines, no_namespaces, signal, succeeded};

const LINE: &str = "--topology line:4 --clients n0 --servers n3 --workload zipf --warmup 0";

/// Does what a loaded `sit` or `ipip` does: each new namespace gets interfaces 2 and 3.
const FALLBACK_TUNNELS: &str = r#"
#define _GNU_SOURCE
#include <sched.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>
int unshare(int flags) {
    int status = syscall(SYS_unshare, flags);
    if (status == 0 && (flags & CLONE_NEWNET))
        system("PATH=$PATH:/sbin ip link add sit0 type veth peer name tunl0");
    return status;
}
"#;

#[test]
#[ignore = "needs root, iproute2 and a C compiler"]
fn a_lab_starts_in_namespaces_that_already_hold_interfaces() {
    if no_namespaces() {
        return;
    }
    let lab = Sandbox::new();
    lab.write("tunnels.c", FALLBACK_TUNNELS);
    succeeded(
        lab.program("cc")
            .args(["-shared", "-fPIC", "-o", "tunnels.so", "tunnels.c"])
            .output()
            .unwrap(),
    );
    let mut up = lab.command("up --engine netns --topology line:4 --scheme none");
    succeeded(up.env("LD_PRELOAD", lab.path("tunnels.so")).output().unwrap());
    assert!(lab.run("exec n1 -- ip -o link").lines().any(|line| line.starts_with("2: tunl0")));
    assert_eq!(lab.json("get --from n0 --server n3 --object 1")["round_trip_hops"], 6);
}

/// The client's own node only gets copies, which nothing waits for. On a busy machine it can fall
/// behind, so it is left out.
#[test]
fn large_objects_need_no_retry_with_the_stock_socket_buffers() {
    for engine in live_engines() {
        let run = Sandbox::new();
        let mut command = run.command(&format!(
            "run --engine {engine} {LINE} --scheme none --inactive n0 --object-size 1MB \
             --requests 100 --timeout 20s --json"
        ));
        let output = succeeded(command.env("HOPCACHE_SOCKET_BUFFER", "212992").output().unwrap());
        let result = serde_json::from_str::<Value>(&output).unwrap()["results"][0].take();
        assert_eq!([&result["completed"], &result["retries"]], [100, 0], "{engine}");
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_a_live_capture_from_a_pipe() {
    let lab = Sandbox::unprivileged(65_534);
    lab.run("up --topology line:3 --scheme none");
    let mut capture = Listener::start(&lab, "capture -w - all");
    let mut tshark = lab.program("tshark");
    tshark
        .args(["-l", "-i", "-", "-T", "fields", "-e", "udp.dstport"])
        .env("HOME", lab.path(""))
        .env("TMPDIR", lab.path(""));
    let mut tshark =
        tshark.stdin(capture.child.stdout.take().unwrap()).stdout(Stdio::piped()).spawn().unwrap();
    lab.run("get --from n0 --server n2 --object 1");
    let mut ports = BufReader::new(tshark.stdout.take().unwrap()).lines();
    assert!(ports.any(|port| port.unwrap() == "4690"));
    signal(capture.child.id(), Signal::SIGINT);
    capture.ended();
    tshark.wait().unwrap();
}

#[test]
fn a_lab_changes_its_scheme_and_can_be_watched() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        lab.run(&format!("up --engine {engine} --topology line:4 --scheme none"));
        let twice = || {
            [0, 1]
                .map(|_| lab.json("get --from n0 --server n3 --object 1")["round_trip_hops"].take())
        };
        assert_eq!(twice(), [6, 6]);
        lab.run("switch --scheme every-node");
        assert_eq!(twice(), [6, 0]);
        assert!(lab.run("status --watch 100ms --count 1").contains("every-node"));
    }
}
