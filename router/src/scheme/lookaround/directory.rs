//! What a node knows its neighbourhood to hold.

use super::lists::Lists;
use super::tables::Tables;
use crate::node::Location;
use crate::wire::advert::{Advert, Purpose};
use crate::{Hops, NodeId, ObjectKey, Time};

/// A node of the neighbourhood.
#[derive(Clone, Copy, Debug)]
pub(super) struct Peer {
    pub(super) id: NodeId,
    pub(super) level: Hops,
    /// The most of its objects that are remembered. Being per peer, the bound does not make the
    /// directory depend on the order in which peers are heard.
    pub(super) quota: u32,
}

/// The objects of each peer, which goes by its position. Both kinds give the same answers.
enum Index {
    Lists(Lists),
    Tables(Box<Tables>),
}

macro_rules! with_index {
    ($index:expr, $it:ident => $work:expr) => {
        match $index {
            Index::Lists($it) => $work,
            Index::Tables($it) => $work,
        }
    };
}

/// The slices are by position.
pub(super) struct Directory {
    /// In order.
    ids: Box<[NodeId]>,
    /// [`Time::NEVER`] for a peer that has not been heard.
    heard: Box<[Time]>,
    index: Index,
    levels: Box<[Hops]>,
}

impl Directory {
    pub(super) fn new(mut peers: Vec<Peer>) -> Self {
        peers.sort_unstable_by_key(|peer| peer.id);
        let quotas: Vec<_> = peers.iter().map(|peer| peer.quota).collect();
        Self {
            ids: peers.iter().map(|peer| peer.id).collect(),
            heard: peers.iter().map(|_| Time::NEVER).collect(),
            index: Lists::new(&quotas)
                .map_or_else(|| Index::Tables(Box::new(Tables::new(&quotas))), Index::Lists),
            levels: peers.iter().map(|peer| peer.level).collect(),
        }
    }

    pub(super) fn peers(&self) -> &[NodeId] {
        &self.ids
    }

    #[inline]
    pub(super) fn position(&self, node: NodeId) -> Option<usize> {
        self.ids.binary_search(&node).ok()
    }

    pub(super) fn heard_since(&self, position: usize, time: Time) -> bool {
        (time..Time::NEVER).contains(&self.heard[position])
    }

    /// Call before [`Directory::holders`].
    pub(super) fn catch_up(&mut self) {
        if let Index::Tables(tables) = &mut self.index {
            tables.catch_up();
        }
    }

    /// Visits the positions of the peers that hold `key`.
    #[inline]
    pub(super) fn holders(&self, key: ObjectKey, visit: impl FnMut(usize)) {
        with_index!(&self.index, index => index.holders(key).for_each(visit));
    }

    /// Takes in an advertisement from the peer at `position`.
    #[inline]
    pub(super) fn learn(&mut self, position: usize, advert: &Advert<'_>, now: Time) {
        self.heard[position] = now;
        with_index!(&mut self.index, index => {
            if advert.purpose.contains(Purpose::REFRESH) && advert.digest == index.digest(position) {
                return;
            }
            if advert.purpose.contains(Purpose::FIRST) {
                index.forget(position);
            }
            for key in advert.removed() {
                index.remove(position, key);
            }
            for key in advert.added() {
                index.add(position, key);
            }
        });
    }

    /// Drops what was learnt from peers that have been silent since `time`.
    pub(super) fn expire(&mut self, time: Time) {
        for position in 0..self.ids.len() {
            if !self.heard_since(position, time) {
                with_index!(&mut self.index, index => index.forget(position));
            }
        }
    }

    pub(super) fn locations(&self) -> Vec<Location> {
        let located = |(position, key): (usize, _)| Location {
            level: self.levels[position],
            holder: self.ids[position],
            key,
        };
        with_index!(&self.index, index => index.entries().into_iter().map(located).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;
    use rand_pcg::Pcg32;

    use super::*;
    use crate::ObjectId;

    #[test]
    fn both_indexes_hold_what_a_bounded_set_for_each_peer_would() {
        let mut random = Pcg32::new(1, 1);
        let quotas: Vec<u32> = [0, 1, 7, 8, 9, 24, 63, 64].repeat(5);
        let lists = Index::Lists(Lists::new(&quotas).unwrap());
        for mut index in [lists, Index::Tables(Box::new(Tables::new(&quotas)))] {
            let mut sets = vec![BTreeSet::new(); quotas.len()];
            for _ in 0..40_000 {
                let (id, server) = (random.random_range(0..80) << 30, random.random_range(0..2));
                let key = ObjectKey { id: ObjectId(id), server: NodeId(server) };
                let at = random.random_range(0..quotas.len());
                with_index!(&mut index, index => match random.random_range(0..1000) {
                    0 => (index.forget(at), sets[at].clear()).0,
                    1..300 => (index.remove(at, key), sets[at].remove(&key)).0,
                    300..950 => {
                        index.add(at, key);
                        if sets[at].len() < quotas[at] as usize {
                            sets[at].insert(key);
                        }
                    }
                    _ => {
                        let digest = sets[at].iter().fold(0, |all, key| all ^ key.digest());
                        assert_eq!(index.digest(at), digest);
                        let holders = (0..sets.len()).filter(|at| sets[*at].contains(&key));
                        assert!(index.holders(key).eq(holders));
                    }
                });
            }
            let mut entries = with_index!(&index, index => index.entries());
            entries.sort_unstable();
            let pairs =
                (0..).zip(&sets).flat_map(|(at, set)| set.iter().map(move |key| (at, *key)));
            assert!(entries.into_iter().eq(pairs));
            assert!(sets.iter().any(|set| set.len() == 64));
        }
    }
}
