//! Modulo caching with lookaround: a node that misses reroutes the request to a nearby copy.

mod advertiser;
mod directory;
mod holders;
mod neighbourhood;
mod news;
mod positions;

use std::time::Duration;

use advertiser::Advertiser;
use directory::Directory;

use super::modulo::{DOMAIN_RADIUS, Modulo, OBJECT_RADIUS, RADIUS};
use super::{Design, Factory, Scheme, Setup};
use crate::node::{Context, Location, Verdict, request_on_path};
use crate::settings::{Setting, SettingError, value};
use crate::store::Change;
use crate::wire::advert::{Advert, Purpose};
use crate::wire::{Envelope, Flags, Header, Port};
use crate::{Hops, NodeId, Time};

pub(super) const DESIGN: Design =
    Design::new("lookaround", "Modulo, and requests are rerouted to nearby copies", &prepare)
        .with_settings(&[
            &RADIUS,
            &DOMAIN_RADIUS,
            &OBJECT_RADIUS,
            &LEVELS,
            &MAX_DETOURS,
            &ADVERT_DELAY,
            &ADVERT_REFRESH,
            &LOCATIONS_PER_SLOT,
            &OBJECT_SHARE,
        ]);

const LEVELS: Setting<u16> =
    Setting::of("levels", "HOPS", "How far around a node looks, within its domain", value::count)
        .or("2");
const MAX_DETOURS: Setting<u8> =
    Setting::of("max-detours", "N", "How often one request may leave its route", value::count)
        .or("3");
const ADVERT_DELAY: Setting<Duration> = Setting::of(
    "advert-delay",
    "TIME",
    "How long changes are batched before they are advertised",
    value::duration,
)
.or("100ms");
const ADVERT_REFRESH: Setting<Duration> = Setting::of(
    "advert-refresh",
    "TIME",
    "How often a node advertises all that it holds",
    value::period,
)
.or("60s");
const LOCATIONS_PER_SLOT: Setting<u64> = Setting::of(
    "locations-per-slot",
    "N",
    "Charge the directory to the cache, at this many locations a slot",
    value::positive,
);
const OBJECT_SHARE: Setting<f64> = Setting::of(
    "object-share",
    "SHARE",
    "The part of a charged cache that holds objects, not locations",
    value::share,
);

/// A peer that misses this many refreshes in a row is forgotten.
const SILENT_REFRESHES: u32 = 3;

fn prepare(setup: &mut Setup<'_>) -> Result<Factory, SettingError> {
    let settings = setup.settings;
    let (delay, refresh) = (settings.get(&ADVERT_DELAY)?, settings.get(&ADVERT_REFRESH)?);
    let (levels, max_detours) = (Hops(settings.get(&LEVELS)?), settings.get(&MAX_DETOURS)?);
    let rings = Modulo::by_node(setup)?;
    let peers = neighbourhood::plan(setup)?;
    setup.traits.advertises = true;
    setup.traits.heartbeat = Some((ADVERT_REFRESH.key().into(), refresh));
    setup.uses_timers();
    setup.ignores_in_lockstep(&ADVERT_DELAY);
    Ok(Factory::new(move |node| Lookaround {
        rings: rings(node),
        directory: Directory::new(peers[node.index()].clone()),
        advertiser: Advertiser::new(delay, refresh),
        silence: refresh * SILENT_REFRESHES,
        levels,
        max_detours,
    }))
}

#[repr(C, align(64))]
struct Lookaround {
    directory: Directory,
    advertiser: Advertiser,
    rings: Modulo,
    silence: Duration,
    levels: Hops,
    max_detours: u8,
}

impl Lookaround {
    /// Peers last heard before this are taken to be gone.
    fn horizon(&self, now: Time) -> Time {
        Time::ZERO + now.since(Time::ZERO + self.silence)
    }

    /// The neighbour on the way to `holder`, if it is active: a plain router would not know
    /// where the request is meant to go.
    fn way_to(&self, cx: &Context<'_>, holder: NodeId) -> Option<NodeId> {
        let next = cx.next_hop(holder)?;
        let position = self.directory.position(next)?;
        self.directory.heard_since(position, self.horizon(cx.now())).then_some(next)
    }

