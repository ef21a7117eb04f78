//! The `--per-request` table.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use hopcache_topology::text::to_cell;
use hopcache_workload::Request;

use super::transaction::Answer;
use crate::network::Network;
use crate::output::OutputFile;

const COLUMNS: [&str; 9] = [
    "scheme",
    "seq",
    "client",
    "server",
    "object",
    "served_by",
    "request_hops",
    "response_hops",
    "detours",
];

/// Writes a row for each measured request, in the order in which they were sent.
pub(crate) struct Rows {
    table: csv::Writer<OutputFile>,
    scheme: &'static str,
    next: u64,
    /// Requests that ended before an earlier one.
    early: BTreeMap<u64, (Request, Option<Answer>)>,
}

impl Rows {
    pub(crate) fn create(path: &Path) -> io::Result<Self> {
        let mut table = csv::Writer::from_writer(OutputFile::create(path)?);
        table.write_record(COLUMNS).map_err(unwrap_io)?;
        Ok(Self { table, scheme: "", next: 0, early: BTreeMap::new() })
    }

    pub(super) fn begin(&mut self, scheme: &'static str) {
        (self.scheme, self.next) = (scheme, 0);
    }

    pub(super) fn add(
        &mut self,
        network: &Network,
        seq: u64,
        request: Request,
        answer: Option<Answer>,
    ) -> io::Result<()> {
        self.early.insert(seq, (request, answer));
        while let Some((request, answer)) = self.early.remove(&self.next) {
            let name = |node| to_cell(network.name(node));
            let (client, server) = (name(request.client), name(request.key.server));
            // A request that got no answer leaves the last four cells empty.
            let cells = (
                answer.map(|answer| name(answer.served_by())),
                answer.map(|answer| answer.header.request_hops),
                answer.map(|answer| answer.response_hops),
                answer.map(|answer| answer.header.detours),
            );
            self.table
                .serialize((self.scheme, self.next, client, server, request.key.id, cells))
                .map_err(unwrap_io)?;
            self.next += 1;
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> io::Result<()> {
        self.table.into_inner().map_err(csv::IntoInnerError::into_error)?.finish()
    }
}

/// Keeps the kind of an I/O error, so that a closed pipe is still recognised.
fn unwrap_io(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
