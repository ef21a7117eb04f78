//! The origins' end: answering the lab's request packets from users' servers.

use std::cell::RefCell;
use std::convert::Infallible;
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use hopcache_router::io::Hosts;
use hopcache_router::wire::{Flags, Packet, Stamp};
use hopcache_router::{ObjectId, Origin, Time};
use tokio::sync::watch;

use super::catalogue::{Catalogue, Version};
use super::config::{Limits, Site};
use super::exchange::{Exchange, Stage};
use super::fetch::Fetch;
use super::transport::{Transport, on_datagrams};
use super::upstream::Upstream;
use super::{object, rules};

pub(super) struct Origins {
    pub(super) upstreams: Vec<Rc<Upstream>>,
    pub(super) catalogue: Rc<RefCell<Catalogue>>,
    pub(super) transport: Rc<Transport>,
    hosts: RefCell<Hosts>,
    ttl: Option<Duration>,
    /// The fetches under way, which others for the same id wait for.
    fetches: RefCell<HashMap<ObjectId, watch::Receiver<Option<Rc<Version>>>>>,
}

impl Origins {
    pub(super) fn new(
        sites: Vec<Site>,
        limits: Limits,
        hosts: Hosts,
        transport: Rc<Transport>,
    ) -> io::Result<Self> {
        let upstreams =
            sites.into_iter().map(|site| Rc::new(Upstream::new(site, limits.timeout))).collect();
        Ok(Self {
            upstreams,
            catalogue: Rc::new(Catalogue::new()?.into()),
            transport,
            hosts: hosts.into(),
            ttl: limits.ttl,
            fetches: RefCell::default(),
        })
    }

    pub(super) async fn receive(self: &Rc<Self>, synthetic: Origin) -> io::Result<Infallible> {
        on_datagrams(&self.hosts, || {
            let (mut ours, mut has_any) = (Vec::new(), false);
            self.hosts.borrow_mut().answer_except(synthetic, Some(Duration::ZERO), |packet| {
                has_any = true;
                let is_ours = packet.is_some_and(|packet| {
                    packet.header.is_some_and(|header| object::is_web(header.key))
                });
                ours.extend(packet.copied().filter(|_| is_ours));
                is_ours
            })?;
            ours.into_iter().for_each(|packet| self.take(packet));
            Ok(has_any)
        })
        .await
    }

    fn take(self: &Rc<Self>, packet: Packet) {
        let Some(request) = packet.header else { return };
        let exchange = self
            .transport
            .exchange(request.transaction)
            .filter(|exchange| exchange.lookup.id == request.key.id);
        let Some(exchange) = exchange else {
            // A cache asks for itself, or the client has left. Those who joined it then ask again.
            return if request.offset == 0 {
                self.answer(&packet, None)
            };
        };
        if request.offset > 0 {
            let transfer = exchange.transfer.borrow();
            let asked =
                transfer.iter().filter(|(version, _)| version.revision == request.stamp.revision);
            return asked.for_each(|(version, _)| self.answer(&packet, Some(version)));
        }
        // However often a request is repeated, its server is asked once.
        match &mut *exchange.stage.borrow_mut() {
            stage @ Stage::Sent => {
                *stage = Stage::Fetching(packet);
                exchange.room.take();
                tokio::task::spawn_local(self.clone().fetch(exchange.clone()));
            }
            Stage::Fetching(latest) => *latest = packet,
            Stage::Fetched(version, _) => self.answer(&packet, Some(version)),
            Stage::Parked(..) => self.answer(&packet, None),
        };
    }

    async fn fetch(self: Rc<Self>, exchange: Rc<Exchange>) {
        let stage = match self.join(&exchange).await {
            Some(version) => {
                exchange.hold(&version);
                Stage::Fetched(version, None)
            }
            None => self.lead(&exchange).await,
        };
        let version =
            if let Stage::Fetched(version, _) = &stage { Some(version.clone()) } else { None };
        if version.is_some() {
            exchange.room.set(self.transport.reserve().await);
        }
        exchange.answered.set(Some(Instant::now()));
        if let Stage::Fetching(packet) = exchange.stage.replace(stage) {
            self.answer(&packet, version.as_deref());
        }
    }

    /// Waits for another request's fetch of the same id, and takes its response if the rules allow.
    async fn join(&self, exchange: &Exchange) -> Option<Rc<Version>> {
        let mut fetch = self
            .fetches
            .borrow()
            .get(&exchange.lookup.id)
            .filter(|_| !exchange.lookup.was_uncacheable)?
            .clone();
        let version = fetch.wait_for(Option::is_some).await.ok()?.clone()?;
        rules::is_reusable(&version.head, &exchange.wanted.url, &exchange.wanted.headers)
            .then_some(version)
    }

    async fn lead(&self, exchange: &Rc<Exchange>) -> Stage {
        let (done, waiting) = watch::channel(None);
        let is_first = self
            .fetches
            .borrow_mut()
            .entry(exchange.lookup.id)
            .or_insert_with(|| waiting.clone())
            .same_channel(&waiting);
        let fetch =
            Fetch { exchange: exchange.clone(), catalogue: self.catalogue.clone(), ttl: self.ttl };
        let stage = fetch
            .run()
            .await
            .unwrap_or_else(|problem| Stage::Parked(Some(problem.response()), None));
        if is_first {
            self.fetches.borrow_mut().remove(&exchange.lookup.id);
        }
        if let Stage::Fetched(version, _) = &stage {
            done.send_replace(Some(version.clone()));
        }
        stage
    }

    /// Without a version the answer is one byte that no router may store.
    fn answer(&self, request: &Packet, version: Option<&Version>) {
        let now = self.transport.shared.now();
        let Some(mut response) = Origin::default().answer(now, request) else { return };
        let Some(header) = &mut response.header else { return };
        header.flags.set(Flags::NO_STORE, version.is_none());
        if header.offset == 0 {
            header.stamp =
                version.map_or(Stamp { size: 1, revision: 0, expires: Time::NEVER }, |version| {
                    // On the wire an expiry of zero means never.
                    Stamp {
                        size: version.size(),
                        revision: version.revision,
                        expires: (now + version.head.remaining()).max(Time(1)),
                    }
                });
        }
        match version.map_or(Ok(vec![0]), |version| version.segment(header.offset)) {
            Ok(segment) => self.hosts.borrow_mut().send_bytes(&response, Some(&segment)),
            Err(error) => tracing::warn!("an origin cannot read its spool: {error}"),
        }
    }
}
