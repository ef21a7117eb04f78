//! Which other caches are worth asking: those that are there, and perhaps only the near ones.

use std::time::Duration;

use foldhash::HashMap;

use crate::node::Context;
use crate::scheme::Setup;
use crate::settings::{Setting, SettingError, value};
use crate::wire::status::Status;
use crate::wire::{Endpoint, SEGMENT};
use crate::{NodeId, Time};

pub(crate) const PEER_TIMEOUT: Setting<Duration> = Setting::of(
    "peer-timeout",
    "TIME",
    "How long a proxy waits for a silent cache; by default 500ms more than the network can explain",
    value::period,
);
pub(crate) const PROBE_INTERVAL: Setting<Duration> = Setting::of(
    "probe-interval",
    "TIME",
    "How often at most a lost cache, or a silent metadata node, is probed",
    value::period,
)
.or("5s");
pub(crate) const NEARER_ONLY: Setting<bool> = Setting::of(
    "nearer-only",
    "",
    "A proxy asks only caches that are fewer hops away than the origin",
    value::switch,
)
.or("false");

/// What a proxy allows for busy processes.
const SLACK: Duration = Duration::from_millis(500);

/// A cache that has not been heard since it was pinged.
#[derive(Clone)]
struct Probe {
    pinged: Time,
    lost: bool,
}

#[derive(Clone)]
pub(crate) struct Contacts {
    /// A cache is pinged halfway through this, so that one which is itself waiting is not lost.
    pub(crate) timeout: Duration,
    pub(crate) probe_interval: Duration,
    nearer_only: bool,
    /// Only configured caches get here, which bounds it.
    probes: HashMap<NodeId, Probe>,
}

impl Contacts {
    pub(crate) fn new(setup: &mut Setup<'_>) -> Result<Self, SettingError> {
        setup.uses_timers();
        setup.ignores_link_delays_in_lockstep(&PEER_TIMEOUT);
        let (map, settings) = (setup.map, setup.settings);
        // No route is longer than two of these, and a ping's round trip has half of the time-out.
        let radius =
            || map.nodes().map(|node| map.delay(node, NodeId(0))).max().unwrap_or_default();
        // Over slow links, the answer to a ping may follow a whole segment all the way.
        let explicable = || 8 * radius() + 2 * map.longest_sending(SEGMENT);
        Ok(Self {
            timeout: settings.optional(&PEER_TIMEOUT)?.unwrap_or_else(|| SLACK + explicable()),
            probe_interval: settings.get(&PROBE_INTERVAL)?,
            nearer_only: settings.get(&NEARER_ONLY)?,
            probes: HashMap::default(),
        })
    }

    /// How long a ping may go unanswered.
    pub(crate) fn grace(&self) -> Duration {
        (self.timeout / 2).max(Duration::from_nanos(1))
    }

    pub(super) fn heard(&mut self, node: NodeId) {
        self.probes.remove(&node);
    }

    /// Pings `node`, unless a ping is unanswered.
    pub(crate) fn check(&mut self, cx: &mut Context<'_>, node: NodeId) {
        self.probes.entry(node).or_insert_with(|| ping(cx, node, false));
    }

    /// Whether `node` has let a ping go unanswered for too long.
    pub(crate) fn is_silent(&self, node: NodeId, now: Time) -> bool {
        self.probes.get(&node).is_some_and(|probe| probe.lost || probe.pinged + self.grace() <= now)
    }

    /// Avoids `node` until it is heard. One more ping undoes that at once if only a packet was lost.
    pub(crate) fn give_up(&mut self, cx: &mut Context<'_>, node: NodeId) {
        cx.node.counters.peer_timeouts += 1;
        if !self.probes.get(&node).is_some_and(|probe| probe.lost) {
            self.probes.insert(node, ping(cx, node, true));
        }
    }

    /// Whether to send `node` a question about an object of `server`. A lost cache is probed
    /// instead, so that no request waits to learn whether it is back.
    pub(crate) fn may_query(&mut self, cx: &mut Context<'_>, node: NodeId, server: NodeId) -> bool {
        if let Some(probe) = self.probes.get_mut(&node).filter(|probe| probe.lost) {
            if probe.pinged + self.probe_interval <= cx.now() {
                *probe = ping(cx, node, true);
            }
            return false;
        }
        !self.nearer_only
            || match (cx.distance(node), cx.distance(server)) {
                (Some(cache), Some(origin)) => cache < origin,
                (cache, _) => cache.is_some(),
            }
    }

    /// Whether to ask `node` for such an object. A server's node never has that server's objects.
    pub(crate) fn may_ask(&mut self, cx: &mut Context<'_>, node: NodeId, server: NodeId) -> bool {
        node != server && node != cx.id() && self.may_query(cx, node, server)
    }
}

fn ping(cx: &mut Context<'_>, node: NodeId, lost: bool) -> Probe {
    cx.send_control(Endpoint::node(node), Status::Ping.emit());
    Probe { pinged: cx.now(), lost }
}
