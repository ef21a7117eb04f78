//! Sorting crossings into the transactions that they belong to, in bounded time and memory.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::HashMap;
use hopcache_router::wire::advert::Purpose;
use hopcache_router::wire::datagram::FIRST_TTL;
use hopcache_router::wire::{Flags, Header, Kind};
use hopcache_router::{Hops, NodeId, ObjectKey};

use super::layers::{Datagram, Hop, Message};

/// How long a transaction waits for news of stores once it is answered, and else for any packet.
const LINGER: Duration = Duration::from_secs(2);
const TIMEOUT: Duration = Duration::from_secs(15);
/// With more than this many open, the oldest is closed whatever the time.
const MAX_OPEN: usize = 200_000;

/// A message crossing a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Step {
    pub(super) from: Option<NodeId>,
    pub(super) to: Option<NodeId>,
    /// Where its datagram is going.
    pub(super) destination: Option<NodeId>,
    /// How many links it says that it has crossed in this direction, which shows gaps.
    pub(super) position: Hops,
    /// How often it has left its route.
    pub(super) detours: u8,
    /// On a detour: to whom, and over how many more links if it says so.
    pub(super) target: Option<(NodeId, Option<Hops>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    pub(super) errand: Errand,
    pub(super) transaction: u64,
    pub(super) attempt: u8,
    pub(super) key: ObjectKey,
    /// Renewals and pushes have no id, so the node that they are for tells them apart.
    receiver: Option<NodeId>,
}

/// Why an object travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Errand {
    Transaction,
    Renewal,
    Push,
}

/// What has been seen of one try of a transaction.
pub(super) struct Trail {
    pub(super) identity: Identity,
    pub(super) start: Duration,
    pub(super) end: Duration,
    pub(super) client: Option<NodeId>,
    pub(super) request: Vec<Step>,
    pub(super) response: Vec<Step>,
    /// The response as it was last seen.
    pub(super) answer: Option<Header>,
    pub(super) stores: Vec<NodeId>,
}

impl Trail {
    /// Whether the response has entered its last link.
    pub(super) fn is_answered(&self) -> bool {
        let is_last = |step: &Step| [step.to, step.destination] == [self.client; 2];
        self.client.is_some() && self.response.last().is_some_and(is_last)
    }
}

/// A node, an object, and the transaction if the capture's notes of stores name it.
type Arrival = (NodeId, ObjectKey, Option<u64>);

/// The open trails in the order of their first packets. Each has a number, from 0.
#[derive(Default)]
pub(super) struct Trails {
    /// Whether the capture is ours, and so has each crossing once and a note of each store.
    pub(super) is_ours: bool,
    open: VecDeque<Trail>,
    closed: usize,
    by_identity: HashMap<Identity, usize>,
    /// The latest response to reach a node.
    by_arrival: HashMap<Arrival, usize>,
}

impl Trails {
    pub(super) fn see(&mut self, time: Duration, hop: Hop, datagram: &Datagram<'_>) {
        let sender = NodeId::from_address(datagram.source);
        let mut announce = |key| sender.iter().for_each(|node| self.stored((*node, key, None)));
        match &datagram.message {
            Message::Advert(advert) if !advert.purpose.contains(Purpose::REFRESH) => {
                advert.added().for_each(announce);
            }
            Message::Notice(notice) if !notice.reset => {
                notice.added().for_each(|(key, _)| announce(key));
            }
            // The first segment alone decides hits and placement.
            Message::Headed(header, _) if header.offset == 0 && !hop.is_local => {
                self.cross(time, hop, datagram, header);
            }
            _ => {}
        }
    }

    pub(super) fn stored(&mut self, arrival: Arrival) {
        let number = self.by_arrival.remove(&arrival);
        if let Some(trail) = number.and_then(|at| self.open.get_mut(at.checked_sub(self.closed)?)) {
            trail.stores.push(arrival.0);
        }
    }

