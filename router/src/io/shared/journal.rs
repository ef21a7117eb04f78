//! A ring of what a capture cannot get from a kernel: the datagrams on an overlay's links, and
//! the copies that nodes store. Any process writes it, and only while a capture watches.
//!
//! No writer ever waits. A reader that falls a whole ring behind loses entries, and counts them.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU64, fence};
use std::time::{Duration, Instant, SystemTime};

use super::{SharedState, Way, Word, path_records};
use crate::wire::Header;
use crate::{NodeId, ObjectId, ObjectKey};

/// 64 MiB, which takes no memory until it is written.
pub(super) const WORDS: usize = 1 << 23;
/// An entry starts with its seal, which is written last, then its subject and length, and its time.
const HEAD: u32 = 3;
/// Keeps zeros and small numbers from passing for a seal.
const SALT: u64 = 0x9e37_79b9_7f4a_7c15;
/// In place of a way.
const STORE: u32 = u32::MAX;
/// An entry that stays unsealed for this long is that of a writer which was killed or frozen.
const TIMEOUT: Duration = Duration::from_secs(1);

/// How many crossings and words have been written. Both counts wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Place {
    crossings: u32,
    words: u32,
}

impl Place {
    fn unpack(word: u64) -> Self {
        Self { crossings: (word >> 32) as u32, words: word as u32 }
    }

    fn pack(self) -> u64 {
        u64::from(self.crossings) << 32 | u64::from(self.words)
    }

    fn after(self, subject: u32, bytes: u32) -> Self {
        Self {
            crossings: self.crossings.wrapping_add((subject != STORE).into()),
            words: self.words.wrapping_add(HEAD + bytes.div_ceil(8)),
        }
    }
}

/// Something that happened in a lab.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry<'a> {
    /// An IP datagram entered a link of the overlay.
    Crossing(Way, &'a [u8]),
    /// A node stored or renewed a copy.
    Store {
        /// The node.
        node: NodeId,
        /// The object.
        key: ObjectKey,
        /// That of the message which brought it.
        transaction: u64,
    },
}

/// A reader's place in the journal.
#[derive(Debug)]
pub struct Bookmark {
    next: Place,
    /// Since when the next entry has been found unsealed.
    stuck: Option<Instant>,
    bytes: Vec<u8>,
    /// The crossings that were overwritten or never finished.
    pub missed: u64,
}

impl SharedState {
    /// Counts a capture of these links in, or with `false` out again.
    pub fn watch(&self, links: impl IntoIterator<Item = usize>, watching: bool) {
        let change = if watching { 1 } else { u64::MAX };
        for count in links.into_iter().map(|link| self.watchers(link)) {
            count.fetch_add(change, SeqCst);
        }
        self.word(Word::Captures).fetch_add(change, SeqCst);
    }

    #[inline]
    pub(in crate::io) fn note_crossing(&self, way: Way, datagram: &[u8]) {
        if self.watchers(way.link()).load(Relaxed) != 0 {
            self.append(way.0, datagram);
        }
    }

    #[inline]
    pub(in crate::io) fn note_store(&self, node: NodeId, header: &Header) {
        if self.word(Word::Captures).load(Relaxed) != 0 {
            let nodes = u64::from(node.0) << 32 | u64::from(header.key.server.0);
            let words = [nodes, header.key.id.0, header.transaction];
            self.append(STORE, words.map(u64::to_ne_bytes).as_flattened());
        }
    }

    fn ring(&self, start: Place, offset: u32) -> &AtomicU64 {
        let at = start.words.wrapping_add(offset) as usize % WORDS;
        &self.words[self.words.len() - path_records::WORDS - WORDS + at]
    }

    fn end(&self) -> Place {
        Place::unpack(self.word(Word::Journal).load(SeqCst))
    }

    fn reserve(&self, subject: u32, len: u32) -> Place {
        let advance = |end| Some(Place::unpack(end).after(subject, len).pack());
        let (Ok(start) | Err(start)) =
            self.word(Word::Journal).fetch_update(SeqCst, SeqCst, advance);
        // A reader that sees any word of the entry then sees the new end too.
        fence(Release);
        Place::unpack(start)
    }

    #[cold]
    fn append(&self, subject: u32, bytes: &[u8]) {
        let start = self.reserve(subject, bytes.len() as u32);
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.ring(start, 1).store(u64::from(subject) << 32 | bytes.len() as u64, Relaxed);
        self.ring(start, 2).store(time.as_nanos() as u64, Relaxed);
        let (whole, rest) = bytes.as_chunks::<8>();
        let mut last = [0; 8];
        last[..rest.len()].copy_from_slice(rest);
        for (offset, word) in (HEAD..).zip(whole.iter().chain((!rest.is_empty()).then_some(&last)))
        {
            self.ring(start, offset).store(u64::from_ne_bytes(*word), Relaxed);
        }
        self.ring(start, 0).store(start.pack() ^ SALT, Release);
    }

