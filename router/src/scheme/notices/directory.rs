//! What a cache has been told by the caches that inform it.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::node::Location;
use crate::wire::notice::Notice;
use crate::{Hops, NodeId, ObjectKey, Time};

/// A cache that sends notices to this one.
#[derive(Clone)]
pub(super) struct Source {
    pub(super) id: NodeId,
    hops: Hops,
    /// How many more of its objects may be listed. Being per source, the bound does not make the
    /// directory depend on the order in which sources are heard.
    room: u32,
    expected: u32,
    /// A notice was lost, and no full list has come since.
    pub(super) has_gap: bool,
    /// When a full list may next be asked for.
    pub(super) may_ask: Time,
}

impl Source {
    pub(super) fn new(id: NodeId, hops: Hops, room: u32) -> Self {
        Self { id, hops, room, expected: 0, has_gap: false, may_ask: Time::ZERO }
    }
}

/// A source's place in the directory, which is lower for a nearer one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(u32);

pub(super) struct Directory {
    /// Nearest first.
    sources: Vec<Source>,
    ranks: HashMap<NodeId, Rank>,
    /// Each object's holders, nearest first, and when their copies expire.
    holders: HashMap<ObjectKey, Vec<(Rank, Time)>>,
}

impl Directory {
    pub(super) fn new(sources: Vec<Source>) -> Self {
        let ranks = sources.iter().zip(0..).map(|(source, at)| (source.id, Rank(at))).collect();
        Self { sources, ranks, holders: HashMap::default() }
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = NodeId> {
        self.sources.iter().map(|source| source.id)
    }

    pub(super) fn rank(&self, node: NodeId) -> Option<Rank> {
        self.ranks.get(&node).copied()
    }

    /// Nearest first, with when each copy expires.
    pub(super) fn holders(&self, key: ObjectKey) -> impl Iterator<Item = (NodeId, Time)> {
        let listed = self.holders.get(&key).into_iter().flatten();
        listed.map(|(rank, expires)| (self.sources[rank.0 as usize].id, *expires))
    }

    pub(super) fn learn(&mut self, rank: Rank, notice: &Notice<'_>) -> &mut Source {
        if notice.reset {
            self.forget(rank);
        }
        notice.removed().for_each(|key| self.remove(rank, key));
        notice.added().for_each(|(key, expires)| self.add(rank, key, expires));
        let source = &mut self.sources[rank.0 as usize];
        source.has_gap |= !notice.reset && notice.sequence != source.expected;
        source.expected = notice.sequence.wrapping_add(1);
        source
    }

    fn add(&mut self, rank: Rank, key: ObjectKey, expires: Time) {
        let room = &mut self.sources[rank.0 as usize].room;
        if *room == 0 && !self.holders.contains_key(&key) {
            return;
        }
        let listed = self.holders.entry(key).or_insert_with(|| Vec::with_capacity(1));
        match listed.binary_search_by_key(&rank, |(rank, _)| *rank) {
            Ok(at) => listed[at].1 = expires,
            Err(_) if *room == 0 => {}
            Err(at) => {
                listed.insert(at, (rank, expires));
                *room -= 1;
            }
        }
    }

    pub(super) fn remove(&mut self, rank: Rank, key: ObjectKey) {
        if let Entry::Occupied(mut listed) = self.holders.entry(key)
            && !unlist(listed.get_mut(), rank, &mut self.sources)
        {
            listed.remove();
        }
    }

    /// Returns to the state before a source's first notice.
    pub(super) fn forget(&mut self, rank: Rank) {
        self.holders.retain(|_, listed| unlist(listed, rank, &mut self.sources));
        let source = &mut self.sources[rank.0 as usize];
        (source.expected, source.has_gap) = (0, false);
    }

    pub(super) fn locations(&self) -> Vec<Location> {
        let all = self.holders.iter().flat_map(|(key, listed)| {
            listed.iter().map(|(rank, _)| (*key, &self.sources[rank.0 as usize]))
        });
        all.map(|(key, source)| Location { level: source.hops, holder: source.id, key }).collect()
    }
}

/// Takes a source off an object's list, and says whether any holder is left.
fn unlist(listed: &mut Vec<(Rank, Time)>, rank: Rank, sources: &mut [Source]) -> bool {
    if let Ok(at) = listed.binary_search_by_key(&rank, |(rank, _)| *rank) {
        listed.remove(at);
        sources[rank.0 as usize].room += 1;
    }
    !listed.is_empty()
}
