//! Driving the real binary, in a folder of its own.
#![allow(dead_code, reason = "each test binary uses its own part")]

use std::fs;
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use nix::unistd::{Pid, geteuid};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_hopcache");

/// A working folder with its own state folder. The labs in it end with it.
pub(crate) struct Sandbox {
    folder: TempDir,
    binary: PathBuf,
    user: Option<u32>,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), binary: BINARY.into(), user: None }
    }

    /// Its commands run as `user` if the tests run as root, and else as whoever runs them.
    pub(crate) fn unprivileged(user: u32) -> Self {
        let mut sandbox = Self::new();
        if geteuid().is_root() {
            // The build folder may be closed to others. Another process makes the copy, so that
            // no fork of this one holds it open for writing.
            sandbox.binary = sandbox.path("hopcache");
            assert!(
                Command::new("cp").arg(BINARY).arg(&sandbox.binary).status().unwrap().success()
            );
            chown(sandbox.folder.path(), Some(user), Some(user)).unwrap();
            fs::set_permissions(sandbox.folder.path(), fs::Permissions::from_mode(0o755)).unwrap();
            sandbox.user = Some(user);
        }
        sandbox
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Any program, with this sandbox's `hopcache` first on the path.
    pub(crate) fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env("HOPCACHE_STATE_DIR", self.path("state"));
        let path = std::env::var("PATH").unwrap_or_default();
        command.env("PATH", format!("{}:{path}", self.binary.parent().unwrap().display()));
        command.env_remove("HOPCACHE_LOG").stdin(Stdio::null());
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    /// `hopcache` with arguments as a shell would split them.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(&self.binary);
        command.args(shlex::split(arguments).unwrap());
        command
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> String {
        succeeded(self.command(arguments).output().unwrap())
    }

    /// The same with `--json`, parsed.
    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }

    /// The message of a command that must fail with `status`.
    #[track_caller]
    pub(crate) fn fails(&self, arguments: &str, status: i32) -> String {
        let output = self.command(arguments).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(status), "{arguments}: {message}");
        message
    }

    /// The live processes that were started in this sandbox, directly or not.
    pub(crate) fn processes(&self) -> Vec<i32> {
        let mark = format!("HOPCACHE_STATE_DIR={}\0", self.path("state").display());
        let is_ours = |pid: &i32| {
            let environment = fs::read(format!("/proc/{pid}/environ")).unwrap_or_default();
            String::from_utf8_lossy(&environment).contains(&mark)
        };
        let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
        names.filter_map(|name| name.to_str()?.parse().ok()).filter(is_ours).collect()
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        for entry in fs::read_dir(self.path("state")).into_iter().flatten().flatten() {
            if let Some(lab) = entry.file_name().to_string_lossy().strip_suffix(".sock") {
                let _ = self.command(&format!("down --lab {lab}")).output();
            }
        }
    }
}

#[track_caller]
pub(crate) fn succeeded(output: Output) -> String {
    assert!(
        output.status.success(),
        "{}: {}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

/// Whether to skip a test that needs namespaces. Under `CI=true` their absence is a failure.
pub(crate) fn no_namespaces() -> bool {
    static REFUSAL: OnceLock<Option<String>> = OnceLock::new();
    let probe = || hopcache_topology::netns::probe().err().map(|refusal| refusal.to_string());
    let Some(refusal) = REFUSAL.get_or_init(probe) else { return false };
    assert!(std::env::var("CI").as_deref() != Ok("true"), "CI needs namespaces: {refusal}");
    // Unlike `eprintln!`, this is not captured.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {refusal}");
    true
}

/// The engines with real processes that work here.
pub(crate) fn live_engines() -> Vec<&'static str> {
    if no_namespaces() { vec!["udp"] } else { vec!["udp", "netns"] }
}

/// Those, after `sim`.
pub(crate) fn engines() -> Vec<&'static str> {
    [vec!["sim"], live_engines()].concat()
}

/// Waits until `condition` holds, and fails if a minute is not enough.
#[track_caller]
pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Signals a process whose id came from `status --json`, or from starting it.
pub(crate) fn signal(pid: impl Into<Value>, signal: Signal) {
    let pid = pid.into().as_i64().filter(|pid| *pid > 1).expect("a process id");
    nix::sys::signal::kill(Pid::from_raw(pid as i32), signal).unwrap();
}

/// A file of the repository.
pub(crate) fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A file of the reference data, which lies beside the repository.
pub(crate) fn shared(path: &str) -> PathBuf {
    source("../shared/data").join(path)
}

/// A JSON list of strings, joined by spaces.
pub(crate) fn words(list: &Value) -> String {
    let words: Vec<_> =
        list.as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect();
    words.join(" ")
}

/// The items of a JSON list.
pub(crate) fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}
