//! A gateway's packets: asking the lab for segments, and asking again.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::io;
use std::rc::{Rc, Weak};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::HashMap;
use hopcache_engine::internal::{Network, RetryPolicy};
use hopcache_router::io::{Hosts, SharedState, State};
use hopcache_router::wire::{Endpoint, Envelope, Flags, Header, Kind, Packet, SEGMENT};
use hopcache_router::{Hops, NodeId, ObjectKey, Routing as _, Traits};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::catalogue::Lookup;
use super::download::Wanted;
use super::exchange::{Exchange, Stage};
use super::problem::Problem;

/// Tries that nodes may see. Later ones go straight to the origin, past any hung node.
const ACTIVE_TRIES: u8 = 2;
/// The memory that a whole segment takes in a socket.
const SEGMENT_COST: usize = 66_304;
/// Apart from the transactions of loads, and marked as not measured.
const FIRST_TRANSACTION: u64 = 0xffff << 48;

/// What gateways must know of the lab's scheme and links, which may change.
#[derive(Default)]
pub(crate) struct Routing(RwLock<Option<(RetryPolicy, Vec<Vec<NodeId>>)>>);

impl Routing {
    pub(crate) fn set(&self, retry_policy: RetryPolicy, traits: &Traits, network: &Network) {
        let mut proxies = traits.proxies.clone();
        proxies.iter_mut().for_each(|listed| {
            listed.retain(|proxy| network.inactive.binary_search(proxy).is_err())
        });
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some((retry_policy, proxies));
    }
}

/// A segment that has reached a gateway.
pub(super) struct Reply {
    pub(super) header: Header,
    pub(super) from: Endpoint,
    /// Of the round trip.
    pub(super) hops: Hops,
    pub(super) payload: Bytes,
}

pub(super) struct Transport {
    pub(super) shared: Arc<SharedState>,
    routing: Arc<Routing>,
    hosts: RefCell<Hosts>,
    /// All responses may pass one socket, so no more are asked for than one holds.
    room: Arc<Semaphore>,
    /// By transaction and offset.
    awaited: RefCell<HashMap<(u64, u32), oneshot::Sender<Reply>>>,
    exchanges: RefCell<HashMap<u64, Weak<Exchange>>>,
    latest: Cell<u64>,
}

/// Runs `drain` whenever the hosts have datagrams. It says whether there were any.
pub(super) async fn on_datagrams(
    hosts: &RefCell<Hosts>,
    mut drain: impl FnMut() -> io::Result<bool>,
) -> io::Result<Infallible> {
    let readiness = crate::sys::watch(hosts.borrow().readiness().try_clone_to_owned()?)?;
    loop {
        let mut ready = readiness.readable().await?;
        if drain()? {
            tokio::task::yield_now().await;
        } else {
            ready.clear_ready();
        }
    }
}

/// Forgets an awaited segment, however the wait ends.
struct Awaited<'a>(&'a Transport, (u64, u32));

impl Drop for Awaited<'_> {
    fn drop(&mut self) {
        self.0.awaited.borrow_mut().remove(&self.1);
    }
}

impl Transport {
    pub(super) fn new(shared: Arc<SharedState>, hosts: Hosts, routing: Arc<Routing>) -> Self {
        let segments =
            hosts.buffer_bytes().map_or(1, |bytes| (bytes * 3 / 4 / SEGMENT_COST).max(1));
        let room = Arc::new(Semaphore::new(segments));
        Self {
            shared,
            routing,
            hosts: hosts.into(),
            room,
            awaited: RefCell::default(),
            exchanges: RefCell::default(),
            latest: Cell::new(FIRST_TRANSACTION),
        }
    }

    pub(super) fn begin(&self, wanted: Rc<Wanted>, lookup: Lookup, stage: Stage) -> Rc<Exchange> {
        let transaction = self.latest.replace(self.latest.get() + 1);
        let exchange = Rc::new(Exchange {
            transaction,
            wanted,
            lookup,
            stage: stage.into(),
            transfer: RefCell::default(),
            room: Cell::default(),
            answered: Cell::default(),
        });
        let mut exchanges = self.exchanges.borrow_mut();
        if transaction.is_multiple_of(256) {
            exchanges.retain(|_, exchange| exchange.strong_count() > 0);
        }
        exchanges.insert(transaction, Rc::downgrade(&exchange));
        exchange
    }

    pub(super) fn exchange(&self, transaction: u64) -> Option<Rc<Exchange>> {
        self.exchanges.borrow().get(&transaction)?.upgrade()
    }

    pub(super) async fn reserve(&self) -> Option<OwnedSemaphorePermit> {
        self.room.clone().acquire_owned().await.ok()
    }

    pub(super) async fn receive(&self) -> io::Result<Infallible> {
        on_datagrams(&self.hosts, || {
            let mut has_any = false;
            self.hosts.borrow_mut().receive(Some(Duration::ZERO), |envelope, message| {
                has_any = true;
                let (packet, payload) = Packet::parse(envelope, message).ok()?;
                let header = packet.header.filter(|header| header.kind == Kind::Response)?;
                let waiter =
                    self.awaited.borrow_mut().remove(&(header.transaction, header.offset))?;
                let hops = header.request_hops + header.response_hops + envelope.hops;
                waiter
                    .send(Reply {
                        header,
                        from: envelope.from,
                        hops,
                        payload: Bytes::copy_from_slice(payload),
                    })
                    .ok()
                    .and(None)
            })?;
            Ok(has_any)
        })
        .await
    }

