//! The `--per-request` table.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use hopcache_router::Time;
use hopcache_topology::text::to_cell;
use hopcache_workload::Request;

use super::sums::Sums;
use super::transaction::{Answer, Outcome, Transaction};
use crate::network::Network;
use crate::output::OutputFile;

const COLUMNS: &str =
    "scheme,seq,client,server,object,served_by,request_hops,response_hops,detours";
const MORE_COLUMNS: &str = ",start_seconds,hit,bytes,latency_ms,retries";

/// The table. A scheme's rows join it once the scheme has finished.
pub(crate) struct Table {
    file: OutputFile,
    has_all_columns: bool,
}

impl Table {
    pub(crate) fn create(path: &Path, has_all_columns: bool) -> io::Result<Self> {
        let mut file = OutputFile::create(path)?;
        writeln!(file, "{COLUMNS}{}", if has_all_columns { MORE_COLUMNS } else { "" })?;
        Ok(Self { file, has_all_columns })
    }

    pub(crate) fn rows(&self, scheme: &'static str) -> io::Result<Rows> {
        let spool = csv::Writer::from_writer(tempfile::tempfile_in(self.file.spool_folder())?);
        Ok(Rows {
            spool,
            scheme,
            has_all_columns: self.has_all_columns,
            next: 0,
            early: BTreeMap::new(),
        })
    }

    pub(crate) fn append(&mut self, rows: Rows) -> io::Result<()> {
        let mut spool = rows.spool.into_inner().map_err(csv::IntoInnerError::into_error)?;
        spool.rewind()?;
        io::copy(&mut spool, &mut self.file).map(drop)
    }

    pub(crate) fn finish(self) -> io::Result<()> {
        self.file.finish()
    }
}

/// A row for each measured request of one scheme, in the order in which they were sent.
pub(crate) struct Rows {
    spool: csv::Writer<File>,
    scheme: &'static str,
    has_all_columns: bool,
    next: u64,
    /// Requests that ended before an earlier one, with their start in seconds.
    early: BTreeMap<u64, (Request, Option<Answer>, Sums, f64)>,
}

impl Rows {
    /// `epoch` is when the first measured request was sent.
    pub(super) fn add(
        &mut self,
        network: &Network,
        seq: u64,
        transaction: &Transaction,
        outcome: Outcome,
        epoch: Time,
    ) -> io::Result<()> {
        let answer = transaction.answer.filter(|_| matches!(outcome, Outcome::Completed(_)));
        let start = transaction.sent.since(epoch).as_secs_f64();
        self.early.insert(seq, (transaction.request, answer, transaction.sums(outcome), start));
        while let Some((request, answer, sums, start)) = self.early.remove(&self.next) {
            let name = |node| to_cell(network.name(node));
            // A request that got no answer leaves the cells about its answer empty.
            let cells = (
                (
                    self.scheme,
                    self.next,
                    name(request.client),
                    name(request.key.server),
                    request.key.id,
                ),
                answer.map(|answer| name(answer.served_by())),
                answer.map(|answer| answer.header.request_hops),
                answer.map(|answer| answer.response_hops),
                answer.map(|answer| answer.header.detours),
            );
            if self.has_all_columns {
                let (hit, bytes) =
                    (answer.map(|_| sums.hits), answer.map(|answer| answer.header.stamp.size));
                self.spool.serialize((
                    cells,
                    start,
                    hit,
                    bytes,
                    sums.latency_ms(),
                    sums.retries,
                ))?;
            } else {
                self.spool.serialize(cells)?;
            }
            self.next += 1;
        }
        Ok(())
    }
}
