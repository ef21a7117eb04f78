//! The course of a miss: a known holder or a poll of the peers, then a parent, then the origin.

use std::time::Duration;

use bytes::Bytes;

use super::pending::{Fetch, FetchId, Stage, Waiter};
use super::{Event, Proxy};
use crate::node::Context;
use crate::wire::{Endpoint, Envelope, Flags, Header, Packet, SEGMENT};
use crate::{NodeId, ObjectKey, Time};

/// A fetch is dropped after this long in one stage. Until then the object may be on a slow link.
const MAX_WAIT: Duration = Duration::from_secs(300);
/// After this many time-outs, any new request takes a fetch to be lost.
const TIMEOUTS_UNTIL_LOST: u32 = 8;
/// The large objects whose source is remembered, for their later segments.
const MAX_SUPPLIERS: usize = 4096;

impl Proxy {
    /// Makes a request that has missed wait for a fetch, its own or one that is under way.
    pub(super) fn miss(&mut self, cx: &mut Context<'_>, waiter: Waiter) {
        let open = self.pending.open_for(waiter.request.key);
        let Some(mut fetch) = open.and_then(|fetch_id| self.pending.take(fetch_id)) else {
            return self.fetch_for(cx, waiter, !self.relays);
        };
        let earlier = fetch.waiters.iter().position(|other| {
            other.envelope.from == waiter.envelope.from && other.owns(&waiter.request)
        });
        // Clients repair losses: a request that is repeated repeats the fetch, all the way up.
        let repeated = earlier.is_some() || waiter.request.attempt > 0;
        let wait = self.contacts.timeout * if repeated { 1 } else { TIMEOUTS_UNTIL_LOST };
        if fetch.since + wait <= cx.now() && !matches!(fetch.stage, Stage::Replies(_)) {
            fetch.ask = self.upstream(cx, &waiter.carried(), FetchId::of(&fetch.ask));
            self.locate(cx, &mut fetch);
        }
        match earlier {
            Some(at) => fetch.waiters[at] = waiter,
            None => fetch.waiters.push(waiter),
        }
        self.pending.put(fetch);
    }

    /// Fetches a fresher copy ahead of time.
    pub(super) fn renew(&mut self, cx: &mut Context<'_>, renewal: &Header) {
        self.begin(cx, renewal, Vec::new(), true);
    }

    fn fetch_for(&mut self, cx: &mut Context<'_>, waiter: Waiter, open: bool) {
        self.begin(cx, &waiter.carried(), vec![waiter], open);
    }

    fn begin(&mut self, cx: &mut Context<'_>, request: &Header, waiters: Vec<Waiter>, open: bool) {
        let fetch_id = self.pending.fetch_id();
        let ask = self.upstream(cx, request, fetch_id);
        let mut fetch =
            Fetch { ask, waiters, stage: Stage::Origin, since: cx.now(), due: Time::NEVER, open };
        self.locate(cx, &mut fetch);
        self.pending.put(fetch);
    }

    /// `request` as this node asks it of others.
    fn upstream(&self, cx: &Context<'_>, request: &Header, fetch_id: FetchId) -> Header {
        let kept = request.flags & (Flags::TRACE | Flags::NO_STORE | Flags::PREFETCH);
        let (role, min_fresh) = if self.relays {
            (Flags::RELAYED, request.min_fresh)
        } else {
            // A copy that would need renewing at once is not worth fetching.
            (Flags::empty(), request.min_fresh.max(cx.node.prefetcher.threshold()))
        };
        let flags = kept | role | Flags::BYPASS;
        Header { flags, min_fresh, holder: None, marks: fetch_id.marks(), ..*request }
    }

    fn locate(&mut self, cx: &mut Context<'_>, fetch: &mut Fetch) {
        let needed = cx.now() + fetch.ask.min_fresh;
        let holder = self.locator.holder(cx, &mut self.contacts, fetch.ask.key, needed);
        if holder.is_none()
            && let Some(queries) = &self.queries
            && let Some(poll) =
                queries.send(cx, &mut self.contacts, &fetch.ask, FetchId::of(&fetch.ask).0)
        {
            (fetch.stage, fetch.since) = (Stage::Replies(poll), cx.now());
            fetch.due = cx.now() + queries.timeout;
        } else {
            self.ask(cx, fetch, holder);
        }
    }

    /// Asks `peer` for its copy, or else a parent or the origin for the object.
    pub(super) fn ask(&mut self, cx: &mut Context<'_>, fetch: &mut Fetch, peer: Option<NodeId>) {
        let (server, ask) = (fetch.ask.key.server, &mut fetch.ask);
        ask.flags.set(Flags::STEERED, peer.is_some());
        ask.holder = peer;
        if peer.is_some() {
            ask.detours = ask.detours.saturating_add(1);
            cx.node.counters.detours += 1;
        }
        let cache = peer.or_else(|| self.parents.choose(cx, &mut self.contacts, server));
        let (to, stage, wait) = match cache {
            Some(node) => {
                (Endpoint::node(node), Stage::Cache { node, pinged: false }, self.contacts.grace())
            }
            None => (Endpoint::origin(server), Stage::Origin, MAX_WAIT),
        };
        let envelope = Envelope::new(Endpoint::node(cx.id()), to, false);
        cx.send(Packet { envelope, header: Some(*ask) }, Bytes::new());
        (fetch.stage, fetch.since, fetch.due) = (stage, cx.now(), cx.now() + wait);
    }

