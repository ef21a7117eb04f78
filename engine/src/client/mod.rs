//! The clients' side of a run, the same in every engine: sending a workload and measuring it.

mod lockstep;
mod overlap;
mod path;
mod procedure;
mod rows;
mod single;
mod summary;
mod tally;
mod transaction;

use std::time::{Duration, Instant};

use hopcache_router::wire::{Flags, Header, PathRecord};
use hopcache_router::{Origin, Time, Traits};
use hopcache_workload::{Request, Requests, Workload};

pub use self::procedure::Pace;
pub(crate) use self::procedure::Procedure;
pub(crate) use self::rows::Rows;
pub use self::single::single;
use self::tally::Tally;
use self::transaction::{Outcome, RetryPolicy, Transaction};
use crate::engine::{Arrival, Engine, Snapshot};
use crate::error::{Error, InputError};
use crate::fault::{Fault, When};
use crate::observer::Observer;
use crate::results::{Journey, SchemeResult};

/// How many requests of a run have their path recorded.
const SAMPLES: u64 = 100;
const REQUESTS_PER_PROGRESS: u64 = 256;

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

/// One workload under one scheme.
pub(crate) struct Job<'a> {
    pub(crate) scheme: &'static str,
    pub(crate) traits: &'a Traits,
    pub(crate) origin: Origin,
    pub(crate) workload: &'a Workload,
    pub(crate) procedure: &'a Procedure,
    /// Tells this run's transactions from those of others on the same network.
    pub(crate) run: u16,
    pub(crate) rows: Option<&'a mut Rows>,
    pub(crate) observer: &'a dyn Observer,
}

/// The start of the measured requests.
struct Baseline {
    counts: Snapshot,
    clock: Time,
    wall: Instant,
}

struct Driver<'a, 'e, E> {
    job: Job<'a>,
    engine: &'e mut E,
    requests: Requests,
    retry_policy: RetryPolicy,
    /// Those yet to happen.
    faults: Vec<(When, Fault)>,
    /// Requests sent so far, warm-up included.
    sent: u64,
    baseline: Option<Baseline>,
    /// The next measured request to trace, and the gap to the one after.
    sampling: (u64, u64),
    witnesses: Vec<PathRecord>,
    arrivals: Vec<Arrival>,
    tally: Tally,
}

/// Runs a job, and returns its result with what the user should know of it.
pub(crate) fn drive<E: Engine>(
    engine: &mut E,
    mut job: Job<'_>,
) -> Result<(SchemeResult, Vec<String>), Error> {
    let procedure = job.procedure;
    let in_trace = job.workload.length_hint().map(|all| all.saturating_sub(procedure.warmup));
    let expected = [procedure.requests, in_trace].into_iter().flatten().min();
    job.observer.stage(job.scheme, expected.map(|measured| procedure.warmup + measured));
    job.rows.iter_mut().for_each(|rows| rows.begin(job.scheme));
    let mut driver = Driver {
        requests: job.workload.start()?,
        retry_policy: job.retry_policy(engine),
        faults: procedure.faults.clone(),
        sent: 0,
        baseline: None,
        sampling: (0, expected.map_or(SAMPLES, |measured| measured.div_ceil(SAMPLES).max(1))),
        witnesses: Vec::new(),
        arrivals: Vec::new(),
        tally: Tally::default(),
        job,
        engine,
    };
    match procedure.pace {
        Pace::Lockstep => driver.in_lockstep()?,
        _ => driver.overlapping()?,
    }
    let Some(baseline) = &driver.baseline else {
        let problem = format!(
            "the trace has {} requests, so a warm-up of {} leaves none to measure",
            driver.sent, procedure.warmup
        );
        return Err(InputError::new(problem).into());
    };
    let (elapsed, span) = (baseline.wall.elapsed(), driver.engine.clock().since(baseline.clock));
    let mut result = driver.tally.result(driver.job.scheme);
    (result.elapsed_seconds, result.network_seconds) = (elapsed.as_secs_f64(), span.as_secs_f64());
    let counts = driver.engine.snapshot()?;
    summary::add_counts(&mut result, &baseline.counts, &counts, driver.job.traits);
    summary::add_copies(&mut result, driver.engine.copies()?);
    let warnings = summary::warnings(&result, counts.overrun - baseline.counts.overrun);
    // Where copies expire, renewing one counts as storing it.
    let is_guessed = procedure.warms_by_default && driver.job.origin.lifetime().is_none();
    let filling = summary::still_filling(&result).filter(|_| is_guessed);
    let warnings = warnings.chain(filling).chain(driver.job.traits.notes.iter().cloned());
    Ok((result, driver.requests.warning().into_iter().chain(warnings).collect()))
}

