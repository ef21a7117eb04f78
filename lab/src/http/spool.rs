//! A file without a name, in which origins keep bodies for their later segments.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::rc::Rc;

const BLOCK: u64 = 1 << 16;
const MAX_BYTES: u64 = 4 << 30;

pub(super) struct Spool {
    file: File,
    /// How much it should hold at most.
    pub(super) budget: u64,
    length: Cell<u64>,
    /// The offsets of blocks that can be used again.
    free: RefCell<Vec<u64>>,
}

impl Spool {
    pub(super) fn new() -> io::Result<Self> {
        let file = tempfile::tempfile()?;
        let disk = nix::sys::statvfs::fstatvfs(&file)?;
        let room = (u128::from(disk.blocks_available()) * u128::from(disk.fragment_size()) / 2)
            .min(MAX_BYTES.into());
        Ok(Self { file, budget: room as u64, length: Cell::new(0), free: RefCell::default() })
    }

    pub(super) fn used(&self) -> u64 {
        self.length.get() - BLOCK * self.free.borrow().len() as u64
    }

    fn allocate(&self) -> u64 {
        self.free
            .borrow_mut()
            .pop()
            .unwrap_or_else(|| self.length.replace(self.length.get() + BLOCK))
    }
}

/// Some of the bytes of one body.
pub(super) struct Spooled {
    spool: Rc<Spool>,
    /// By their place in the body.
    blocks: BTreeMap<u64, u64>,
    /// By start, the end of each stretch that has been written. None touch.
    written: BTreeMap<u64, u64>,
}

/// Cuts a range where blocks end.
fn pieces(range: Range<u64>) -> impl Iterator<Item = (u64, usize)> {
    let next = |at: u64| (at / BLOCK + 1) * BLOCK;
    let starts = std::iter::successors(Some(range.start), move |at| Some(next(*at)));
    starts
        .take_while(move |at| *at < range.end)
        .map(move |at| (at, (next(at).min(range.end) - at) as usize))
}

impl Spooled {
    pub(super) fn new(spool: Rc<Spool>) -> Self {
        Self { spool, blocks: BTreeMap::new(), written: BTreeMap::new() }
    }

    pub(super) fn write(&mut self, offset: u64, mut bytes: &[u8]) -> io::Result<()> {
        let (mut start, mut end) = (offset, offset + bytes.len() as u64);
        for (at, length) in pieces(start..end) {
            let block = *self.blocks.entry(at / BLOCK).or_insert_with(|| self.spool.allocate());
            self.spool
                .file
                .write_all_at(bytes.split_off(..length).unwrap_or_default(), block + at % BLOCK)?;
        }
        while let Some((&first, &last)) =
            self.written.range(..=end).next_back().filter(|(_, last)| **last >= start)
        {
            self.written.remove(&first);
            (start, end) = (start.min(first), end.max(last));
        }
        self.written.insert(start, end);
        Ok(())
    }

    /// The first stretch of `range` that has not been written.
    pub(super) fn gap(&self, range: &Range<u64>) -> Option<Range<u64>> {
        let start = self
            .written
            .range(..=range.start)
            .next_back()
            .map_or(range.start, |(_, end)| range.start.max(*end));
        let end = self
            .written
            .range(start + 1..)
            .next()
            .map_or(range.end, |(next, _)| range.end.min(*next));
        (start < end).then_some(start..end)
    }

    /// Appends bytes that have been written.
    pub(super) fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> io::Result<()> {
        if self.gap(&range).is_some() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        pieces(range).try_for_each(|(at, length)| {
            let start = out.len();
            out.resize(start + length, 0);
            self.spool
                .file
                .read_exact_at(&mut out[start..], self.blocks[&(at / BLOCK)] + at % BLOCK)
        })
    }
}

impl Drop for Spooled {
    fn drop(&mut self) {
        self.spool.free.borrow_mut().extend(self.blocks.values());
    }
}
