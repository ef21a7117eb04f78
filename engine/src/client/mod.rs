//! The clients' side of a run, the same in every engine: sending a workload and measuring it.

mod batches;
mod drift;
mod driver;

mod path;
mod procedure;
mod retry;
mod rows;
mod sender;
mod single;
mod summary;
mod sums;
mod tally;
mod timeline;
mod transaction;

use std::time::Duration;

use hopcache_router::wire::{Flags, Header, PathRecord};
use hopcache_workload::Request;

pub(crate) use self::drift::MAX_AUTO_WARMUP;
pub(crate) use self::driver::{Job, Measured};
pub(crate) use self::procedure::MAX_YEARS;
pub use self::procedure::{Caches, Pace, Procedure, Subject};
pub use self::retry::RetryPolicy;
pub(crate) use self::rows::Table;
pub use self::single::single;
use self::transaction::{Outcome, Transaction};
use crate::engine::Engine;
use crate::results::Journey;

/// The id that a client gives to a transaction: whether it is warm-up, the run, and its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransactionId(pub u64);

impl TransactionId {
    const WARMUP: u64 = 1 << 63;
    const SEQ_BITS: u32 = 48;

    fn new(run: u16, measured: bool, seq: u64) -> Self {
        let run = u64::from(run) << Self::SEQ_BITS & !Self::WARMUP;
        Self(if measured { 0 } else { Self::WARMUP } | run | seq)
    }

    /// Under `run`, the place of its scheme among those compared.
    pub fn run(self) -> u16 {
        ((self.0 & !Self::WARMUP) >> Self::SEQ_BITS) as u16
    }

    /// Its row in the per-request table, unless it is warm-up.
    pub fn measured_seq(self) -> Option<u64> {
        (self.0 & Self::WARMUP == 0).then_some(self.0 & ((1 << Self::SEQ_BITS) - 1))
    }
}

#[inline]
fn ask(id: TransactionId, request: &Request, min_fresh: Duration) -> Header {
    let flags = if request.cacheable { Flags::empty() } else { Flags::NO_STORE };
    Header { flags, min_fresh, ..Header::request(id.0, request.key, request.size) }
}

/// Where a traced transaction went. `records` keeps the notes on other transactions.
fn journey(
    engine: &mut impl Engine,
    transaction: &Transaction,
    outcome: Outcome,
    records: &mut Vec<PathRecord>,
) -> Option<Journey> {
    engine.path_records(records);
    let (id, request) = (transaction.ask.transaction, transaction.request);
    let ours: Vec<_> = records.extract_if(.., |seen| seen.transaction == id).collect();
    let (Outcome::Completed(ended), Some(answer)) = (outcome, &transaction.answer) else {
        return None;
    };
    let name = |node| engine.network().name(node).to_owned();
    let paths = path::of(request.client, answer, &ours, engine.routes());
    let [request_path, response_path] = paths.map(|path| path.into_iter().map(name).collect());
    Some(Journey {
        seq: TransactionId(id).measured_seq()?,
        client: name(request.client),
        server: name(request.key.server),
        object: request.key.id.0,
        size: answer.header.stamp.size,
        served_by: name(answer.served_by()),
        from_cache: answer.is_from_cache(),
        round_trip_hops: (answer.header.request_hops + answer.response_hops).0,
        detours: answer.header.detours,
        false_detours: answer.header.false_detours(),
        retries: transaction.retries,
        latency_ms: tally::millis(ended.since(transaction.started)),
        request_path,
        response_path,
    })
}
