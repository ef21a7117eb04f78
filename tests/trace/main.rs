//! Traces, through `hopcache trace info` and through the requests that a workload gives.

mod formats;
mod published;
mod refusals;
mod replay;
mod tables;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Output};

use hopcache_router::NodeId;
use hopcache_router::settings::Settings;
use hopcache_topology::DomainId;
use hopcache_workload::{Population, Request, Workload, WorkloadError};
use serde_json::Value;
use tempfile::NamedTempFile;

fn saved(content: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = tempfile::Builder::new().prefix("sample").tempfile().unwrap();
    file.write_all(content.as_ref()).unwrap();
    file
}

fn hopcache() -> Command {
    Command::new(env!("CARGO_BIN_EXE_hopcache"))
}

fn run_info(path: &Path, flags: &[&str]) -> Output {
    hopcache().args(["trace", "info"]).arg(path).args(flags).output().unwrap()
}

/// The summary, and what went to standard error.
#[track_caller]
fn info_of(path: &Path, flags: &[&str]) -> (Value, String) {
    let output = run_info(path, &[flags, &["--json"]].concat());
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{said}");
    (serde_json::from_slice(&output.stdout).unwrap(), said)
}

#[track_caller]
fn info(content: impl AsRef<[u8]>) -> (Value, String) {
    info_of(saved(content).path(), &[])
}

/// Clients at nodes 0 to 49, and servers at 50 to 59.
fn workload(path: &Path, settings: &[(&str, &str)]) -> Result<Workload, WorkloadError> {
    let mut settings: Settings = settings.iter().copied().collect();
    settings.set("trace", path.to_str().unwrap());
    let population = Population {
        clients: (0..50).map(|node| (NodeId(node), DomainId(0))).collect(),
        servers: (50..60).map(NodeId).collect(),
    };
    Workload::new(&settings, population, 1)
}

fn drain(workload: &Workload) -> Result<Vec<Request>, WorkloadError> {
    let mut requests = workload.start()?;
    std::iter::from_fn(|| requests.next().transpose()).collect()
}

#[track_caller]
fn requests(content: impl AsRef<[u8]>, settings: &[(&str, &str)]) -> Vec<Request> {
    drain(&workload(saved(content).path(), settings).unwrap()).unwrap()
}

/// The objects as letters, in the order in which they first appear.
fn pattern(requests: &[Request]) -> String {
    let mut seen = Vec::new();
    let letter = |request: &Request| {
        if !seen.contains(&request.key) {
            seen.push(request.key);
        }
        char::from(b'a' + seen.iter().position(|key| *key == request.key).unwrap() as u8)
    };
    requests.iter().map(letter).collect()
}

fn sizes(requests: &[Request]) -> Vec<u32> {
    requests.iter().map(|request| request.size).collect()
}

fn milliseconds(requests: &[Request]) -> Vec<u64> {
    let rounded = |request: &Request| (request.at.unwrap().as_secs_f64() * 1e3).round() as u64;
    requests.iter().map(rounded).collect()
}

const PACED: &[(&str, &str)] = &[("speedup", "1")];

/// A line of Common Log Format, at some second of one minute.
fn log_line(client: &str, second: u32, request: &str, outcome: &str) -> String {
    format!("{client} - - [15/Mar/2024:10:00:{second:02} -0400] \"{request}\" {outcome}\n")
}
