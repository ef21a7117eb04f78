//! Informed cooperation: caches tell each other what they store and drop.

mod directory;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use directory::{Directory, Source};

use super::Setup;
use super::proxy::{Contacts, Control, Distance, Event, Locator};
use crate::node::{Context, Location};
use crate::settings::{Setting, value};
use crate::store::{Capacity, Change};
use crate::wire::Endpoint;
use crate::wire::notice::{MAX_ENTRIES, Notice};
use crate::wire::status::Status;
use crate::{NodeId, ObjectKey, Time};

pub(super) const EXCHANGE_DELAY: Setting<Duration> = Setting::of(
    "exchange-delay",
    "TIME",
    "How long distributed and hybrid hold a change back before they tell their peers",
    value::duration,
)
.or("0s");
pub(super) const NOTICE_DELAY: Setting<Duration> = Setting::of(
    "notice-delay",
    "TIME",
    "How long after its first unreported change a cache of informed or two-tier sends a notice",
    value::duration,
)
.or("1s");

/// How many objects are listed of a cache whose capacity is in bytes.
const MAX_LOCATIONS: u64 = 1 << 22;
/// A full list is large, so one pair of caches exchanges it no more often than this.
const FULL_LIST_GAP: Duration = Duration::from_secs(1);

/// Which of several holders to ask.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Choice {
    Nearest,
    /// The one whose copy lives longest, and the nearest of those.
    Freshest,
}

/// Who informs whom.
pub(super) struct Subscriptions {
    sources: BTreeMap<NodeId, Vec<Source>>,
    listeners: BTreeMap<NodeId, Vec<NodeId>>,
    delay: Duration,
    choice: Choice,
}

impl Subscriptions {
    /// `sources` has, for each cache, those that inform it, nearest first.
    pub(super) fn new(
        setup: &Setup<'_>,
        sources: BTreeMap<NodeId, Vec<(Distance, NodeId)>>,
        delay: Duration,
        choice: Choice,
    ) -> Self {
        let room = |node: NodeId| match setup.capacities[node.index()] {
            Capacity::Objects(slots) => slots.min(u32::MAX.into()) as u32,
            Capacity::Bytes(bytes) => bytes.min(MAX_LOCATIONS) as u32,
        };
        let mut subscriptions =
            Self { sources: BTreeMap::new(), listeners: BTreeMap::new(), delay, choice };
        for (cache, sources) in sources {
            for (far, id) in sources {
                subscriptions.sources.entry(cache).or_default().push(Source::new(
                    id,
                    far.hops,
                    room(id),
                ));
                subscriptions.listeners.entry(id).or_default().push(cache);
            }
        }
        subscriptions
    }

    pub(super) fn notices(&self, cache: NodeId) -> Notices {
        let listener = |&id| Listener { id, sequence: 0, may_ask: Time::ZERO };
        Notices {
            directory: Directory::new(self.sources.get(&cache).cloned().unwrap_or_default()),
            listeners: self.listeners.get(&cache).into_iter().flatten().map(listener).collect(),
            unreported: BTreeMap::new(),
            due: Time::NEVER,
            delay: self.delay,
            choice: self.choice,
        }
    }
}

struct Listener {
    id: NodeId,
    sequence: u32,
    /// When it may next have a full list.
    may_ask: Time,
}

impl Listener {
    fn tell(&mut self, cx: &mut Context<'_>, reset: bool, part: &[(ObjectKey, Option<Time>)]) {
        cx.send_control(Endpoint::node(self.id), Notice::emit(reset, self.sequence, part));
        self.sequence = self.sequence.wrapping_add(1);
    }
}

pub(super) struct Notices {
    directory: Directory,
    /// In order.
    listeners: Vec<Listener>,
    /// By object, the net change since the last notice.
    unreported: BTreeMap<ObjectKey, Change>,
    due: Time,
    delay: Duration,
    choice: Choice,
}

