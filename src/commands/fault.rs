//! `hopcache node` and `hopcache link`: breaking and mending a lab.

use hopcache_engine::fault::{Between, LinkAction, NodeAction, Order, Reshape};

use super::which::Which;
use crate::failure::bad_input;
use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Node {
    #[command(flatten)]
    which: Which,
    #[command(subcommand)]
    verb: NodeVerb,
}

#[derive(clap::Subcommand)]
enum NodeVerb {
    /// End their processes: they forward as plain routers until `node start`
    Kill(Nodes),
    /// Freeze their processes, so that they swallow packets until `node start`
    Pause(Nodes),
    /// Thaw their processes, or start new ones with empty caches
    Start(Nodes),
}

#[derive(clap::Args)]
struct Nodes {
    /// Names, ranges, all, stub, transit, leaves, or a share such as 30%
    #[arg(required = true)]
    nodes: Vec<String>,
}

pub(crate) fn node(args: Node) -> anyhow::Result<()> {
    let (action, done, Nodes { nodes }) = match args.verb {
        NodeVerb::Kill(nodes) => (NodeAction::Kill, "killed", nodes),
        NodeVerb::Pause(nodes) => (NodeAction::Pause, "paused", nodes),
        NodeVerb::Start(nodes) => (NodeAction::Start, "started", nodes),
    };
    apply(&args.which, &Order::Node(action, nodes.join(",")), "node", done)
}

#[derive(clap::Args)]
pub(crate) struct Link {
    #[command(flatten)]
    which: Which,
    #[command(subcommand)]
    verb: LinkVerb,
}

#[derive(clap::Subcommand)]
enum LinkVerb {
    /// Cut the links between A and B; routes go around them
    Down(Ends),
    /// Mend them
    Up(Ends),
    /// Change their delay, rate, loss or queue
    Set(Set),
}

#[derive(clap::Args)]
struct Ends {
    /// The nodes at one end
    a: String,
    /// The nodes at the other
    b: String,
}

#[derive(clap::Args)]
struct Set {
    #[command(flatten)]
    ends: Ends,
    /// The same as the flags, written as in a scenario: delay=5ms
    #[arg(value_name = "KEY=VALUE")]
    changes: Vec<String>,
    /// One-way delay
    #[arg(long, alias = "link-delay", value_name = "TIME")]
    delay: Option<String>,
    /// Rate, such as 10Mbit, or none
    #[arg(long, alias = "link-rate")]
    rate: Option<String>,
    /// Chance of losing a packet, such as 1%
    #[arg(long, alias = "link-loss", value_name = "SHARE")]
    loss: Option<String>,
    /// How many packets may wait
    #[arg(long, alias = "link-queue", value_name = "PACKETS")]
    queue: Option<String>,
}

pub(crate) fn link(args: Link) -> anyhow::Result<()> {
    let (action, done, Ends { a, b }) = match args.verb {
        LinkVerb::Down(ends) => (LinkAction::Down, "down", ends),
        LinkVerb::Up(ends) => (LinkAction::Up, "up", ends),
        LinkVerb::Set(Set { ends, mut changes, delay, rate, loss, queue }) => {
            let flags = [("delay", delay), ("rate", rate), ("loss", loss), ("queue", queue)];
            changes.extend(
                flags.into_iter().filter_map(|(key, text)| Some(format!("{key}={}", text?))),
            );
            (LinkAction::Set(Reshape::parse(&changes).map_err(bad_input)?), "set", ends)
        }
    };
    apply(&args.which, &Order::Link(action, Between::new(&a, &b)), "link", done)
}

fn apply(which: &Which, order: &Order, noun: &str, done: &str) -> anyhow::Result<()> {
    let count = which.open()?.apply(order)?;
    Ok(terminal::print(format_args!("{count} {noun}{} {done}", if count == 1 { "" } else { "s" }))?)
}
