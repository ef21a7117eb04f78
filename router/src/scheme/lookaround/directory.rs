//! What a node knows its neighbourhood to hold.

use std::collections::hash_map::Entry;
use std::hash::{Hash, Hasher};

use foldhash::HashMap;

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

const PEERS_PER_TABLE: usize = u32::BITS as usize;

pub(super) struct Directory {
    /// In the order of their ids.
    peers: Vec<Peer>,
    /// Those ids alone, so that finding a sender reads little memory.
    ids: Box<[NodeId]>,
    /// For each 32 peers, which of them hold an object, a bit each: one probe answers for all.
    tables: Vec<HashMap<Listed, u32>>,
}

/// An [`ObjectKey`] without padding, so that it and its bits take 16 bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C, packed(4))]
struct Listed {
    id: u64,
    server: u32,
}

impl Hash for Listed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from(self.id) << 32 | u128::from(self.server));
    }
}

fn pack(key: ObjectKey) -> Listed {
    Listed { id: key.id.0, server: key.server.0 }
}

fn unpack(Listed { id, server }: Listed) -> ObjectKey {
    ObjectKey { id: crate::ObjectId(id), server: NodeId(server) }
}

impl Directory {
    pub(super) fn new(mut peers: Vec<Peer>) -> Self {
        peers.sort_unstable_by_key(|peer| peer.id);
        Self {
            ids: peers.iter().map(|peer| peer.id).collect(),
            tables: vec![HashMap::default(); peers.len().div_ceil(PEERS_PER_TABLE)],
            peers,
        }
    }

    pub(super) fn peers(&self) -> &[Peer] {
        &self.peers
    }

    pub(super) fn position(&self, node: NodeId) -> Option<usize> {
        self.ids.binary_search(&node).ok()
    }

    pub(super) fn holders(&self, key: ObjectKey) -> impl Iterator<Item = &Peer> {
        let groups = self.tables.iter().zip(self.peers.chunks(PEERS_PER_TABLE));
        groups.flat_map(move |(table, peers)| {
            marked(table.get(&pack(key)).copied().unwrap_or(0), peers)
        })
    }

    /// Takes in an advertisement from the peer at `position`.
    pub(super) fn learn(&mut self, position: usize, advert: &Advert<'_>, now: Time) {
        self.peers[position].heard = Some(now);
        if advert.purpose.contains(Purpose::REFRESH) && advert.digest == self.peers[position].digest
        {
            return;
        }
        if advert.purpose.contains(Purpose::FIRST) {
            self.forget(position);
        }
        let (peer, table, bit) = self.parts(position);
        for key in advert.removed() {
            if let Entry::Occupied(mut holders) = table.entry(pack(key))
                && *holders.get() & bit != 0
            {
                *holders.get_mut() &= !bit;
                if *holders.get() == 0 {
                    holders.remove();
                }
                peer.listed -= 1;
                peer.digest ^= key.digest();
            }
        }
        for key in advert.added() {
            if peer.listed == peer.quota {
                break;
            }
            let holders = table.entry(pack(key)).or_default();
            if *holders & bit == 0 {
                *holders |= bit;
                peer.listed += 1;
                peer.digest ^= key.digest();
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
        let (peer, table, bit) = self.parts(position);
        if peer.listed > 0 {
            table.retain(|_, holders| {
                *holders &= !bit;
                *holders != 0
            });
            (peer.listed, peer.digest) = (0, 0);
        }
    }

    fn parts(&mut self, position: usize) -> (&mut Peer, &mut HashMap<Listed, u32>, u32) {
        let bit = 1 << (position % PEERS_PER_TABLE);
        (&mut self.peers[position], &mut self.tables[position / PEERS_PER_TABLE], bit)
    }

    pub(super) fn locations(&self) -> Vec<Location> {
        let mut locations = Vec::new();
        for (table, peers) in self.tables.iter().zip(self.peers.chunks(PEERS_PER_TABLE)) {
            for (listed, bits) in table {
                let key = unpack(*listed);
                locations.extend(marked(*bits, peers).map(|peer| Location {
                    level: peer.level,
                    holder: peer.id,
                    key,
                }));
            }
        }
        locations
    }
}

fn marked(mut bits: u32, peers: &[Peer]) -> impl Iterator<Item = &Peer> {
    std::iter::from_fn(move || {
        let peer = peers.get(bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(peer)
    })
}
