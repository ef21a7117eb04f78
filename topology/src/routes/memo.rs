//! Remembered answers for pairs of nodes, in a graph small enough to keep them all.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use crate::NodeIndex;

const UNKNOWN: u16 = 0;
const NO_ANSWER: u16 = 1;
const FIRST_VALUE: u16 = 2;

/// One row for each destination, so that the hops of a route share a few cache lines. Threads may
/// race to fill a cell, but they write the same answer.
pub(super) struct Memo {
    rows: Box<[OnceLock<Box<[AtomicU16]>>]>,
}

impl Memo {
    /// Answers must be below this.
    pub(super) const VALUES: usize = (u16::MAX - FIRST_VALUE) as usize;

    /// Whether a full memo for so many nodes is small: 32 MiB at most.
    pub(super) fn suits(nodes: usize) -> bool {
        nodes <= 4096
    }

    /// A memo for no nodes remembers nothing.
    pub(super) fn new(nodes: usize) -> Self {
        Self { rows: (0..nodes).map(|_| OnceLock::new()).collect() }
    }

    #[inline]
    pub(super) fn get(
        &self,
        at: NodeIndex,
        to: NodeIndex,
        work_out: impl FnOnce() -> Option<u32>,
    ) -> Option<u32> {
        let row = self.rows.get(to.0 as usize).and_then(OnceLock::get);
        match row.map_or(UNKNOWN, |row| row[at.0 as usize].load(Relaxed)) {
            UNKNOWN => self.learn(at, to, work_out),
            known => known.checked_sub(FIRST_VALUE).map(u32::from),
        }
    }

    #[cold]
    fn learn(
        &self,
        at: NodeIndex,
        to: NodeIndex,
        work_out: impl FnOnce() -> Option<u32>,
    ) -> Option<u32> {
        let answer = work_out();
        if let Some(row) = self.rows.get(to.0 as usize) {
            let row =
                row.get_or_init(|| self.rows.iter().map(|_| AtomicU16::new(UNKNOWN)).collect());
            let cell = answer.map_or(NO_ANSWER, |value| value as u16 + FIRST_VALUE);
            row[at.0 as usize].store(cell, Relaxed);
        }
        answer
    }
}