impl Job<'_> {
    fn retry_policy(&self, engine: &impl Engine) -> RetryPolicy {
        RetryPolicy::new(
            self.procedure.retries,
            self.procedure.timeout,
            self.traits.patience,
            engine.network(),
        )
    }
}

impl<E: Engine> Driver<'_, '_, E> {
    #[inline]
    fn draw(&mut self) -> Result<Option<Request>, Error> {
        let procedure = self.job.procedure;
        if procedure.requests.is_some_and(|measured| self.sent == procedure.warmup + measured) {
            return Ok(None);
        }
        Ok(self.requests.next()?)
    }

    /// Whether the next request is the first to be measured.
    fn is_at_baseline(&self) -> bool {
        self.sent == self.job.procedure.warmup && self.baseline.is_none()
    }

    fn take_baseline(&mut self) -> Result<(), Error> {
        let counts = self.engine.snapshot()?;
        self.baseline = Some(Baseline { counts, clock: self.engine.clock(), wall: Instant::now() });
        Ok(())
    }

    /// When the next fault that goes by the clock is due.
    fn next_fault(&self) -> Time {
        let Some(baseline) = &self.baseline else { return Time::NEVER };
        let times = self.faults.iter().filter_map(|(when, _)| match when {
            When::After(span) => Some(baseline.clock + *span),
            When::AfterRequests(_) => None,
        });
        times.min().unwrap_or(Time::NEVER)
    }

    /// Applies the first fault that is due, and says whether there was one.
    #[inline]
    fn apply_fault(&mut self) -> Result<bool, Error> {
        let Some(baseline) = &self.baseline else { return Ok(false) };
        let due = self.faults.iter().position(|(when, _)| match *when {
            When::After(span) => baseline.clock + span <= self.engine.clock(),
            When::AfterRequests(count) => self.sent - self.job.procedure.warmup >= count,
        });
        let Some((_, fault)) = due.map(|at| self.faults.remove(at)) else { return Ok(false) };
        self.engine.apply(&fault)?;
        self.retry_policy = self.job.retry_policy(self.engine);
        Ok(true)
    }

    #[inline]
    fn begin(&mut self, request: Request) -> Transaction {
        let procedure = self.job.procedure;
        let measured = self.sent.checked_sub(procedure.warmup);
        let id =
            TransactionId::new(self.job.run, measured.is_some(), measured.unwrap_or(self.sent));
        let mut ask = ask(id, &request, procedure.min_fresh);
        if measured == Some(self.sampling.0) && self.sampling.0 < SAMPLES * self.sampling.1 {
            ask.flags.insert(Flags::TRACE);
            self.sampling.0 += self.sampling.1;
        }
        self.sent += 1;
        if self.sent.is_multiple_of(REQUESTS_PER_PROGRESS) {
            self.job.observer.progress(self.sent);
        }
        Transaction::begin(self.engine, &self.retry_policy, request, ask)
    }

    #[inline]
    fn end(&mut self, transaction: &Transaction, outcome: Outcome) -> Result<(), Error> {
        let Some(seq) = TransactionId(transaction.ask.transaction).measured_seq() else {
            return Ok(());
        };
        let network = self.engine.network();
        self.tally.add(transaction, outcome, network, &self.job.origin, self.engine.clock());
        if let Some(rows) = &mut self.job.rows {
            let answer = transaction.answer.filter(|_| matches!(outcome, Outcome::Completed(_)));
            rows.add(network, seq, transaction.request, answer)?;
        }
        if transaction.ask.flags.contains(Flags::TRACE) {
            self.tally.samples.extend(journey(
                self.engine,
                transaction,
                outcome,
                &mut self.witnesses,
            ));
        }
        Ok(())
    }
}

#[inline]
fn ask(id: TransactionId, request: &Request, min_fresh: Duration) -> Header {
    let flags = if request.cacheable { Flags::empty() } else { Flags::NO_STORE };
    Header { flags, min_fresh, ..Header::request(id.0, request.key, request.size) }
}

/// Where a traced transaction went. `witnesses` keeps the notes on other transactions.
fn journey(
    engine: &mut impl Engine,
    transaction: &Transaction,
    outcome: Outcome,
    witnesses: &mut Vec<PathRecord>,
) -> Option<Journey> {
    engine.witnesses(witnesses);
    let (id, request) = (transaction.ask.transaction, transaction.request);
    let ours: Vec<_> = witnesses.extract_if(.., |seen| seen.transaction == id).collect();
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
