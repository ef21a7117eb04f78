//! Labs come and go, and leave nothing behind.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use nix::sys::signal::Signal;
use nix::unistd::geteuid;

use crate::support::{Sandbox, items, live_engines, no_namespaces, signal, succeeded, wait_until};

const GET: &str = "get --from n0 --server n2 --object 1";

#[test]
fn down_leaves_no_process_and_no_file() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        let status = lab.json(&format!("up --engine {engine} --topology line:3"));
        assert_eq!(status["engine"], engine);
        assert_eq!(status["nodes"][2]["address"], "10.0.0.3");
        let processes = lab.processes();
        for pid in items(&status["nodes"])
            .iter()
            .map(|node| &node["pid"])
            .chain([&status["supervisor_pid"]])
        {
            assert!(processes.contains(&(pid.as_i64().unwrap() as i32)));
        }
        assert!(lab.fails("up --topology line:3", 1).contains("up already"));

        lab.run("down");
        assert_eq!(lab.processes(), [0; 0]);
        assert_eq!(fs::read_dir(lab.path("state")).unwrap().count(), 0);
        assert!(lab.fails("status", 1).contains("no lab called default is up"));
    }
}

#[test]
fn killing_the_supervisor_ends_the_lab_and_frees_its_name_at_once() {
    for engine in live_engines() {
        let lab = Sandbox::new();
        let up = format!("up --engine {engine} --topology line:3");
        let supervisor = lab.json(&up)["supervisor_pid"].take();
        let first = lab.processes();
        signal(supervisor, Signal::SIGKILL);
        lab.run(&up);
        assert!(lab.processes().iter().all(|pid| !first.contains(pid)));
        lab.run(GET);
    }
}

#[test]
fn an_interrupt_at_any_stage_of_start_up_leaves_nothing() {
    for engine in live_engines() {
        // The command alone, then its supervisor, the spawner, and some of the nodes.
        for (verb, started) in
            [("up", 1), ("up", 2), ("up", 3), ("up", 20), ("run", 2), ("run", 100)]
        {
            let lab = Sandbox::new();
            let mut command =
                lab.command(&format!("{verb} --engine {engine} --warmup 0 --requests 1000000"));
            let mut child = command.stdout(Stdio::null()).spawn().unwrap();
            wait_until("the lab starts", || lab.processes().len() >= started);
            signal(child.id(), Signal::SIGINT);
            // On a busy machine `up` may have finished first.
            if child.wait().unwrap().success() {
                lab.run("down");
            }
            lab.run(&format!("up --engine {engine} --topology line:3"));
            lab.run("down");
            wait_until("every process has gone", || lab.processes().is_empty());
        }
    }
}

#[test]
fn two_labs_run_side_by_side() {
    for engine in live_engines() {
        let labs = Sandbox::new();
        for (name, scheme) in [("a", "every-node"), ("b", "none")] {
            labs.run(&format!(
                "up --lab {name} --engine {engine} --topology line:3 --scheme {scheme}"
            ));
            labs.run(&format!("{GET} --lab {name}"));
        }
        assert_eq!(labs.json(&format!("{GET} --lab b"))["served_by"], "n2");
        labs.run("down --lab b");
        assert_eq!(labs.json(&format!("{GET} --lab a"))["served_by"], "n0");
    }
}

#[test]
fn an_ordinary_user_runs_a_lab_in_namespaces() {
    if no_namespaces() {
        return;
    }
    let lab = Sandbox::unprivileged(65_534);
    assert_eq!(lab.json("up --topology tree:2,3")["engine"], "netns");
    let result = &lab.json("load --requests 500")["results"][0];
    assert_eq!(
        (result["completed"].as_u64(), result["scheme"].as_str()),
        (Some(500), Some("lookaround"))
    );
    assert!(lab.run("exec n1 -- cat /proc/self/net/dev").contains("to-n4"));
    // From inside the lab, too.
    assert!(lab.run("exec n1 -- hopcache status").contains("15 running"));
}

#[test]
fn exec_gives_the_commands_status_and_ends_with_the_lab() {
    if no_namespaces() {
        return;
    }
    let lab = Sandbox::new();
    let supervisor = lab.json("up --engine netns --topology line:3")["supervisor_pid"].take();
    lab.fails("exec n1 -- sh -c 'exit 7'", 7);
    assert!(lab.fails("exec n1 -- no-such-program", 127).contains("no-such-program"));
    assert!(lab.fails("exec n7 -- true", 2).contains("n7"));

    let mut guest = lab.command("exec n1 -- sh -c 'touch inside; exec sleep 600'").spawn().unwrap();
    wait_until("the command runs", || lab.path("inside").exists());
    signal(supervisor, Signal::SIGKILL);
    assert_eq!(guest.wait().unwrap().signal(), Some(9));

    lab.run("up --engine netns --topology line:3");
    lab.run("exec n1 -- sh -c 'sleep 600 >/dev/null 2>&1 &'");
    lab.run("down");
    wait_until("the daemon has gone", || lab.processes().is_empty());
}

