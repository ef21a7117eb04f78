//! A cache that acts as a proxy: it fetches from another cache or the origin, and then answers.
//!
//! Every cooperating scheme is this proxy with some of three parts: a [`Locator`] that knows of
//! copies, [`Queries`] that ask for them, and [`Parents`].

mod contacts;
mod edges;
mod fetch;
mod icp;
mod locator;
mod nearest;
mod parents;
mod pending;
mod queries;

use bytes::Bytes;
pub(super) use contacts::{Contacts, NEARER_ONLY, PEER_TIMEOUT, PROBE_INTERVAL};
pub(super) use edges::{Edges, gateways};
pub(super) use locator::{Control, Event, Locator};
use lru::LruCache;
pub(super) use nearest::{Distance, Distances};
pub(super) use parents::Parents;
use pending::{Pending, Waiter};
pub(super) use queries::{QUERY_TIMEOUT, Queries};

use super::Scheme;
use crate::node::{Context, Location, Verdict};
use crate::store::Change;
use crate::wire::hints::Hints;
use crate::wire::notice::Notice;
use crate::wire::status::Status;
use crate::wire::{Endpoint, Envelope, Flags, Header, Kind, Packet, Port, Stamp};
use crate::{Hops, NodeId, ObjectKey, Time};

pub(super) struct Proxy {
    /// The node has no cache, and only passes its clients' requests to one.
    relays: bool,
    locator: Box<dyn Locator>,
    queries: Option<Queries>,
    parents: Parents,
    contacts: Contacts,
    pending: Pending,
    /// Of the latest large objects, the caches that they came from.
    suppliers: LruCache<ObjectKey, NodeId>,
}

impl Proxy {
    /// A cache that fetches from the origin.
    pub(super) fn new(contacts: Contacts) -> Self {
        Self {
            relays: false,
            locator: Box::new(locator::NoLocator),
            queries: None,
            parents: Parents::default(),
            contacts,
            pending: Pending::default(),
            suppliers: LruCache::unbounded(),
        }
    }

    /// A node whose clients use the first of `caches` that is there.
    pub(super) fn relay(contacts: Contacts, caches: Vec<NodeId>) -> Self {
        let parents = Parents { ancestors: caches, jump: None };
        Self { relays: true, parents, ..Self::new(contacts) }
    }

    pub(super) fn with_locator(self, locator: impl Locator + 'static) -> Self {
        Self { locator: Box::new(locator), ..self }
    }

    pub(super) fn with_queries(self, queries: Queries) -> Self {
        Self { queries: Some(queries), ..self }
    }

    pub(super) fn with_parents(self, parents: Parents) -> Self {
        Self { parents, ..self }
    }

    /// Answers from the store, if it can.
    fn serve(&mut self, cx: &mut Context<'_>, envelope: &Envelope, request: &Header) -> bool {
        let own_user = envelope.from.port.is_client() || request.flags.contains(Flags::RELAYED);
        let Some((stamp, segment)) = cx.lookup(request, own_user) else { return false };
        let key = request.key;
        let peer = request.flags.contains(Flags::STEERED).then_some(envelope.from.node);
        // The answer goes first, so that it does not queue behind what is pushed.
        cx.answer(envelope, request, stamp, segment.clone());
        self.locator.note(cx, Event::Served { key, stamp, segment: &segment, peer });
        if self.pending.open_for(key).is_none()
            && !self.pending.is_full()
            && let Some(renewal) = cx.prefetch(key, stamp)
        {
            self.renew(cx, &renewal);
        }
        true
    }

    fn hear(&mut self, cx: &mut Context<'_>, from: Endpoint, control: Control<'_>) {
        let welcome = from.port == Port::NODE
            && from.node != cx.id()
            && match control {
                Control::Status(Status::Ping) => {
                    cx.send_control(from, Status::Pong.emit());
                    true
                }
                Control::Status(Status::Pong) => true,
                control => self.locator.hear(cx, from.node, control),
            };
        cx.node.counters.ignored += u64::from(!welcome);
    }

    fn heard(&mut self, from: Endpoint) {
        if from.port == Port::NODE {
            self.contacts.heard(from.node);
        }
    }
}

impl Scheme for Proxy {
    fn request(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        request: &mut Header,
    ) -> Verdict {
        let me = Endpoint::node(cx.id());
        let own_client = envelope.from.node == me.node && envelope.hops == Hops(0);
        if envelope.to != me && !own_client {
            return Verdict::Forward;
        }
        self.heard(envelope.from);
        let waiter = Waiter { envelope: *envelope, request: *request };
        if request.flags.contains(Flags::REFUSED) {
            self.refused(cx, envelope, request);
        } else if !self.relays && self.serve(cx, envelope, request) {
            return Verdict::Done;
        } else if request.flags.contains(Flags::STEERED) {
            // A peer gets what is here, and nothing is fetched for it.
            let header = Some(Header { flags: request.flags | Flags::REFUSED, ..waiter.carried() });
            cx.send(
                Packet { envelope: Envelope::new(me, envelope.from, false), header },
                Bytes::new(),
            );
            self.locator.note(cx, Event::Lacked(request.key));
        } else if self.pending.is_full() || self.relays && self.parents.ancestors.is_empty() {
            envelope.to = Endpoint::origin(request.key.server);
            return Verdict::Forward;
        } else {
            self.miss(cx, waiter);
        }
        Verdict::Done
    }

    fn response(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        response: &mut Header,
        payload: &[u8],
    ) -> Verdict {
        if envelope.to != Endpoint::node(cx.id()) {
            return Verdict::Forward;
        }
        self.heard(envelope.from);
        match response.kind {
            Kind::Push => self.hear(cx, envelope.from, Control::Push(response, payload)),
            _ => self.fetched(cx, envelope, response, payload),
        }
        Verdict::Done
    }

    fn control(&mut self, cx: &mut Context<'_>, envelope: &Envelope, message: &[u8]) {
        if envelope.to.port == Port::ICP {
            return self.icp(cx, envelope, message);
        }
        let control = match Kind::of(message) {
            Ok(Kind::Notice) => Notice::parse(message).map(Control::Notice),
            Ok(Kind::Hints) => Hints::parse(message).map(Control::Hints),
            Ok(Kind::Status) => Status::parse(message).map(Control::Status),
            Ok(_) => {
                cx.node.counters.ignored += 1;
                return;
            }
            Err(error) => Err(error),
        };
        match control {
            Ok(control) => {
                self.heard(envelope.from);
                self.hear(cx, envelope.from, control);
            }
            Err(_) => cx.node.counters.malformed += 1,
        }
    }

    fn supplier(&self, key: ObjectKey) -> Option<NodeId> {
        self.suppliers.peek(&key).copied()
    }

    fn changed(&mut self, cx: &mut Context<'_>, changes: &[Change]) {
        self.locator.changed(cx, changes);
    }

    fn expired(&mut self, cx: &mut Context<'_>, key: ObjectKey, stamp: Stamp) {
        self.locator.expired(cx, key, stamp);
    }

    fn start(&mut self, cx: &mut Context<'_>, rejoining: bool) {
        if rejoining {
            self.locator.rejoin(cx);
        }
    }

    fn deadline(&self) -> Time {
        self.pending.deadline().min(self.locator.deadline())
    }

    fn timer(&mut self, cx: &mut Context<'_>) {
        while let Some(fetch) = self.pending.take_overdue(cx.now()) {
            self.overdue(cx, fetch);
        }
        self.locator.timer(cx, &mut self.contacts);
    }

    fn directory(&self) -> Vec<Location> {
        self.locator.directory()
    }
}