    /// The hops of the kernel's routes, there and back.
    pub(super) fn round_trip(&self, from: NodeId, to: NodeId) -> Result<Hops, Problem> {
        self.shared
            .distance(from, to)
            .zip(self.shared.distance(to, from))
            .map(|(there, back)| there + back)
            .ok_or(Problem::NoRoute)
    }

    fn has_process(&self, node: NodeId) -> bool {
        matches!(self.shared.state(node), State::Running | State::Paused)
    }

    /// The first segment, which alone decides hits and placement.
    pub(super) async fn first(
        &self,
        client: NodeId,
        exchange: &Exchange,
    ) -> Result<Reply, Problem> {
        let key = ObjectKey { id: exchange.lookup.id, server: exchange.wanted.upstream.site.node };
        exchange.room.set(self.reserve().await);
        let reply =
            self.ask(client, exchange, Header::request(exchange.transaction, key, 1), |header| {
                // A kernel diverts only what it forwards, so the gateway's own node is asked by name.
                if self.has_process(client) {
                    return (Endpoint::node(client), true);
                }
                let routing = self.routing.0.read().unwrap_or_else(PoisonError::into_inner);
                let listed = routing
                    .as_ref()
                    .and_then(|(_, proxies)| proxies.get(client.index()))
                    .filter(|_| client != key.server);
                let proxy = listed
                    .into_iter()
                    .flatten()
                    .take_while(|proxy| **proxy != key.server)
                    .find(|proxy| self.has_process(**proxy));
                header.flags.set(Flags::RELAYED, proxy.is_some());
                proxy.map_or((Endpoint::origin(key.server), true), |proxy| {
                    (Endpoint::node(*proxy), false)
                })
            });
        let reply = reply.await;
        exchange.room.take();
        reply
    }

    /// A later segment, from whoever sent the `first`. `bypass` is set once that has been given up.
    pub(super) async fn later(
        &self,
        client: NodeId,
        exchange: &Exchange,
        first: &Reply,
        offset: u32,
        bypass: &Cell<bool>,
    ) -> Result<Bytes, Problem> {
        let (_room, Header { key, stamp, .. }) = (self.reserve().await, first.header);
        let attempt = if bypass.get() { ACTIVE_TRIES } else { 0 };
        let request = Header {
            offset,
            stamp,
            attempt,
            ..Header::request(exchange.transaction, key, stamp.size)
        };
        let source = |_: &mut Header| {
            (
                if self.has_process(first.from.node) {
                    first.from
                } else {
                    Endpoint::origin(key.server)
                },
                false,
            )
        };
        let reply = self.ask(client, exchange, request, source).await?;
        bypass.set(bypass.get() || reply.header.flags.contains(Flags::BYPASS));
        let is_same = (reply.header.key, reply.header.stamp.revision, reply.header.stamp.size)
            == (key, stamp.revision, stamp.size);
        if is_same { Ok(reply.payload) } else { Err(Problem::Changed) }
    }

    /// `address` says where a try that nodes may see goes, and whether with Router Alert.
    async fn ask(
        &self,
        client: NodeId,
        exchange: &Exchange,
        request: Header,
        address: impl Fn(&mut Header) -> (Endpoint, bool),
    ) -> Result<Reply, Problem> {
        let (sender, mut reply) = oneshot::channel();
        let awaited = Awaited(self, (request.transaction, request.offset));
        self.awaited.borrow_mut().insert(awaited.1, sender);
        let policy = self
            .routing
            .0
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .as_ref()
            .ok_or(Problem::Lost)?
            .0;
        for attempt in request.attempt..=policy.retries.max(request.attempt) {
            let mut header = Header { attempt, ..request };
            let bypass = attempt >= ACTIVE_TRIES || (attempt > 0 && attempt == policy.retries);
            header.flags.set(Flags::BYPASS, bypass);
            let (to, alert) = if bypass {
                (Endpoint::origin(header.key.server), false)
            } else {
                address(&mut header)
            };
            let envelope = Envelope::new(self.hosts.borrow().endpoint(client), to, alert);
            self.hosts.borrow_mut().send(&Packet { envelope, header: Some(header) });
            // Other segments queue on the same links.
            let timeout =
                policy.timeout(SEGMENT * self.awaited.borrow().len().min(1 << 10) as u32, attempt);
            let mut since = Instant::now();
            while since.elapsed() < timeout {
                if let Ok(reply) =
                    tokio::time::timeout_at((since + timeout).into(), &mut reply).await
                {
                    return reply.map_err(|_| Problem::Lost);
                }
                // A slow server is no lost packet.
                let is_fetching = matches!(*exchange.stage.borrow(), Stage::Fetching(_));
                since = if is_fetching {
                    Instant::now()
                } else {
                    since.max(exchange.answered.get().unwrap_or(since))
                };
            }
            self.round_trip(client, header.key.server)?;
        }
        Err(Problem::Lost)
    }
}