    /// The distance to a peer, its id and the neighbour on the way, if both are active.
    fn way_to_holder(&self, cx: &Context<'_>, position: usize) -> Option<(Hops, NodeId, NodeId)> {
        let holder = self.directory.peers()[position];
        let is_active = self.directory.heard_since(position, self.horizon(cx.now()));
        Some((cx.distance(holder).filter(|_| is_active)?, holder, self.way_to(cx, holder)?))
    }

    /// Sends a request that has missed here toward the nearest known copy.
    fn reroute(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &Envelope,
        request: &mut Header,
    ) -> Option<Verdict> {
        self.directory.catch_up_on(request.key);
        let ways = self.directory.holders(request.key).filter_map(|at| self.way_to_holder(cx, at));
        let (distance, holder, next) = ways.filter(|way| Some(way.1) != request.holder).min()?;
        let server = request.key.server;
        let worth_it =
            distance <= self.levels && cx.distance(server).is_none_or(|server| distance < server);
        // A copy that lies ahead needs no detour: the next node will choose it too.
        if !worth_it || cx.next_hop(server) == Some(next) {
            return None;
        }
        request.flags.insert(Flags::STEERED);
        request.holder = Some(holder);
        request.detour_end = envelope.hops + distance;
        request.detours += 1;
        cx.node.counters.detours += 1;
        Some(Verdict::Steer(next))
    }
}

impl Scheme for Lookaround {
    fn request(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        request: &mut Header,
    ) -> Verdict {
        // A detour is over once the request is off its course, as after a dead node.
        let on_course = |holder: &NodeId| {
            cx.distance(*holder).map(|left| envelope.hops + left) == Some(request.detour_end)
        };
        let target = request
            .holder
            .filter(|holder| request.flags.contains(Flags::STEERED) && on_course(holder));
        request.flags.set(Flags::STEERED, target.is_some());

        if request_on_path(self, cx, envelope, request) == Verdict::Done {
            return Verdict::Done;
        }
        match target {
            Some(holder) => self.way_to(cx, holder).map(Verdict::Steer).unwrap_or_else(|| {
                request.flags.remove(Flags::STEERED);
                Verdict::Forward
            }),
            None if request.detours >= self.max_detours => Verdict::Forward,
            None => self.reroute(cx, envelope, request).unwrap_or(Verdict::Forward),
        }
    }

    fn keeps(&mut self, cx: &mut Context<'_>, envelope: &Envelope, response: &mut Header) -> bool {
        self.rings.keeps(cx, envelope, response)
    }

    #[inline]
    fn control(&mut self, cx: &mut Context<'_>, envelope: &Envelope, message: &[u8]) {
        let Ok(advert) = Advert::parse(message) else {
            cx.node.counters.malformed += 1;
            return;
        };
        let sender = self.directory.position(envelope.from.node);
        let Some(position) = sender.filter(|_| envelope.from.port == Port::NODE) else {
            cx.node.counters.ignored += 1;
            return;
        };
        self.directory.learn(position, &advert, cx.now());
        if advert.purpose.contains(Purpose::HELLO) {
            for part in advertiser::full_list(cx, Purpose::empty()) {
                cx.send_control(envelope.from, part);
            }
        }
    }

    /// An advertisement that asks for no answer matters only when its receiver next decides.
    fn can_wait(&self, message: &[u8]) -> bool {
        Advert::parse(message).is_ok_and(|advert| !advert.purpose.contains(Purpose::HELLO))
    }

    fn group(&self) -> &[NodeId] {
        self.directory.peers()
    }

    fn changed(&mut self, cx: &mut Context<'_>, changes: &[Change]) {
        self.advertiser.changed(cx, self.directory.peers(), changes);
    }

    fn start(&mut self, cx: &mut Context<'_>, rejoining: bool) {
        self.advertiser.start(cx, self.directory.peers(), rejoining);
    }

    fn deadline(&self) -> Time {
        self.advertiser.deadline()
    }

    fn timer(&mut self, cx: &mut Context<'_>) {
        self.directory.expire(self.horizon(cx.now()));
        self.advertiser.timer(cx, self.directory.peers());
    }

    fn directory(&self) -> Vec<Location> {
        self.directory.locations()
    }
}
