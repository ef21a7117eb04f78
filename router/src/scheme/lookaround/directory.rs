//! What a node knows its neighbourhood to hold.

use super::holders::{Holders, Peers};
use super::news::{Item, News};
use super::positions::Positions;
use crate::node::Location;
use crate::wire::advert::{Advert, Purpose};
use crate::{Hops, NodeId, ObjectKey, Time};

const PEERS_PER_TABLE: usize = Peers::BITS as usize;

/// A node of the neighbourhood.
#[derive(Clone, Debug)]
pub(super) struct Peer {
    pub(super) id: NodeId,
    pub(super) level: Hops,
    /// The most of its objects that are remembered. Being per peer, the bound does not make the
    /// directory depend on the order in which peers are heard.
    pub(super) quota: u32,
    listed: u32,
    /// Of the listed objects, to tell whether a refresh has any news.
    digest: u64,
}

impl Peer {
    pub(super) fn new(id: NodeId, level: Hops) -> Self {
        Self { id, level, quota: 0, listed: 0, digest: 0 }
    }
}

/// A peer goes by its position in the order of the ids.
///
/// What an advertisement touches comes first, to share a few cache lines.
#[derive(Clone)]
#[repr(C)]
pub(super) struct Directory {
    positions: Positions,
    /// [`Time::NEVER`] for a peer that has not been heard.
    heard: Box<[Time]>,
    news: News,
    peers: Box<[Peer]>,
    tables: Box<[Holders]>,
}

impl Directory {
    pub(super) fn new(mut peers: Vec<Peer>) -> Self {
        peers.sort_unstable_by_key(|peer| peer.id);
        Self {
            positions: Positions::new(peers.iter().map(|peer| peer.id).collect()),
            heard: vec![Time::NEVER; peers.len()].into(),
            news: News::default(),
            tables: vec![Holders::new(); peers.len().div_ceil(PEERS_PER_TABLE)].into(),
            peers: peers.into(),
        }
    }

    pub(super) fn peers(&self) -> &[NodeId] {
        self.positions.ids()
    }

    #[inline]
    pub(super) fn position(&self, node: NodeId) -> Option<usize> {
        self.positions.of(node)
    }

    pub(super) fn heard_since(&self, position: usize, time: Time) -> bool {
        (time..Time::NEVER).contains(&self.heard[position])
    }

    /// Call before asking for the [holders](Directory::holders) of `key`.
    #[inline]
    pub(super) fn catch_up_on(&mut self, key: ObjectKey) {
        if self.news.may_concern(key) {
            self.catch_up();
        }
    }

    #[inline]
    pub(super) fn holders(&self, key: ObjectKey) -> impl Iterator<Item = usize> {
        debug_assert!(!self.news.may_concern(key));
        (0..).zip(&self.tables).flat_map(move |(number, table)| marked(number, table.of(key)))
    }

    /// Takes in an advertisement from the peer at `position`.
    #[inline]
    pub(super) fn learn(&mut self, position: usize, advert: &Advert<'_>, now: Time) {
        self.heard[position] = now;
        if advert.purpose.contains(Purpose::REFRESH) {
            self.catch_up();
            if advert.digest == self.peers[position].digest {
                return;
            }
        }
        if advert.purpose.contains(Purpose::FIRST) {
            self.forget(position);
        }
        for key in advert.removed() {
            self.note(Item::new(key, position, false));
        }
        for key in advert.added() {
            self.note(Item::new(key, position, true));
        }
    }

    #[inline(always)]
    fn note(&mut self, item: Item) {
        self.news.push(item);
        if self.news.is_full() {
            self.catch_up();
        }
    }

    #[inline(never)]
    fn catch_up(&mut self) {
        for item in self.news.items() {
            self.tables[item.position() / PEERS_PER_TABLE].expect(item.key());
        }
        for item in self.news.items() {
            let (table, bit) = table_of(&mut self.tables, item.position());
            let (peer, key) = (&mut self.peers[item.position()], item.key());
            if item.came() && peer.listed < peer.quota && table.add(key, bit) {
                (peer.listed, peer.digest) = (peer.listed + 1, peer.digest ^ key.digest());
            } else if !item.came() && table.remove(key, bit) {
                (peer.listed, peer.digest) = (peer.listed - 1, peer.digest ^ key.digest());
            }
        }
        self.news.clear();
    }

    /// Drops what was learnt from peers that have been silent since `time`.
    pub(super) fn expire(&mut self, time: Time) {
        for position in 0..self.peers.len() {
            if !self.heard_since(position, time) {
                self.forget(position);
            }
        }
    }

    fn forget(&mut self, position: usize) {
        self.catch_up();
        let (peer, (table, bit)) =
            (&mut self.peers[position], table_of(&mut self.tables, position));
        if peer.listed > 0 {
            table.forget(bit);
            (peer.listed, peer.digest) = (0, 0);
        }
    }

    pub(super) fn locations(&self) -> Vec<Location> {
        let (mut current, mut locations) = (self.clone(), Vec::new());
        current.catch_up();
        for (number, table) in current.tables.iter().enumerate() {
            for (key, bits) in table.iter() {
                let located = |peer: &Peer| Location { level: peer.level, holder: peer.id, key };
                locations.extend(marked(number, bits).map(|at| located(&self.peers[at])));
            }
        }
        locations
    }
}

/// The table of the peer at `position`, and its bit there.
fn table_of(tables: &mut [Holders], position: usize) -> (&mut Holders, Peers) {
    (&mut tables[position / PEERS_PER_TABLE], 1 << (position % PEERS_PER_TABLE))
}

/// The positions that `bits` stand for in the table with this number.
fn marked(table: usize, mut bits: Peers) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(table * PEERS_PER_TABLE + bit)
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;
    use rand_pcg::Pcg32;

    use super::*;
    use crate::ObjectId;

    #[test]
    fn it_answers_as_a_bounded_set_for_each_peer_would() {
        let mut random = Pcg32::new(1, 1);
        // Ids that lie close together, and ids that do not.
        for gap in [1, 1000] {
            let peer = |at| Peer { quota: at % 9, ..Peer::new(NodeId(7 + gap * at), Hops(1)) };
            let mut directory = Directory::new((0..40).map(peer).collect());
            let mut sets = vec![BTreeSet::new(); 40];
            assert_eq!([6, 7 + 40 * gap].map(|id| directory.position(NodeId(id))), [None, None]);
            for _ in 0..20_000 {
                let key = ObjectKey { id: ObjectId(random.random_range(0..30)), server: NodeId(0) };
                let (at, came) = (random.random_range(0..40), random.random_bool(0.3));
                if random.random_bool(0.05) {
                    directory.catch_up_on(key);
                    assert!(
                        directory.holders(key).eq((0..40).filter(|at| sets[*at].contains(&key)))
                    );
                }
                let advert = Advert::emit(Purpose::empty(), 0, &[key], (!came).into());
                let position = directory.position(peer(at).id).unwrap();
                directory.learn(position, &Advert::parse(&advert).unwrap(), Time::ZERO);
                let set = &mut sets[at as usize];
                if !came {
                    set.remove(&key);
                } else if set.len() < at as usize % 9 {
                    set.insert(key);
                }
            }
        }
    }
}