    fn cross(&mut self, time: Duration, hop: Hop, datagram: &Datagram<'_>, header: &Header) {
        let [source, destination] =
            [datagram.source, datagram.destination].map(NodeId::from_address);
        let (is_request, flags) = (header.kind == Kind::Request, header.flags);
        let is_outward = is_request && !flags.contains(Flags::REFUSED);
        let crossed = Hops((FIRST_TTL - datagram.ttl).into());
        let left = header.detour_end.0.checked_sub(crossed.0).filter(|left| *left > 0);
        let holder = header.holder.filter(|_| is_outward && flags.contains(Flags::STEERED));
        let step = Step {
            from: hop.from.or(source.filter(|_| crossed == Hops(0))),
            to: hop.to,
            destination,
            position: crossed + if is_request { header.request_hops } else { header.response_hops },
            detours: header.detours,
            target: holder.map(|holder| (holder, left.map(Hops))),
        };
        let asker = if is_outward { source } else { destination };
        let (errand, receiver) = match header.kind {
            Kind::Push => (Errand::Push, asker),
            _ if flags.contains(Flags::PREFETCH) => (Errand::Renewal, asker),
            _ => (Errand::Transaction, None),
        };
        let Header { transaction, attempt, key, .. } = *header;
        let identity = Identity { errand, transaction, attempt, key, receiver };
        let is_first = step.position == Hops(0) && header.kind != Kind::Response;
        let number = self.find(identity, is_first, time);

        let trail = &mut self.open[number - self.closed];
        let asker_port = datagram.ports.map(|ports| ports[usize::from(!is_outward)]);
        if is_first || asker_port.is_some_and(|port| port.is_client()) {
            trail.client = asker;
        }
        trail.end = trail.end.max(time);
        let steps = if is_request { &mut trail.request } else { &mut trail.response };
        // Merged captures may show a crossing from both ends of its link.
        if self.is_ours || steps.last() != Some(&step) {
            steps.push(step);
        }
        if !is_request {
            trail.answer = Some(*header);
            let noted = self.is_ours.then_some(transaction);
            self.by_arrival.extend(step.to.or(step.from).map(|node| ((node, key, noted), number)));
        }
    }

    /// The number of a packet's trail. An id may be used again once it has been answered.
    fn find(&mut self, identity: Identity, is_first: bool, time: Duration) -> usize {
        let is_reused =
            |number: &usize| is_first && self.open[number - self.closed].answer.is_some();
        if let Some(number) = self.by_identity.get(&identity).filter(|number| !is_reused(number)) {
            return *number;
        }
        let number = self.closed + self.open.len();
        self.by_identity.insert(identity, number);
        self.open.push_back(Trail {
            identity,
            start: time,
            end: time,
            client: identity.receiver,
            request: Vec::new(),
            response: Vec::new(),
            answer: None,
            stores: Vec::new(),
        });
        number
    }

    /// Takes out the oldest trail, if nothing more is expected of it after `now`.
    pub(super) fn close(&mut self, now: Duration) -> Option<Trail> {
        let oldest = self.open.front()?;
        let wait = if oldest.is_answered() { LINGER } else { TIMEOUT };
        if now < oldest.end.saturating_add(wait) && self.open.len() <= MAX_OPEN {
            return None;
        }
        let (trail, number) = (self.open.pop_front()?, self.closed);
        self.closed += 1;
        let Identity { transaction, key, .. } = trail.identity;
        forget(&mut self.by_identity, &trail.identity, number);
        for node in trail.response.iter().filter_map(|step| step.to.or(step.from)) {
            forget(&mut self.by_arrival, &(node, key, self.is_ours.then_some(transaction)), number);
        }
        Some(trail)
    }
}

/// Removes an entry, unless a later trail has taken it over.
fn forget<K: Eq + std::hash::Hash>(index: &mut HashMap<K, usize>, key: &K, number: usize) {
    if index.get(key) == Some(&number) {
        index.remove(key);
    }
}
