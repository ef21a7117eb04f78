//! libCacheSim's oracleGeneral: records of 24 bytes, which are read as the rows of a table.

use std::io::{self, BufReader, Read, Write};

use hopcache_topology::text::Input;

const RECORD: usize = 24;
/// What the table's header is, and so how the format is told from it.
pub(super) const HEADER: &[u8] = b"time\tobject\tsize\toracleGeneral\n";

/// The time, the object, its size, and the number of its next request or -1.
fn fields(record: &[u8; RECORD]) -> (u32, u64, u32, i64) {
    let number = |at: usize, len: usize| {
        record[at..at + len].iter().rev().fold(0, |sum, byte| sum << 8 | u64::from(*byte))
    };
    (number(0, 4) as u32, number(4, 8), number(12, 4) as u32, number(16, 8) as i64)
}

/// The format has no mark. The evidence is that times hardly go back, and that each next request
/// is none or a later one.
pub(super) fn starts(head: &[u8]) -> bool {
    let records: Vec<_> = head.as_chunks().0.iter().map(fields).collect();
    let is_later = |(place, (.., next)): (i64, &(u32, u64, u32, i64))| {
        [-1, i64::MAX].contains(next) || (place..1 << 40).contains(next)
    };
    let backward = records.windows(2).filter(|pair| pair[1].0 < pair[0].0).count();
    !records.is_empty() && (1..).zip(&records).all(is_later) && 4 * backward <= records.len()
}

pub(super) struct Rows {
    file: String,
    records: BufReader<Input>,
    text: io::Cursor<Vec<u8>>,
}

impl Rows {
    pub(super) fn new(file: &str, input: Input) -> Self {
        Self {
            file: file.to_owned(),
            records: BufReader::new(input),
            text: io::Cursor::new(HEADER.to_vec()),
        }
    }
}

impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.text.position() == self.text.get_ref().len() as u64 {
            let (mut bytes, mut text) = (Vec::new(), Vec::new());
            self.records.by_ref().take(1024 * RECORD as u64).read_to_end(&mut bytes)?;
            let (records, []) = bytes.as_chunks() else {
                return Err(io::Error::other(format!(
                    "{}: its last oracleGeneral record is cut short",
                    self.file
                )));
            };
            for (time, object, size, _) in records.iter().map(fields) {
                writeln!(text, "{time}\t{object}\t{size}")?;
            }
            self.text = io::Cursor::new(text);
        }
        self.text.read(buffer)
    }
}
