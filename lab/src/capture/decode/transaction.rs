//! A transaction as a path, for JSON and as text.

use std::fmt::{self, Display, Formatter};

use hopcache_engine::internal::TransactionId;
use hopcache_router::wire::Flags;
use hopcache_router::{Hops, NodeId};
use serde::Serialize;

use super::trails::{Errand, Step, Trail};
use super::{Names, Object};

/// One try of a transaction, as far as a capture shows it. Its hops are captured crossings.
#[derive(Debug, Serialize)]
pub struct Transaction {
    #[serde(rename = "type")]
    errand: Errand,
    time: f64,
    transaction: String,
    scheme: Option<String>,
    /// Its row in the per-request table.
    seq: Option<u64>,
    attempt: u8,
    client: Option<String>,
    #[serde(flatten)]
    object: Object,
    served_by: Option<String>,
    from_cache: Option<bool>,
    request_hops: usize,
    response_hops: usize,
    /// `None` stands for any number of nodes that the capture does not show.
    request_path: Vec<Option<String>>,
    response_path: Vec<Option<String>>,
    detours: Vec<Detour>,
    stored_at: Vec<String>,
    /// Whether the crossings join up, from the client to the answer and back.
    complete: bool,
}

#[derive(Debug, Serialize)]
struct Detour {
    from: Option<String>,
    to: String,
    /// For lookaround, how far away the copy was.
    level: Option<Hops>,
    /// Whether it ended at a copy, if the capture shows that.
    found: Option<bool>,
    /// Where in the request's path it is marked.
    #[serde(skip)]
    place: usize,
}

/// The nodes that some steps pass.
struct Way {
    nodes: Vec<Option<NodeId>>,
    /// By step, the place of its start in `nodes`, and whether it follows on the step before.
    starts: Vec<(usize, bool)>,
}

impl Way {
    fn along(steps: &[Step], has_arrived: bool) -> Self {
        let (mut nodes, mut starts, mut next) = (Vec::new(), Vec::new(), Hops(0));
        for step in steps {
            let follows = step.position == next;
            if !follows {
                add(&mut nodes, None);
            }
            match nodes.last_mut() {
                // A cooked capture names only senders.
                Some(last @ None) if follows => *last = step.from,
                Some(_) if follows && step.from.is_none() => {}
                _ => add(&mut nodes, step.from),
            }
            starts.push((nodes.len() - 1, follows));
            add(&mut nodes, step.to);
            next = step.position + Hops(1);
        }
        if !has_arrived {
            add(&mut nodes, None);
        }
        Self { nodes, starts }
    }

    fn is_whole(&self) -> bool {
        self.nodes.len() == self.starts.len() + 1 && !self.nodes.contains(&None)
    }
}

fn add(nodes: &mut Vec<Option<NodeId>>, node: Option<NodeId>) {
    if nodes.last() != Some(&node) {
        nodes.push(node);
    }
}

impl Transaction {
    pub(super) fn of(trail: &Trail, time: f64, schemes: &[String], names: &Names) -> Self {
        let Trail { identity, request, response, answer, .. } = trail;
        let served_by = answer.and_then(|answer| answer.holder);
        let is_served = answer.zip(request.last()).is_some_and(|(answer, last)| {
            last.to == served_by && last.position + Hops(1) == answer.request_hops
        });
        let there = Way::along(request, is_served);
        let back = Way::along(response, trail.is_answered());
        let (errand, is_push) = (identity.errand, identity.errand == Errand::Push);
        let name = |node: &Option<NodeId>| node.map(|node| names.node(node));
        let id = (errand == Errand::Transaction).then_some(TransactionId(identity.transaction));
        let scheme = match schemes {
            [only] => Some(only),
            several => id.and_then(|id| several.get(usize::from(id.run()))),
        };
        Self {
            errand,
            time,
            transaction: super::hex(identity.transaction),
            scheme: scheme.cloned(),
            seq: id.and_then(TransactionId::measured_seq),
            attempt: identity.attempt,
            client: name(&trail.client),
            object: names.object(identity.key),
            served_by: name(&served_by),
            from_cache: answer.map(|answer| is_push || answer.flags.contains(Flags::FROM_CACHE)),
            request_hops: request.len(),
            response_hops: response.len(),
            request_path: there.nodes.iter().filter(|_| !is_push).map(name).collect(),
            response_path: back.nodes.iter().map(name).collect(),
            detours: detours(trail, &there, names),
            stored_at: trail.stores.iter().map(|node| names.node(*node)).collect(),
            complete: (is_push || there.is_whole()) && back.is_whole(),
        }
    }
}

fn detours(Trail { request, answer, .. }: &Trail, way: &Way, names: &Names) -> Vec<Detour> {
    let mut detours = Vec::new();
    for (at, (step, &(place, follows))) in request.iter().zip(&way.starts).enumerate() {
        let before = at.checked_sub(1).map_or(0, |before| request[before].detours);
        let Some((holder, left)) = step.target.filter(|_| step.detours > before) else { continue };
        let is_off = |later: &Step| later.target.is_none() || later.detours != step.detours;
        let found = match answer {
            _ if request[at..].iter().any(is_off) => Some(false),
            Some(answer) => Some(answer.false_detours() < step.detours),
            None => None,
        };
        detours.push(Detour {
            from: way.nodes[place].filter(|_| follows).map(|node| names.node(node)),
            to: names.node(holder),
            level: left.filter(|_| follows),
            found,
            place,
        });
    }
    detours
}

impl Display for Detour {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(if self.found == Some(false) { "false " } else { "" })?;
        self.level.map_or(Ok(()), |level| write!(f, "level-{level} "))?;
        write!(f, "detour to {}", self.to)
    }
}

fn path(
    f: &mut Formatter<'_>,
    lead: &str,
    nodes: &[Option<String>],
    mut mark: impl FnMut(usize, &str) -> Option<String>,
) -> fmt::Result {
    for (place, node) in nodes.iter().enumerate() {
        let name = node.as_deref().unwrap_or("...");
        write!(f, "{}{name}", if place == 0 { lead } else { " > " })?;
        mark(place, name).map_or(Ok(()), |mark| write!(f, " ({mark})"))?;
    }
    Ok(())
}

impl Display for Transaction {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let verb = match self.errand {
            Errand::Transaction => "asks for",
            Errand::Renewal => "renews",
            Errand::Push => "is pushed",
        };
        let client = self.client.as_deref().unwrap_or("?");
        write!(f, "{:.6}  {client} {verb} {}", self.time, self.object)?;
        self.scheme.iter().try_for_each(|scheme| write!(f, " under {scheme}"))?;
        if self.attempt > 0 {
            write!(f, ", retry {}", self.attempt)?;
        }
        write!(f, " [{}]", self.transaction)?;
        path(f, "\n  request   ", &self.request_path, |place, _| {
            self.detours.iter().find(|detour| detour.place == place).map(Detour::to_string)
        })?;
        // A response through proxies may pass a node twice.
        let mut unmarked = self.stored_at.clone();
        path(f, "\n  response  ", &self.response_path, |_, name| {
            let at = unmarked.iter().position(|node| node == name)?;
            unmarked.remove(at);
            Some("stores".into())
        })?;
        write!(f, "\n  {} + {} hops", self.request_hops, self.response_hops)?;
        f.write_str(if self.complete { "" } else { " captured" })?;
        match (&self.served_by, self.from_cache) {
            (Some(node), Some(true)) => write!(f, ", from the cache at {node}"),
            (Some(node), _) => write!(f, ", from the origin at {node}"),
            (None, _) => f.write_str(", and no response"),
        }
    }
}