#[test]
fn a_load_that_is_killed_in_lockstep_leaves_the_lab_running() {
    let lab = Sandbox::new();
    lab.run("up --engine udp --topology line:3");
    let mut load = lab.command("load --lockstep --requests 100000000").spawn().unwrap();
    wait_until("the load runs", || lab.json("status n1")["counters"]["requests"] != 0);
    assert!(lab.fails("load", 1).contains("a load is running"));
    load.kill().unwrap();
    load.wait().unwrap();
    wait_until("the lab is free", || lab.command(GET).output().unwrap().status.success());
    assert_eq!(lab.json("load --requests 100")["results"][0]["completed"], 100);
}

#[test]
fn a_name_cannot_leave_the_state_folder() {
    let lab = Sandbox::new();
    for name in ["../escape", "/tmp/escape", "a/b", "..", "''", &"x".repeat(65)] {
        for verb in ["up --topology line:2", "down", "status"] {
            assert!(lab.fails(&format!("{verb} --lab {name}"), 2).contains("is not valid"));
        }
    }
    assert_eq!(fs::read_dir(lab.path(".")).unwrap().count(), 0);
}

#[test]
fn another_user_cannot_control_or_enter_a_lab() {
    if !geteuid().is_root() || no_namespaces() {
        return;
    }
    let (owner, other) = (Sandbox::unprivileged(65_533), Sandbox::unprivileged(65_534));
    owner.run("up --engine netns --topology line:3");
    for verb in ["status", "node kill all", "exec n0 -- true", "down"] {
        let output =
            other.command(verb).env("HOPCACHE_STATE_DIR", owner.path("state")).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{verb}");
    }
    // Root passes the permissions, and the supervisor still turns it away.
    let mut stranger =
        std::os::unix::net::UnixStream::connect(owner.path("state/default.sock")).unwrap();
    assert_eq!(std::io::Read::read(&mut stranger, &mut [0]).unwrap(), 0);
    assert!(owner.run("status").contains("3 running"));
}

#[test]
fn a_udp_lab_listens_on_loopback_alone() {
    let lab = Sandbox::new();
    lab.run("up --engine udp --topology line:3");
    let descriptors = lab
        .processes()
        .into_iter()
        .flat_map(|pid| fs::read_dir(format!("/proc/{pid}/fd")).unwrap());
    let open: Vec<_> =
        descriptors.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok()).collect();
    let mut addresses = Vec::new();
    for table in ["udp", "udp6", "tcp", "tcp6", "raw"] {
        for line in fs::read_to_string(format!("/proc/self/net/{table}"))
            .unwrap_or_default()
            .lines()
            .skip(1)
        {
            let cells: Vec<_> = line.split_whitespace().collect();
            if open.contains(&format!("socket:[{}]", cells[9]).into()) {
                addresses.push(cells[1].split(':').next().unwrap().to_owned());
            }
        }
    }
    // Three nodes, the origins and the wire.
    assert_eq!(addresses, vec![format!("{:08X}", u32::from_ne_bytes([127, 0, 0, 1])); 5]);
}

#[test]
#[ignore = "needs unshare"]
fn auto_falls_back_to_udp_where_namespaces_are_refused() {
    if no_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    // The limits of a new user namespace are its own.
    let confined = |arguments: &str| {
        let script = format!(
            "for kind in net user; do echo 0 > /proc/sys/user/max_${{kind}}_namespaces; done; \
             exec hopcache {arguments}"
        );
        sandbox
            .program("unshare")
            .args(["--user", "--map-root-user", "sh", "-c", &script])
            .output()
            .unwrap()
    };
    let output = confined("run --topology line:3 --warmup 0 --requests 10 --scheme none");
    assert!(String::from_utf8_lossy(&output.stderr).starts_with("note: using the udp engine"));
    assert!(succeeded(output).starts_with("udp: 3 nodes"));
    let refused = confined("run --topology line:3 --engine netns");
    assert!(String::from_utf8_lossy(&refused.stderr).contains("namespaces"));
    assert!(!refused.status.success());
}