impl Notices {
    fn flush(&mut self, cx: &mut Context<'_>) {
        self.due = Time::NEVER;
        let changes = std::mem::take(&mut self.unreported).into_values();
        let mut changes: Vec<_> = changes.map(|change| (change.key, change.after)).collect();
        // Removals go first, to make room in the directories.
        changes.sort_by_key(|(_, expires)| expires.is_some());
        for part in changes.chunks(MAX_ENTRIES) {
            self.listeners.iter_mut().for_each(|listener| listener.tell(cx, false, part));
        }
    }

    /// Sends `to` the full list, and says whether it is a listener.
    fn send_all(&mut self, cx: &mut Context<'_>, to: NodeId) -> bool {
        let Ok(at) = self.listeners.binary_search_by_key(&to, |listener| listener.id) else {
            return false;
        };
        if self.listeners[at].may_ask <= cx.now() {
            // Later notices are relative to what all listeners have been told.
            self.flush(cx);
            let contents = cx.node.store.contents().into_iter();
            let all: Vec<_> = contents.map(|(key, stamp)| (key, Some(stamp.expires))).collect();
            let (first, rest) = all.split_at(all.len().min(MAX_ENTRIES));
            let listener = &mut self.listeners[at];
            listener.may_ask = cx.now() + FULL_LIST_GAP;
            listener.tell(cx, true, first);
            rest.chunks(MAX_ENTRIES).for_each(|part| listener.tell(cx, false, part));
        }
        true
    }
}

impl Locator for Notices {
    fn holder(
        &mut self,
        cx: &mut Context<'_>,
        contacts: &mut Contacts,
        key: ObjectKey,
        needed: Time,
    ) -> Option<NodeId> {
        let fresh = self.directory.holders(key).filter(|(_, expires)| *expires > needed);
        let mut usable = fresh.filter(|(node, _)| contacts.may_ask(cx, *node, key.server));
        let best = match self.choice {
            Choice::Nearest => usable.next(),
            Choice::Freshest => usable.min_by_key(|(_, expires)| Reverse(*expires)),
        };
        best.map(|(node, _)| node)
    }

    fn hear(&mut self, cx: &mut Context<'_>, from: NodeId, control: Control<'_>) -> bool {
        match (control, self.directory.rank(from)) {
            (Control::Notice(notice), Some(rank)) => {
                let source = self.directory.learn(rank, &notice);
                if source.has_gap && source.may_ask <= cx.now() {
                    source.may_ask = cx.now() + FULL_LIST_GAP;
                    cx.send_control(Endpoint::node(from), Status::Resend.emit());
                }
                true
            }
            (Control::Status(Status::Joined), rank) => {
                rank.into_iter().for_each(|rank| self.directory.forget(rank));
                self.send_all(cx, from) || rank.is_some()
            }
            (Control::Status(Status::Resend), _) => self.send_all(cx, from),
            _ => false,
        }
    }

    fn note(&mut self, _: &mut Context<'_>, event: Event<'_>) {
        if let Event::Misled(key, peer) = event
            && let Some(rank) = self.directory.rank(peer)
        {
            self.directory.remove(rank, key);
        }
    }

    fn changed(&mut self, cx: &mut Context<'_>, changes: &[Change]) {
        for change in changes {
            let net = self.unreported.entry(change.key).or_insert(*change);
            net.after = change.after;
            if net.before.is_none() && net.after.is_none() {
                self.unreported.remove(&change.key);
            }
        }
        // Listeners know when a copy expires, so its removal can wait for other news.
        if changes.iter().all(|change| change.after.is_none() && change.before <= Some(cx.now())) {
            return;
        }
        if self.delay.is_zero() {
            self.flush(cx);
        } else {
            self.due = self.due.min(cx.now() + self.delay);
        }
    }

    fn rejoin(&mut self, cx: &mut Context<'_>) {
        let listeners = self.listeners.iter().map(|listener| listener.id);
        for node in listeners.chain(self.directory.sources()).collect::<BTreeSet<_>>() {
            cx.send_control(Endpoint::node(node), Status::Joined.emit());
        }
    }

    fn deadline(&self) -> Time {
        self.due
    }

    fn timer(&mut self, cx: &mut Context<'_>, _: &mut Contacts) {
        if self.due <= cx.now() {
            self.flush(cx);
        }
    }

    fn directory(&self) -> Vec<Location> {
        self.directory.locations()
    }
}