    /// The present end of the journal.
    pub fn bookmark(&self) -> Bookmark {
        Bookmark { next: self.end(), stuck: None, bytes: Vec::new(), missed: 0 }
    }

    /// Gives `take` each new entry, with its time since 1970. Says whether it has had them all,
    /// which it has not while one is still being written.
    pub fn read_journal(
        &self,
        mark: &mut Bookmark,
        mut take: impl FnMut(Duration, Entry<'_>),
    ) -> bool {
        let goal = self.end();
        while goal.words.wrapping_sub(mark.next.words).cast_signed() > 0 || self.is_lapped(mark) {
            let start = mark.next;
            let is_sealed = self.ring(start, 0).load(Acquire) == start.pack() ^ SALT;
            let [about, time] = [1, 2].map(|offset| self.ring(start, offset).load(Relaxed));
            let (subject, len) = ((about >> 32) as u32, about as u16);
            let words = (HEAD..).map(|offset| self.ring(start, offset).load(Relaxed));
            mark.bytes.clear();
            words
                .take(len.div_ceil(8).into())
                .for_each(|word| mark.bytes.extend(word.to_ne_bytes()));
            fence(Acquire);
            if self.is_lapped(mark) {
                // Leave some room, or the writers would catch up again at once.
                self.skip(mark, self.end().words.wrapping_sub(WORDS as u32 / 2));
            } else if is_sealed {
                (mark.next, mark.stuck) = (start.after(subject, len.into()), None);
                let entry = Entry::of(subject, &mark.bytes[..len.into()]);
                entry.into_iter().for_each(|entry| take(Duration::from_nanos(time), entry));
            } else if mark.stuck.get_or_insert_with(Instant::now).elapsed() < TIMEOUT {
                return false;
            } else {
                self.skip(mark, start.words.wrapping_add(HEAD));
            }
        }
        true
    }

    fn is_lapped(&self, mark: &Bookmark) -> bool {
        self.end().words.wrapping_sub(mark.next.words) as usize > WORDS
    }

    /// Moves on to the first sealed entry from the word `from` on.
    fn skip(&self, mark: &mut Bookmark, from: u32) {
        let (end, from) = (self.end(), Place { crossings: 0, words: from });
        let found = (0..end.words.wrapping_sub(from.words).min(WORDS as u32)).find_map(|offset| {
            let sealed = Place::unpack(self.ring(from, offset).load(Acquire) ^ SALT);
            (sealed.words == from.words.wrapping_add(offset)).then_some(sealed)
        });
        let next = found.unwrap_or(end);
        mark.missed += u64::from(next.crossings.wrapping_sub(mark.next.crossings));
        (mark.next, mark.stuck) = (next, None);
    }
}

impl<'a> Entry<'a> {
    fn of(subject: u32, bytes: &'a [u8]) -> Option<Self> {
        if subject != STORE {
            return Some(Self::Crossing(Way(subject), bytes));
        }
        let words = <[[u8; 8]; 3]>::try_from(bytes.as_chunks().0).ok()?;
        let [nodes, id, transaction] = words.map(u64::from_ne_bytes);
        let key = ObjectKey { id: ObjectId(id), server: NodeId(nodes as u32) };
        Some(Self::Store { node: NodeId((nodes >> 32) as u32), key, transaction })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WAY: Way = Way(1);

    fn watched() -> (SharedState, Bookmark) {
        let shared = SharedState::create(2, &[[NodeId(0), NodeId(1)]]).unwrap();
        shared.watch([0], true);
        let mark = shared.bookmark();
        (shared, mark)
    }

    fn read(shared: &SharedState, mark: &mut Bookmark) -> Vec<Vec<u8>> {
        let mut datagrams = Vec::new();
        while !shared.read_journal(mark, |_, entry| match entry {
            Entry::Crossing(WAY, datagram) => datagrams.push(datagram.to_vec()),
            other => panic!("{other:?}"),
        }) {
            std::thread::sleep(TIMEOUT / 20);
        }
        datagrams
    }

    #[test]
    fn a_reader_that_is_lapped_counts_just_what_it_missed() {
        let (shared, mut mark) = watched();
        let datagram = |number: u32| number.to_be_bytes().repeat(15_001);
        (0..1500).for_each(|number| shared.note_crossing(WAY, &datagram(number)));
        let got = read(&shared, &mut mark);
        assert!(got.len() > 500 && mark.missed > 0);
        assert!(got.into_iter().eq((mark.missed as u32..1500).map(datagram)));
    }

    #[test]
    fn a_writer_that_dies_midway_costs_only_its_own_entry() {
        let (shared, mut mark) = watched();
        shared.note_crossing(WAY, b"before");
        shared.reserve(WAY.0, 100);
        shared.note_crossing(WAY, b"after it");
        shared.watch([0], false);
        shared.note_crossing(WAY, b"unwatched");
        assert_eq!(read(&shared, &mut mark), [&b"before"[..], b"after it"]);
        assert_eq!(mark.missed, 1);
    }
}
