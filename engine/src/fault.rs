//! Breaking nodes and links, at once or on a schedule.

use std::time::Duration;

use hopcache_router::NodeId;
use hopcache_router::settings::{ParseError, Setting, value};
use hopcache_topology::LinkIndex;
use serde::{Deserialize, Serialize};

use crate::links::words;
pub use crate::links::{Between, LinkAction, Reshape};
use crate::network::Network;

pub(crate) const FAULT: Setting<(When, Order)> = Setting::of(
    "fault",
    "'WHEN COMMAND'",
    "A node or link command, at a time or after so many measured requests, such as '2s node kill \
     20%'",
    scheduled,
)
.repeated();

/// What can be done to a node's process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum NodeAction {
    /// End it. The node goes on as a plain router, and what it held is lost.
    Kill,
    /// Freeze it, so that it swallows packets.
    Pause,
    /// Thaw it, or start a new one.
    Start,
}

/// A fault as a user states it.
#[derive(Clone, Debug, PartialEq)]
pub enum Order {
    /// For the nodes of a selector.
    Node(NodeAction, String),
    /// For some links.
    Link(LinkAction, Between),
}

/// A fault in one network.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fault {
    Node(NodeAction, Vec<NodeId>),
    Link(LinkAction, Vec<LinkIndex>),
}

/// Counted from the first measured request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum When {
    After(Duration),
    AfterRequests(u64),
}

impl Order {
    #[doc(hidden)]
    pub fn resolve(&self, network: &Network) -> Result<Fault, ParseError> {
        Ok(match self {
            Self::Node(action, selector) => Fault::Node(*action, network.select_victims(selector)?),
            Self::Link(action, between) => {
                Fault::Link(*action, between.find(&network.graph, network.seed)?)
            }
        })
    }
}

fn scheduled(text: &str) -> Result<(When, Order), ParseError> {
    const FORMS: &str =
        "expected WHEN node kill|pause|start NODES, or WHEN link down|up|set A B [KEY=VALUE…]";
    const ACTIONS: &[(&str, NodeAction)] =
        &[("kill", NodeAction::Kill), ("pause", NodeAction::Pause), ("start", NodeAction::Start)];
    let words = words(text)?;
    let [when, subject, verb, rest @ ..] = words.as_slice() else { return Err(FORMS.into()) };
    let when = (value::count(when).map(When::AfterRequests))
        .or_else(|_| value::duration(when).map(When::After))
        .map_err(|_| format!("expected a time or a number of requests, not {when:?}"))?;
    let order = match (subject.as_str(), verb.as_str(), rest) {
        ("node", _, [nodes]) => Order::Node(value::choice(verb, ACTIONS)?, nodes.clone()),
        ("link", "down", [a, b]) => Order::Link(LinkAction::Down, Between::new(a, b)),
        ("link", "up", [a, b]) => Order::Link(LinkAction::Up, Between::new(a, b)),
        ("link", "set", [a, b, changes @ ..]) => {
            Order::Link(LinkAction::Set(Reshape::of_words(changes)?), Between::new(a, b))
        }
        _ => return Err(FORMS.into()),
    };
    Ok((when, order))
}
