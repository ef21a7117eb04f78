//! `hopcache status`: a lab's nodes, or what some of them hold and have counted.

use std::io;
use std::time::Duration;

use hopcache_lab::{GatewayStatus, NodeDetail, NodeStatus, ObjectCopy, Status};
use hopcache_router::Capacity;
use hopcache_router::io::State;
use hopcache_router::settings::value;

use super::which::Which;
use crate::terminal::{self, print, print_table};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    which: Which,
    /// Show these nodes' objects, directories and counters
    nodes: Option<String>,
    /// Print it as JSON
    #[arg(long)]
    json: bool,
    /// Show rates, hits and the busiest nodes until Ctrl-C, anew at this interval
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = "1s", value_parser = value::period, conflicts_with = "nodes")]
    watch: Option<Duration>,
    /// End the watch after this many updates
    #[arg(long, value_name = "N", requires = "watch")]
    count: Option<u64>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    if let Some(interval) = args.watch {
        return super::watch::run(&args.which.open()?, interval, args.count, args.json);
    }
    let status = args.which.open()?.status(args.nodes.as_deref())?;
    match (&args.nodes, &status.nodes[..]) {
        (Some(_), [node]) if args.json => {
            // One node's fields are also given at the top, where a script looks first.
            let mut whole = serde_json::json!(status);
            let fields = serde_json::json!(node).as_object().cloned().unwrap_or_default();
            whole.as_object_mut().into_iter().for_each(|whole| whole.extend(fields.clone()));
            terminal::print_json(&whole)
        }
        _ if args.json => terminal::print_json(&status),
        (Some(_), nodes) => Ok(nodes.iter().try_for_each(print_node)?),
        (None, _) => Ok(print_lab(&status)?),
    }
}

pub(super) fn summary(status: &Status) -> String {
    let Status { lab, engine, scheme, links, nodes, supervisor_pid, .. } = status;
    let running = nodes.iter().filter(|node| node.state == State::Running).count();
    let describe = |gateway: &GatewayStatus| {
        let GatewayStatus { node, url, requests, hits, bytes, .. } = gateway;
        let hops = gateway.mean_round_trip_hops.map(|hops| {
            format!(": {requests} requests, {hits} hits, {hops:.2} mean hops, {bytes} bytes")
        });
        format!("\ngateway at {node} on {url}{}", hops.unwrap_or_default())
    };
    let gateways: String = status.gateways.iter().map(describe).collect();
    format!(
        "lab {lab}: {scheme} on {engine}, {} nodes ({running} running), {links} links, supervisor \
         {supervisor_pid}{gateways}",
        nodes.len()
    )
}

fn state(node: &NodeStatus) -> String {
    format!("{:?}", node.state).to_lowercase()
}

fn pid(node: &NodeStatus) -> String {
    node.pid.map_or_else(|| "-".into(), |pid| pid.to_string())
}

fn print_lab(status: &Status) -> io::Result<()> {
    print(format_args!("{}\nlog: {}", summary(status), status.log.display()))?;
    status.links_down.iter().try_for_each(|[a, b]| print(format_args!("link down: {a} {b}")))?;
    print("")?;
    let heading = ["node", "address", "state", "pid", "restarts", "requests", "hits", "detours"];
    let mut rows = vec![heading.map(String::from).to_vec()];
    rows.extend(status.nodes.iter().map(|node| {
        let counts = [
            node.restarts.into(),
            node.counters.requests,
            node.counters.hits,
            node.counters.detours,
        ];
        let cells = [node.name.clone(), node.address.to_string(), state(node), pid(node)];
        cells.into_iter().chain(counts.map(|count| count.to_string())).collect()
    }));
    print_table(&rows)
}

fn print_node(node: &NodeStatus) -> io::Result<()> {
    let NodeStatus { name, address, restarts, .. } = node;
    print(format_args!(
        "{name} at {address}: {}, pid {}, {restarts} restarts",
        state(node),
        pid(node)
    ))?;
    node.detail.iter().try_for_each(print_detail)?;
    print("\ncounters")?;
    let own = node.scheme_counters.iter().map(|(name, count)| (name.as_str(), *count));
    let counters = node
        .counters
        .named()
        .map(|(name, count)| (name as &str, count))
        .chain(own)
        .map(|(name, count)| vec![format!("  {name}"), count.to_string()]);
    print_table(&counters.collect::<Vec<_>>())?;
    print("")
}

fn print_detail(detail: &NodeDetail) -> io::Result<()> {
    let room = match detail.capacity {
        Capacity::Objects(slots) => format!("{slots} slots"),
        Capacity::Bytes(bytes) => format!("{bytes} bytes"),
    };
    let object = |copy: &ObjectCopy| format!("  object {} of {}", copy.object, copy.server);
    print(format_args!("\nobjects: {} in {room}", detail.objects.len()))?;
    for copy in &detail.objects {
        let left = copy.seconds_left.map(|left| format!(", {left:.1} s left")).unwrap_or_default();
        print(format_args!("{}, {} bytes{left}", object(copy), copy.size.unwrap_or(0)))?;
    }
    for level in &detail.directory {
        print(format_args!("\ndirectory, level {}: {}", level.level, level.locations.len()))?;
        level
            .locations
            .iter()
            .try_for_each(|copy| print(format_args!("{} at {}", object(copy), copy.holder)))?;
    }
    Ok(())
}
