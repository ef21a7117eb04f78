//! Hash routing: each object has one responsible cache, which every request visits first.
//!
//! It uses only what users' own schemes can.

use std::sync::Arc;

use crate::settings::{Setting, SettingError, value};
use crate::wire::{Endpoint, Envelope, Flags, Header, Kind, Port};
use crate::{Context, Design, Factory, NodeId, ObjectKey, Scheme, Setup, Verdict};

pub(super) const DESIGN: Design =
    Design::new("hash-routing", "Each object has one responsible cache", &prepare)
        .with_settings(&[&RETURN, &LOCAL_SHARE]);

const RETURN: Setting<Return> = Setting::of(
    "hash-return",
    "symmetric|asymmetric|multicast",
    "After a miss of hash-routing, the response goes through the responsible cache, goes straight \
     back, or does both",
    |text| {
        let ways = [
            ("symmetric", Return::Symmetric),
            ("asymmetric", Return::Asymmetric),
            ("multicast", Return::Multicast),
        ];
        value::choice(text, &ways)
    },
)
.or("symmetric");
const LOCAL_SHARE: Setting<f64> = Setting::of(
    "local-share",
    "SHARE",
    "The part of each cache that hash-routing keeps for the copies of its nearest clients",
    value::share,
)
.or("0");

#[derive(Clone, Copy, PartialEq, Eq)]
enum Return {
    Symmetric,
    Asymmetric,
    Multicast,
}

/// The marks. One has the flags below, and the others a node's id plus one, or a port.
const STATE: usize = 0;
const FIRST_CACHE: usize = 1;
const CLIENT_NODE: usize = 2;
const CLIENT_PORT: usize = 3;
/// The request has been sent to its responsible cache.
const DIRECTED: u32 = 1;
/// That cache has the object, or a copy is on its way there.
const SUPPLIED: u32 = 2;

fn prepare(setup: &mut Setup<'_>) -> Result<Factory, SettingError> {
    let (way, local) = (setup.settings().get(&RETURN)?, setup.settings().get(&LOCAL_SHARE)?);
    let caches =
        Caches(setup.map().nodes().filter(|node| setup.capacity(*node).limit() > 0).collect());
    if local > 0.0 {
        let caches = caches.clone();
        setup.partition(vec![1.0 - local, local], move |node, key| {
            usize::from(caches.responsible(key) != Some(node))
        });
    }
    Ok(Factory::alike(HashRouting { caches, way, keeps_local: local > 0.0 }))
}

#[derive(Clone)]
struct Caches(Arc<[NodeId]>);

impl Caches {
    fn responsible(&self, key: ObjectKey) -> Option<NodeId> {
        Some(self.0[key.id.0.checked_rem(self.0.len() as u64)? as usize])
    }
}

#[derive(Clone)]
struct HashRouting {
    caches: Caches,
    way: Return,
    keeps_local: bool,
}

impl HashRouting {
    fn at_responsible(
        &self,
        cx: &mut Context<'_>,
        envelope: &Envelope,
        request: &mut Header,
    ) -> Verdict {
        request.marks[STATE] |= DIRECTED | SUPPLIED;
        if cx.serve(envelope, request) {
            return Verdict::Done;
        }
        if self.way != Return::Symmetric {
            request.marks[STATE] &= !SUPPLIED;
            return Verdict::Forward;
        }
        // The origin answers whoever asks, so this node asks, and the marks remember the client.
        let mut own = Header { request_hops: request.request_hops + envelope.hops, ..*request };
        own.marks[CLIENT_NODE] = envelope.from.node.0 + 1;
        own.marks[CLIENT_PORT] = envelope.from.port.0.into();
        cx.send_header(Endpoint::origin(request.key.server), false, own, &[]);
        Verdict::Done
    }
}

impl Scheme for HashRouting {
    fn request(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        request: &mut Header,
    ) -> Verdict {
        let responsible = self.caches.responsible(request.key);
        let is_wanted = !request.flags.intersects(Flags::NO_STORE | Flags::PREFETCH);
        let Some(responsible) = responsible.filter(|_| is_wanted) else { return Verdict::Forward };
        if request.marks[STATE] & DIRECTED != 0 && request.holder != Some(cx.id()) {
            return Verdict::Forward;
        }
        if responsible == cx.id() {
            return self.at_responsible(cx, envelope, request);
        }
        if self.keeps_local {
            // Until the request has met a cache, it follows its ordinary route.
            if !cx.is_cache() && cx.next_hop(request.key.server) != Some(request.key.server) {
                return Verdict::Forward;
            }
            request.marks[STATE] |= SUPPLIED;
            if cx.is_cache() && cx.serve(envelope, request) {
                return Verdict::Done;
            }
            request.marks[FIRST_CACHE] = cx.id().0 + 1;
        }
        request.marks[STATE] = DIRECTED;
        // A retry may have been lost at a dead cache.
        if request.attempt > 0 {
            Verdict::Forward
        } else {
            cx.reroute(envelope, request, responsible)
        }
    }

    fn response(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        response: &mut Header,
        payload: &[u8],
    ) -> Verdict {
        let (me, responsible) = (cx.id(), self.caches.responsible(response.key));
        let is_for_me = envelope.to == Endpoint::node(me);
        if responsible == Some(me) || is_for_me || response.marks[FIRST_CACHE] == me.0 + 1 {
            cx.keep(response, payload);
        }
        if is_for_me {
            if let Some(node) = response.marks[CLIENT_NODE]
                .checked_sub(1)
                .filter(|_| response.kind == Kind::Response)
            {
                let client =
                    Endpoint { node: NodeId(node), port: Port(response.marks[CLIENT_PORT] as u16) };
                let onward =
                    Header { response_hops: response.response_hops + envelope.hops, ..*response };
                cx.send_header(client, true, onward, payload);
            }
            return Verdict::Done;
        }
        if let Some(responsible) = responsible.filter(|cache| *cache != response.key.server)
            && self.way == Return::Multicast
            && response.marks[STATE] == DIRECTED
            && (responsible == me || cx.next_hop(responsible) != cx.next_hop(envelope.to.node))
        {
            response.marks[STATE] |= SUPPLIED;
            if responsible != me {
                cx.push(responsible, response, payload);
            }
        }
        Verdict::Forward
    }
}
