//! `hopcache doctor`: which engines work on this machine, found by running each.

use hopcache_engine::{EngineKind, Scenario};
use hopcache_experiment::Experiment;
use hopcache_topology::netns::{self, Ceiling, Privilege};
use serde::Serialize;

use crate::terminal;

/// The version of the JSON.
const FORMAT: u32 = 1;

/// The only cache is on the way, so a hit shows that a node can intercept and answer. Time-outs
/// are long enough for a busy machine, and few enough for one that drops everything.
const TRIAL: [(&str, &str); 11] = [
    ("topology", "line:3"),
    ("clients", "n0"),
    ("caches", "n1"),
    ("servers", "n2"),
    ("scheme", "every-node"),
    ("objects", "1"),
    ("warmup", "0"),
    ("requests", "3"),
    ("window", "1"),
    ("timeout", "2s"),
    ("retries", "1"),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Findings {
    format: u32,
    version: &'static str,
    /// What `--engine auto` chooses.
    auto: EngineKind,
    /// Whether namespaces come by way of a user namespace.
    user_namespace: bool,
    engines: Vec<Verdict>,
    limits: Vec<Ceiling>,
}

#[derive(Serialize)]
struct Verdict {
    engine: EngineKind,
    works: bool,
    most_nodes: Option<u64>,
    #[serde(flatten)]
    trouble: Option<Trouble>,
}

#[derive(Serialize)]
struct Trouble {
    problem: String,
    remedy: &'static str,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    netns::raise_limits();
    let privilege = netns::probe();
    let findings = Findings {
        format: FORMAT,
        version: env!("CARGO_PKG_VERSION"),
        auto: if privilege.is_ok() { EngineKind::Netns } else { EngineKind::Udp },
        user_namespace: privilege == Ok(Privilege::UserNamespace),
        limits: netns::ceilings(true),
        engines: vec![
            match privilege {
                Ok(_) => examine(EngineKind::Netns),
                Err(refusal) => Verdict::failed(EngineKind::Netns, refusal.cause, refusal.remedy),
            },
            examine(EngineKind::Udp),
            examine(EngineKind::Sim),
        ],
    };
    if args.json { terminal::print_json(&findings) } else { print(&findings) }
}

impl Verdict {
    fn failed(engine: EngineKind, problem: String, remedy: &'static str) -> Self {
        Self { engine, works: false, most_nodes: None, trouble: Some(Trouble { problem, remedy }) }
    }
}

fn examine(engine: EngineKind) -> Verdict {
    let (ceilings, remedy) = match engine {
        EngineKind::Netns => (netns::ceilings(true), "use --engine udp, which needs no namespaces"),
        EngineKind::Udp => {
            (netns::ceilings(false), "mount /proc, bring up lo, and allow UDP on 127.0.0.1")
        }
        EngineKind::Sim => (Vec::new(), "install hopcache again: sim needs nothing of the machine"),
    };
    let most_nodes = ceilings.iter().map(|ceiling| ceiling.nodes).min();
    match attempt(engine) {
        Ok(()) => Verdict { engine, works: true, most_nodes, trouble: None },
        Err(error) if most_nodes.is_some_and(|nodes| nodes < 3) => {
            Verdict::failed(engine, format!("{error:#}"), "raise that limit")
        }
        Err(error) => Verdict::failed(engine, format!("{error:#}"), remedy),
    }
}

fn attempt(engine: EngineKind) -> anyhow::Result<()> {
    let mut scenario = Scenario::from_pairs(TRIAL)?;
    scenario.set("engine", &engine.to_string())?;
    for result in Experiment::prepare(&scenario)?.run(&())?.results {
        let (good, all) = (result.completed, result.requests);
        anyhow::ensure!(good == all, "only {good} of {all} requests got the right answer");
        anyhow::ensure!(result.counters.hits > 0, "requests pass the nodes' processes by");
    }
    Ok(())
}

fn print(findings: &Findings) -> anyhow::Result<()> {
    for Verdict { engine, most_nodes, trouble, .. } in &findings.engines {
        let unprivileged = *engine == EngineKind::Netns && findings.user_namespace;
        let how = if unprivileged { " through a user namespace" } else { "" };
        let size = most_nodes.map(|nodes| format!(", for up to {nodes} nodes")).unwrap_or_default();
        let state = match trouble {
            None => format!("works{how}{size}"),
            Some(Trouble { problem, remedy }) => format!("fails: {problem}\n       fix: {remedy}"),
        };
        terminal::print(format_args!("{:<6} {state}", engine.to_string()))?;
    }
    terminal::print(format_args!("{:<6} is {}", "auto", findings.auto))?;
    terminal::print("\nWhat caps a lab, with two links a node and before its caches fill:")?;
    for Ceiling { unit, limit, allowed, nodes, .. } in &findings.limits {
        terminal::print(format_args!("{nodes:>10} nodes: {limit} allows {allowed} {unit}"))?;
    }
    Ok(())
}
