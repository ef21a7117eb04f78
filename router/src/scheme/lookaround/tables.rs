//! A directory's index for large caches: a hash table for each 32 peers.

use super::holders::{Holders, Peers};
use crate::ObjectKey;

const PEERS_PER_TABLE: usize = Peers::BITS as usize;
const MAX_NEWS: usize = 64;

#[derive(Clone)]
struct Account {
    quota: u32,
    listed: u32,
    /// Of the listed objects, to tell whether a refresh has any news.
    digest: u64,
}

/// An object has come to the peer at `position`, or gone from it.
#[derive(Clone, Copy)]
struct News {
    key: ObjectKey,
    position: u32,
    came: bool,
}

#[derive(Clone)]
pub(super) struct Tables {
    accounts: Vec<Account>,
    tables: Vec<Holders>,
    /// What the tables have yet to take in. A batch waits for memory once, and not for each item.
    news: Vec<News>,
}

impl Tables {
    pub(super) fn new(quotas: &[u32]) -> Self {
        Self {
            accounts: quotas.iter().map(|&quota| Account { quota, listed: 0, digest: 0 }).collect(),
            tables: vec![Holders::new(); quotas.len().div_ceil(PEERS_PER_TABLE)],
            news: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn add(&mut self, position: usize, key: ObjectKey) {
        self.note(News { key, position: position as u32, came: true });
    }

    #[inline]
    pub(super) fn remove(&mut self, position: usize, key: ObjectKey) {
        self.note(News { key, position: position as u32, came: false });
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
            let peer = &mut self.accounts[position as usize];
            if came && peer.listed < peer.quota && table.add(key, bit) {
                (peer.listed, peer.digest) = (peer.listed + 1, peer.digest ^ key.digest());
            } else if !came && table.remove(key, bit) {
                (peer.listed, peer.digest) = (peer.listed - 1, peer.digest ^ key.digest());
            }
        }
    }

    pub(super) fn forget(&mut self, position: usize) {
        self.catch_up();
        let (peer, (table, bit)) =
            (&mut self.accounts[position], table_of(&mut self.tables, position));
        if peer.listed > 0 {
            table.forget(bit);
            (peer.listed, peer.digest) = (0, 0);
        }
    }

    pub(super) fn digest(&mut self, position: usize) -> u64 {
        self.catch_up();
        self.accounts[position].digest
    }

    /// Call [`Tables::catch_up`] first.
    pub(super) fn holders(&self, key: ObjectKey) -> impl Iterator<Item = usize> {
        debug_assert!(self.news.is_empty());
        (0..).zip(&self.tables).flat_map(move |(number, table)| positions(number, table.of(key)))
    }

    pub(super) fn entries(&self) -> Vec<(usize, ObjectKey)> {
        let (mut current, mut entries) = (self.clone(), Vec::new());
        current.catch_up();
        for (number, table) in current.tables.iter().enumerate() {
            for (key, bits) in table.iter() {
                entries.extend(positions(number, bits).map(|position| (position, key)));
            }
        }
        entries
    }
}

/// The table of the peer at `position`, and its bit there.
fn table_of(tables: &mut [Holders], position: usize) -> (&mut Holders, Peers) {
    (&mut tables[position / PEERS_PER_TABLE], 1 << (position % PEERS_PER_TABLE))
}

fn positions(table: usize, mut bits: Peers) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(table * PEERS_PER_TABLE + bit)
    })
}
