//! One round of ICP queries, and its replies.

use std::sync::Arc;
use std::time::Duration;

use super::Contacts;
use crate::NodeId;
use crate::node::Context;
use crate::settings::{Setting, value};
use crate::wire::icp::{self, Icp, Opcode};
use crate::wire::{Endpoint, Header, Port};

pub(crate) const QUERY_TIMEOUT: Setting<Duration> = Setting::of(
    "query-timeout",
    "TIME",
    "How long a proxy waits for the replies to its ICP queries",
    value::period,
)
.or("2s");

pub(crate) struct Queries {
    /// Those who are asked, nearest first.
    pub(crate) peers: Vec<NodeId>,
    /// Those who may ask, and may be named as holders, in order.
    pub(crate) members: Arc<[NodeId]>,
    pub(crate) timeout: Duration,
}

/// The replies to one round of queries.
pub(super) struct Poll {
    /// Nearest first, with whether each has replied.
    asked: Vec<(NodeId, bool)>,
    awaited: usize,
    /// The place of the nearest peer that has reported a hit, and the holder that it named.
    best: Option<(usize, NodeId)>,
}

impl Poll {
    pub(super) fn unanswered(&self) -> impl Iterator<Item = NodeId> {
        self.asked.iter().filter(|(_, replied)| !replied).map(|(peer, _)| *peer)
    }

    pub(super) fn holder(&self) -> Option<NodeId> {
        self.best.map(|(_, holder)| holder)
    }

    pub(super) fn is_complete(&self) -> bool {
        self.awaited == 0
    }

    pub(super) fn count(&mut self, from: NodeId, holder: Option<NodeId>) {
        let Some(at) = self.asked.iter().position(|peer| *peer == (from, false)) else { return };
        self.asked[at].1 = true;
        self.awaited -= 1;
        self.best = self.best.into_iter().chain(holder.map(|holder| (at, holder))).min();
    }
}

impl Queries {
    /// Sends the queries for a fetch, unless there is nobody to ask.
    pub(super) fn send(
        &self,
        cx: &mut Context<'_>,
        contacts: &mut Contacts,
        ask: &Header,
        number: u32,
    ) -> Option<Poll> {
        let url = icp::url(ask.key);
        let query = Icp {
            opcode: Opcode::Query,
            number,
            option_data: ask
                .min_fresh
                .as_nanos()
                .div_ceil(1_000_000)
                .try_into()
                .unwrap_or(u32::MAX),
            sender: cx.id().address(),
            url: url.as_bytes(),
        }
        .emit();
        let mut asked = Vec::with_capacity(self.peers.len());
        for &node in &self.peers {
            if contacts.may_query(cx, node, ask.key.server) {
                cx.send_control(Endpoint { node, port: Port::ICP }, query.clone());
                asked.push((node, false));
            }
        }
        (!asked.is_empty()).then_some(Poll { awaited: asked.len(), asked, best: None })
    }

    pub(super) fn knows(&self, node: NodeId) -> bool {
        self.members.binary_search(&node).is_ok()
    }
}
