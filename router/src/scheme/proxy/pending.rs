//! The fetches that a proxy has under way, and the requests that wait for them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::queries::Poll;
use crate::wire::{Envelope, Flags, Header};
use crate::{NodeId, ObjectKey, Time};

/// The most fetches and waiting requests, together.
const MAX_PENDING: usize = 1 << 15;
/// The mark that carries a fetch's fetch_id, which its response brings back.
const FETCH_ID: usize = 0;

/// Names a fetch among those of its proxy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct FetchId(pub(super) u32);

impl FetchId {
    pub(super) fn of(header: &Header) -> Self {
        Self(header.marks[FETCH_ID])
    }

    pub(super) fn marks(self) -> [u32; 4] {
        std::array::from_fn(|mark| if mark == FETCH_ID { self.0 } else { 0 })
    }
}

/// A request that has missed.
pub(super) struct Waiter {
    pub(super) envelope: Envelope,
    pub(super) request: Header,
}

impl Waiter {
    /// Whether `header` belongs to this request's transaction. Renewals all have the id 0.
    pub(super) fn owns(&self, header: &Header) -> bool {
        let id = |header: &Header| (header.transaction, header.flags.contains(Flags::PREFETCH));
        id(&self.request) == id(header)
    }
}

/// What a fetch is waiting for.
pub(super) enum Stage {
    Replies(Poll),
    /// A peer or a parent.
    Cache {
        node: NodeId,
        pinged: bool,
    },
    Origin,
}

pub(super) struct Fetch {
    /// The request as it goes upstream.
    pub(super) ask: Header,
    pub(super) waiters: Vec<Waiter>,
    pub(super) stage: Stage,
    /// When the stage began.
    pub(super) since: Time,
    pub(super) due: Time,
    /// Whether later misses for the object may join.
    pub(super) open: bool,
}

#[derive(Default)]
pub(super) struct Pending {
    fetches: HashMap<FetchId, Fetch>,
    open: HashMap<ObjectKey, FetchId>,
    deadlines: BTreeSet<(Time, FetchId)>,
    waiters: usize,
    latest: FetchId,
}

impl Pending {
    pub(super) fn is_full(&self) -> bool {
        self.fetches.len() + self.waiters >= MAX_PENDING
    }

    pub(super) fn fetch_id(&mut self) -> FetchId {
        loop {
            self.latest.0 = self.latest.0.wrapping_add(1);
            if !self.fetches.contains_key(&self.latest) {
                return self.latest;
            }
        }
    }

    pub(super) fn put(&mut self, fetch: Fetch) {
        let fetch_id = FetchId::of(&fetch.ask);
        if fetch.open {
            self.open.insert(fetch.ask.key, fetch_id);
        }
        self.deadlines.insert((fetch.due, fetch_id));
        self.waiters += fetch.waiters.len();
        self.fetches.insert(fetch_id, fetch);
    }

    pub(super) fn get(&self, fetch_id: FetchId) -> Option<&Fetch> {
        self.fetches.get(&fetch_id)
    }

    /// The poll of a fetch that is waiting for replies about `key`.
    pub(super) fn poll(&mut self, fetch_id: FetchId, key: ObjectKey) -> Option<&mut Poll> {
        match self.fetches.get_mut(&fetch_id)? {
            Fetch { stage: Stage::Replies(poll), ask, .. } if ask.key == key => Some(poll),
            _ => None,
        }
    }

    /// The fetch that a miss for `key` can join.
    pub(super) fn open_for(&self, key: ObjectKey) -> Option<FetchId> {
        self.open.get(&key).copied()
    }

    pub(super) fn take(&mut self, fetch_id: FetchId) -> Option<Fetch> {
        let fetch = self.fetches.remove(&fetch_id)?;
        if fetch.open {
            self.open.remove(&fetch.ask.key);
        }
        self.deadlines.remove(&(fetch.due, fetch_id));
        self.waiters -= fetch.waiters.len();
        Some(fetch)
    }

    pub(super) fn deadline(&self) -> Time {
        self.deadlines.first().map_or(Time::NEVER, |(due, _)| *due)
    }

    pub(super) fn take_overdue(&mut self, now: Time) -> Option<Fetch> {
        let (_, fetch_id) = *self.deadlines.first().filter(|(due, _)| *due <= now)?;
        self.take(fetch_id)
    }
}
