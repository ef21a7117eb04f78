//! A ring of notes on traced packets, which any process writes and any client reads.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::{SharedState, Word};
use crate::wire::{Packet, PathRecord};
use crate::{Hops, NodeId};

const SLOTS: u64 = 1 << 13;
/// The note's number plus one, written last, and then its three words.
const SLOT: usize = 4;
pub(super) const WORDS: usize = SLOTS as usize * SLOT;

fn pack(note: PathRecord) -> [u64; 3] {
    let pair = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
    let [high, low] = note.position.0.to_be_bytes();
    let small = u32::from_be_bytes([note.attempt, note.outbound.into(), high, low]);
    [note.transaction, pair(small, note.at.0), pair(note.toward.0, note.to.0)]
}

fn unpack([transaction, first, second]: [u64; 3]) -> PathRecord {
    let [attempt, outbound, high, low, ..] = first.to_be_bytes();
    PathRecord {
        transaction,
        attempt,
        outbound: outbound != 0,
        position: Hops(u16::from_be_bytes([high, low])),
        at: NodeId(first as u32),
        toward: NodeId((second >> 32) as u32),
        to: NodeId(second as u32),
    }
}

impl SharedState {
    fn slot(&self, number: u64) -> &[AtomicU64] {
        &self.words[self.words.len() - WORDS + (number % SLOTS) as usize * SLOT..][..SLOT]
    }

    /// Notes that `packet` is leaving `at`, if it is traced.
    #[inline]
    pub(in crate::io) fn record_path(&self, packet: &Packet, at: NodeId, steered: Option<NodeId>) {
        let Some(note) = PathRecord::of(packet, at, steered) else { return };
        let number = self.word(Word::PathRecords).fetch_add(1, SeqCst);
        let slot = self.slot(number);
        slot[1..].iter().zip(pack(note)).for_each(|(word, value)| word.store(value, SeqCst));
        slot[0].store(number + 1, SeqCst);
    }

    /// The number that the next note will get.
    pub fn next_path_record(&self) -> u64 {
        self.word(Word::PathRecords).load(SeqCst)
    }

    /// The note with this number, unless it is still being written or has been overwritten.
    pub fn path_record(&self, number: u64) -> Option<PathRecord> {
        let slot = self.slot(number);
        let whole = slot[0].load(SeqCst) == number + 1;
        whole.then(|| unpack(std::array::from_fn(|at| slot[1 + at].load(SeqCst))))
    }
}