    /// The fetch that a message answers, if its sender is one that may answer it.
    fn claim(&mut self, cx: &mut Context<'_>, from: Endpoint, header: &Header) -> Option<Fetch> {
        let expected = self.pending.get(FetchId::of(header)).is_some_and(|fetch| {
            let asked =
                matches!(fetch.stage, Stage::Cache { node, .. } if from == Endpoint::node(node));
            // A parent that is full passes requests on to the origin.
            fetch.ask.key == header.key && (asked || from == Endpoint::origin(header.key.server))
        });
        cx.node.counters.ignored += u64::from(!expected);
        expected.then(|| self.pending.take(FetchId::of(header))).flatten()
    }

    /// A peer has sent a request back. Both of its ways count as the request's.
    pub(super) fn refused(&mut self, cx: &mut Context<'_>, envelope: &Envelope, refusal: &Header) {
        let Some(mut fetch) = self.claim(cx, envelope.from, refusal) else { return };
        fetch.ask.request_hops = refusal.request_hops + envelope.hops;
        self.locator.note(cx, Event::Misled(refusal.key, envelope.from.node));
        self.ask(cx, &mut fetch, None);
        self.pending.put(fetch);
    }

    /// A response has come for this node: store it, and answer all who wait.
    pub(super) fn fetched(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &Envelope,
        response: &Header,
        payload: &[u8],
    ) {
        let Some(fetch) = self.claim(cx, envelope.from, response) else { return };
        if response.stamp.size > SEGMENT {
            self.remember_supplier(response.key, envelope.from);
        }
        let storable = !response.flags.contains(Flags::NO_STORE);
        if storable && cx.is_cache() {
            cx.keep(response, payload);
            if !response.flags.contains(Flags::FROM_CACHE) {
                self.locator.note(cx, Event::Fetched(response));
            }
        }
        let segment = Bytes::copy_from_slice(payload);
        for waiter in fetch.waiters {
            if waiter.owns(response) {
                let packet = waiter.pass_on(cx.id(), envelope, response);
                cx.send(packet, segment.clone());
            } else if storable && response.stamp.expires > cx.now() + waiter.request.min_fresh {
                cx.node.counters.shared_fetches += 1;
                let joined =
                    Header { flags: waiter.request.flags | Flags::JOINED, ..waiter.request };
                cx.answer(&waiter.envelope, &joined, response.stamp, segment.clone());
            } else {
                // Sharing again would make such requests take turns.
                self.fetch_for(cx, waiter, false);
            }
        }
    }

    fn remember_supplier(&mut self, key: ObjectKey, from: Endpoint) {
        self.suppliers.pop(&key);
        if from.port.is_node() {
            self.suppliers.push(key, from.node);
        }
        if self.suppliers.len() > MAX_SUPPLIERS {
            self.suppliers.pop_lru();
        }
    }

    pub(super) fn overdue(&mut self, cx: &mut Context<'_>, mut fetch: Fetch) {
        let (now, grace) = (cx.now(), self.contacts.grace());
        let waited = now.since(fetch.since);
        match &mut fetch.stage {
            Stage::Replies(poll) => {
                poll.unanswered().for_each(|peer| self.contacts.give_up(cx, peer));
                let holder = poll.holder();
                self.ask(cx, &mut fetch, holder);
            }
            &mut Stage::Cache { node, .. } if self.contacts.is_silent(node, now) => {
                self.contacts.give_up(cx, node);
                self.locator.note(cx, Event::Lost(node));
                self.ask(cx, &mut fetch, None);
            }
            Stage::Cache { node, pinged: pinged @ false } => {
                self.contacts.check(cx, *node);
                (*pinged, fetch.due) = (true, now + grace);
            }
            // It is there, and waiting too. Look again after as long once more.
            Stage::Cache { pinged, .. } if waited < MAX_WAIT => {
                (*pinged, fetch.due) = (false, now + waited.max(grace));
            }
            Stage::Cache { .. } | Stage::Origin => return,
        }
        self.pending.put(fetch);
    }
}

impl Waiter {
    /// The request, with the links that brought it here added.
    pub(super) fn carried(&self) -> Header {
        Header { request_hops: self.request.request_hops + self.envelope.hops, ..self.request }
    }

    /// The next leg of a response to this very request, which tells where it was answered.
    fn pass_on(&self, me: NodeId, envelope: &Envelope, response: &Header) -> Packet {
        let outcome =
            Flags::FROM_CACHE | Flags::NO_STORE | Flags::STEERED | Flags::RELAYED | Flags::JOINED;
        let header = Header {
            flags: (self.request.flags - outcome) | (response.flags & outcome),
            attempt: self.request.attempt,
            response_hops: response.response_hops + envelope.hops,
            min_fresh: self.request.min_fresh,
            marks: self.request.marks,
            ..*response
        };
        let envelope = Envelope::new(Endpoint::node(me), self.envelope.from, false);
        Packet { envelope, header: Some(header) }
    }
}
