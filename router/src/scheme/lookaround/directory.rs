//! What a node knows its neighbourhood to hold.

use super::holders::{Holders, Peers};
use crate::node::Location;
use crate::wire::advert::{Advert, Purpose};
use crate::{Hops, NodeId, ObjectKey, Time};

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
    heard: Option<Time>,
}

impl Peer {
    pub(super) fn new(id: NodeId, level: Hops, quota: u32) -> Self {
        Self { id, level, quota, listed: 0, digest: 0, heard: None }
    }

    pub(super) fn heard_since(&self, time: Time) -> bool {
        self.heard.is_some_and(|heard| heard >= time)
    }
}

const PEERS_PER_TABLE: usize = Peers::BITS as usize;
const MAX_NEWS: usize = 64;

/// An object has come to the peer at `position`, or gone from it.
#[derive(Clone, Copy)]
struct News {
    key: ObjectKey,
    position: u32,
    came: bool,
}

#[derive(Clone)]
pub(super) struct Directory {
    /// In the order of their ids.
    peers: Vec<Peer>,
    /// Those ids alone, so that finding a sender reads little memory.
    ids: Box<[NodeId]>,
    tables: Vec<Holders>,
    /// What the tables have yet to take in. A batch waits for memory once, and not for each item.
    news: Vec<News>,
}

impl Directory {
    pub(super) fn new(mut peers: Vec<Peer>) -> Self {
        peers.sort_unstable_by_key(|peer| peer.id);
        Self {
            ids: peers.iter().map(|peer| peer.id).collect(),
            tables: vec![Holders::new(); peers.len().div_ceil(PEERS_PER_TABLE)],
            news: Vec::new(),
            peers,
        }
    }

    pub(super) fn peers(&self) -> &[Peer] {
        &self.peers
    }

    pub(super) fn position(&self, node: NodeId) -> Option<usize> {
        self.ids.binary_search(&node).ok()
    }

    /// Call [`Directory::catch_up`] first.
    pub(super) fn holders(&self, key: ObjectKey) -> impl Iterator<Item = &Peer> {
        debug_assert!(self.news.is_empty());
        self.groups().flat_map(move |(table, peers)| marked(table.of(key), peers))
    }

    fn groups(&self) -> impl Iterator<Item = (&Holders, &[Peer])> {
        self.tables.iter().zip(self.peers.chunks(PEERS_PER_TABLE))
    }

    /// Takes in an advertisement from the peer at `position`.
    pub(super) fn learn(&mut self, position: usize, advert: &Advert<'_>, now: Time) {
        self.peers[position].heard = Some(now);
        if advert.purpose.contains(Purpose::REFRESH) {
            self.catch_up();
            if advert.digest == self.peers[position].digest {
                return;
            }
        }
        if advert.purpose.contains(Purpose::FIRST) {
            self.forget(position);
        }
        let position = position as u32;
        advert.removed().for_each(|key| self.note(News { key, position, came: false }));
        advert.added().for_each(|key| self.note(News { key, position, came: true }));
    }

    #[inline]
    fn note(&mut self, news: News) {
        self.news.push(news);
        if self.news.len() == MAX_NEWS {
            self.catch_up();
        }
    }

    pub(super) fn catch_up(&mut self) {
        for news in &self.news {
            self.tables[news.position as usize / PEERS_PER_TABLE].expect(news.key);
        }
        for News { key, position, came } in self.news.drain(..) {
            let (table, bit) = table_of(&mut self.tables, position as usize);
            let peer = &mut self.peers[position as usize];
            if came && peer.listed < peer.quota && table.add(key, bit) {
                (peer.listed, peer.digest) = (peer.listed + 1, peer.digest ^ key.digest());
            } else if !came && table.remove(key, bit) {
                (peer.listed, peer.digest) = (peer.listed - 1, peer.digest ^ key.digest());
            }
        }
    }

    /// Drops what was learnt from peers that have been silent since `time`.
    pub(super) fn expire(&mut self, time: Time) {
        for position in 0..self.peers.len() {
            if !self.peers[position].heard_since(time) {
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
        for (table, peers) in current.groups() {
            for (key, bits) in table.iter() {
                let located = |peer: &Peer| Location { level: peer.level, holder: peer.id, key };
                locations.extend(marked(bits, peers).map(located));
            }
        }
        locations
    }
}

/// The table of the peer at `position`, and its bit there.
fn table_of(tables: &mut [Holders], position: usize) -> (&mut Holders, Peers) {
    (&mut tables[position / PEERS_PER_TABLE], 1 << (position % PEERS_PER_TABLE))
}

fn marked(mut bits: Peers, peers: &[Peer]) -> impl Iterator<Item = &Peer> {
    std::iter::from_fn(move || {
        let peer = peers.get(bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(peer)
    })
}
