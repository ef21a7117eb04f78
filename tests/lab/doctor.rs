//! `hopcache doctor`, on this machine and on poorer ones made from it.

use serde_json::Value;

use crate::support::{Sandbox, engines, items, no_namespaces, succeeded};

fn working(findings: &Value) -> Vec<&str> {
    let verdicts = items(&findings["engines"]).iter().rev().filter(|it| it["works"] == true);
    verdicts.map(|verdict| verdict["engine"].as_str().unwrap()).collect()
}

/// The output of a shell script that runs in a user namespace, whose limits are its own.
fn confined(sandbox: &Sandbox, flags: &str, script: &str) -> String {
    succeeded(sandbox.program("unshare").args([flags, "sh", "-c", script]).output().unwrap())
}

#[test]
fn doctor_finds_the_engines_that_work_and_leaves_nothing() {
    let sandbox = Sandbox::unprivileged(65534);
    let findings = sandbox.json("doctor");
    assert_eq!(working(&findings), engines());
    assert_eq!(findings["auto"], *engines().last().unwrap());
    assert_eq!(findings["user_namespace"], !no_namespaces());
    crate::support::wait_until("its labs are gone", || sandbox.processes().is_empty());
}

#[test]
fn the_size_that_doctor_promises_is_the_largest_that_runs() {
    let sandbox = Sandbox::new();
    let limited = |arguments: &str| {
        let script = format!("ulimit -n 104 && exec hopcache {arguments}");
        sandbox.program("sh").args(["-c", &script]).output().unwrap()
    };
    // 64 descriptors, and 4 a node.
    let text = succeeded(limited("doctor"));
    assert!(text.contains("udp    works, for up to 10 nodes"), "{text}");
    assert!(text.contains("10 nodes: the limit on open files (ulimit -n) allows 104"), "{text}");
    let run = "run --engine udp --scheme none --warmup 0 --requests 5 --topology";
    succeeded(limited(&format!("{run} line:10")));
    assert_eq!(limited(&format!("{run} line:11")).status.code(), Some(2));
}

#[test]
fn doctor_says_how_to_enable_refused_namespaces() {
    if no_namespaces() {
        return;
    }
    let script = "for kind in net user; do echo 0 > /proc/sys/user/max_${kind}_namespaces; done
                  exec hopcache doctor --json";
    let findings: Value = serde_json::from_str(&confined(&Sandbox::new(), "-Ur", script)).unwrap();
    assert_eq!((working(&findings), &findings["auto"]), (vec!["sim", "udp"], &"udp".into()));
    let remedy = findings["engines"][0]["remedy"].as_str().unwrap();
    assert!(remedy.contains("user.max_user_namespaces"), "{remedy}");
}

#[test]
fn doctor_notices_that_loopback_is_down() {
    if no_namespaces() {
        return;
    }
    let text = confined(&Sandbox::new(), "-Urn", "exec hopcache doctor");
    assert!(
        text.contains("udp    fails: the udp engine cannot send") && text.contains("bring up lo"),
        "{text}"
    );
    assert!(text.contains("netns  works") && text.contains("sim    works"), "{text}");
}
