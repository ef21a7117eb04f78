//! Sending one workload under one scheme: the warm-up, the faults, and the measured requests.

mod lockstep;
mod overlap;

use std::time::{Duration, Instant};

use hopcache_router::wire::{Flags, PathRecord};
use hopcache_router::{Origin, Time, Traits};
use hopcache_workload::{Request, Requests, Workload};

use super::drift::{Drift, MAX_AUTO_WARMUP};
use super::procedure::{MAX_YEARS, Pace, Procedure, Scheduled};
use super::retry::RetryPolicy;
use super::rows::Rows;
use super::sender::Sender;
use super::tally::Tally;
use super::transaction::{Outcome, Transaction};
use super::{TransactionId, ask, journey, summary};
use crate::engine::{Arrival, Engine, Snapshot};
use crate::error::{Error, InputError};
use crate::fault::When;
use crate::observer::Observer;
use crate::results::SchemeResult;

/// How many requests of a run have their path recorded.
const SAMPLES: u64 = 100;
const REQUESTS_PER_PROGRESS: u64 = 256;
const END_OF_TIME: Time = Time(MAX_YEARS * 365 * 86_400 * 1_000_000_000);

/// One workload under one scheme.
pub(crate) struct Job<'a> {
    pub(crate) scheme: &'static str,
    pub(crate) traits: &'a Traits,
    pub(crate) origin: Origin,
    pub(crate) workload: &'a Workload,
    pub(crate) procedure: &'a Procedure,
    /// Tells this run's transactions from those of others on the same network.
    pub(crate) run: u16,
    pub(crate) observer: &'a dyn Observer,
}

/// What a job gave.
pub(crate) struct Measured {
    pub(crate) result: SchemeResult,
    /// What the user should know of it.
    pub(crate) notes: Vec<String>,
    pub(crate) rows: Option<Rows>,
    /// Of a trace's requests, to show that every scheme saw the same.
    pub(crate) digest: u64,
}

/// The start of the measured requests.
struct Baseline {
    counts: Snapshot,
    clock: Time,
    wall: Instant,
}

/// A request, and how many before it its train began.
type Drawn = (Request, u64);

struct Driver<'a, 'e, E> {
    job: &'a Job<'a>,
    engine: &'e mut E,
    requests: Requests,
    sender: Sender<'a>,
    /// Those yet to happen.
    faults: Vec<Scheduled>,
    /// Requests sent so far, warm-up included.
    sent: u64,
    /// How many of them are warm-up, and how many there will be if the workload lasts.
    warmup: u64,
    last: u64,
    /// When a trace's time 0 was.
    epoch: Time,
    /// While the length of a warm-up is being found.
    drift: Option<Drift>,
    digest: Option<u64>,
    baseline: Option<Baseline>,
    /// The next measured request to trace, and the gap to the one after.
    sampling: (u64, u64),
    records: Vec<PathRecord>,
    arrivals: Vec<Arrival>,
    tally: Tally,
    rows: Option<Rows>,
    /// How late a timed request has been at most.
    lateness: Duration,
}

impl<'a> Job<'a> {
    /// How many requests will be measured, if that is known.
    pub(crate) fn expected(&self) -> Option<u64> {
        let in_trace =
            self.workload.length_hint().map(|all| all.saturating_sub(self.procedure.warmup));
        [self.procedure.requests, in_trace].into_iter().flatten().min()
    }

    fn driver<'e, E: Engine>(
        &'a self,
        engine: &'e mut E,
        last: u64,
    ) -> Result<Driver<'a, 'e, E>, Error> {
        let expected = self.expected();
        Ok(Driver {
            requests: self.workload.start()?,
            sender: Sender::new(self.retry_policy(engine), self.traits, engine),
            faults: self.procedure.faults.clone(),
            sent: 0,
            warmup: self.procedure.warmup,
            last,
            epoch: engine.clock(),
            drift: None,
            digest: self.workload.is_trace().then_some(0),
            baseline: None,
            sampling: (0, expected.map_or(SAMPLES, |measured| measured.div_ceil(SAMPLES).max(1))),
            records: Vec::new(),
            arrivals: Vec::new(),
            tally: Tally::new(expected, self.workload.classes().0),
            rows: None,
            lateness: Duration::ZERO,
            job: self,
            engine,
        })
    }

    fn retry_policy(&self, engine: &impl Engine) -> RetryPolicy {
        RetryPolicy::new(
            self.procedure.retries,
            self.procedure.timeout,
            self.traits.patience,
            engine.network(),
        )
    }

    /// Sends the warm-up alone.
    pub(crate) fn warm_up(&self, engine: &mut impl Engine) -> Result<(), Error> {
        self.driver(engine, self.procedure.warmup)?.send_all()
    }

    /// Sends requests until the figures stop drifting, and says how many. `None` if they do not.
    pub(crate) fn find_warmup(&self, engine: &mut impl Engine) -> Result<Option<u64>, Error> {
        let mut driver = self.driver(engine, MAX_AUTO_WARMUP)?;
        (driver.warmup, driver.drift) = (u64::MAX, Some(Drift::default()));
        driver.send_all()?;
        Ok(driver.drift.filter(|drift| drift.has_settled).map(|_| driver.sent))
    }

    /// Measures. `is_warm` says that the nodes have had the warm-up already.
    pub(crate) fn measure<E: Engine>(
        &self,
        engine: &mut E,
        is_warm: bool,
        rows: Option<Rows>,
    ) -> Result<Measured, Error> {
        let procedure = self.procedure;
        let mut driver = self.driver(
            engine,
            procedure.requests.map_or(u64::MAX, |measured| procedure.warmup + measured),
        )?;
        driver.rows = rows;
        driver.requests.measure_from(procedure.warmup);
        if is_warm {
            driver.skip_warmup()?;
        }
        driver.send_all()?;
        driver.finish()
    }
}

impl<E: Engine> Driver<'_, '_, E> {
    fn skip_warmup(&mut self) -> Result<(), Error> {
        let mut latest = None;
        while self.sent < self.warmup
            && let Some((request, _)) = self.draw()?
        {
            (self.sent, latest) = (self.sent + 1, request.at);
        }
        self.epoch =
            Time::ZERO + self.engine.clock().since(Time::ZERO + latest.unwrap_or_default());
        Ok(())
    }

    fn send_all(&mut self) -> Result<(), Error> {
        match self.job.procedure.pace {
            Pace::Lockstep => self.in_lockstep(),
            _ => self.overlapping(),
        }
    }

    fn finish(self) -> Result<Measured, Error> {
        let Self { job, engine, sent, warmup, .. } = self;
        let Some(baseline) = &self.baseline else {
            let problem = format!(
                "the trace has {sent} requests, so a warm-up of {warmup} leaves none to measure"
            );
            return Err(InputError::new(problem).into());
        };
        let (elapsed, span) = (baseline.wall.elapsed(), engine.clock().since(baseline.clock));
        let mut result = self.tally.result(job.scheme);
        (result.elapsed_seconds, result.network_seconds) =
            (elapsed.as_secs_f64(), span.as_secs_f64());
        let counts = engine.snapshot()?;
        summary::add_copies(&mut result, engine.copies()?);

        summary::add_counts(&mut result, &baseline.counts, &counts, job.traits);
        let mut notes: Vec<_> = self.requests.warning().into_iter().collect();
        notes.extend(summary::warnings(&result, counts.overrun - baseline.counts.overrun));
        notes.extend(job.traits.notes.iter().cloned());
        notes.extend(
            self.faults.iter().map(|fault| {
                format!("the fault '{}' never happened: the run had ended", fault.text)
            }),
        );
        let is_timed = !engine.network().is_ideal()
            || !matches!(job.procedure.pace, Pace::Lockstep | Pace::Window(_));
        if self.sender.has_waited && is_timed {
            notes.push(
                "segments waited for room in the lab's own sockets, which adds to their latency; \
                 raise net.core.rmem_max"
                    .into(),
            );
        }
        if self.lateness > Duration::from_millis(100).max(span / 10) {
            notes.push(format!(
                "under {}, this machine fell behind the pace, so requests were sent late",
                job.scheme
            ));
        }
        Ok(Measured { result, notes, rows: self.rows, digest: self.digest.unwrap_or(0) })
    }

    #[inline(always)]
    fn draw(&mut self) -> Result<Option<Drawn>, Error> {
        if let Some(drift) = &mut self.drift
            && self.sent == drift.next_mark()
        {
            drift.check(self.engine.copies()?.len());
            self.last = if drift.has_settled { self.sent } else { self.last };
        }
        if self.sent == self.last {
            return Ok(None);
        }
        let Some(request) = self.requests.next()? else { return Ok(None) };
        if let Some(digest) = &mut self.digest {
            let time = request.at.map_or(0, |at| at.as_nanos() as u64);
            *digest = (digest.rotate_left(5) ^ request.key.digest() ^ time)
                .wrapping_mul(u64::from(request.size) << 32 | u64::from(request.client.0) << 1 | 1);
        }
        Ok(Some((request, self.sent - self.requests.cause())))
    }

    /// Fails if the user has had enough, or `time` is past what the clock can show.
    #[inline]
    fn check(&self, time: Time) -> Result<(), Error> {
        if time > END_OF_TIME {
            return Err(InputError::new(format!(
                "at this pace the requests would take centuries, and the limit is {MAX_YEARS} \
                 years"
            ))
            .into());
        }
        if self.job.observer.is_cancelled() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Whether the next request is the first to be measured.
    fn is_at_baseline(&self) -> bool {
        self.sent == self.warmup && self.baseline.is_none()
    }

    fn take_baseline(&mut self) -> Result<(), Error> {
        let counts = self.engine.snapshot()?;
        self.baseline = Some(Baseline { counts, clock: self.engine.clock(), wall: Instant::now() });
        Ok(())
    }

    fn measured_time(&self) -> Duration {
        self.baseline
            .as_ref()
            .map_or(Duration::ZERO, |baseline| self.engine.clock().since(baseline.clock))
    }

    /// When the next fault that goes by the clock is due.
    fn next_fault(&self) -> Time {
        let Some(baseline) = &self.baseline else { return Time::NEVER };
        let times = self.faults.iter().filter_map(|fault| match fault.when {
            When::After(span) => Some(baseline.clock + span),
            When::AfterRequests(_) => None,
        });
        times.min().unwrap_or(Time::NEVER)
    }

    /// Applies the first fault that is due, and says whether there was one.
    #[inline(always)]
    fn apply_fault(&mut self) -> Result<bool, Error> {
        if self.faults.is_empty() { Ok(false) } else { self.apply_due_fault() }
    }

    fn apply_due_fault(&mut self) -> Result<bool, Error> {
        let Some(baseline) = &self.baseline else { return Ok(false) };
        let due = self.faults.iter().position(|fault| match fault.when {
            When::After(span) => baseline.clock + span <= self.engine.clock(),
            When::AfterRequests(count) => self.sent - self.warmup >= count,
        });
        let Some(Scheduled { fault, text, .. }) = due.map(|at| self.faults.remove(at)) else {
            return Ok(false);
        };
        let now = self.measured_time();
        self.tally.timeline.mark(text, now);
        self.engine.apply(&fault)?;
        self.sender.retry_policy = self.job.retry_policy(self.engine);
        Ok(true)
    }

    #[inline(always)]
    fn begin(&mut self, (request, lag): Drawn) -> Transaction {
        let measured = self.sent.checked_sub(self.warmup);
        let id =
            TransactionId::new(self.job.run, measured.is_some(), measured.unwrap_or(self.sent));
        let mut ask = ask(id, &request, self.job.procedure.min_fresh);
        if measured == Some(self.sampling.0) && self.sampling.0 < SAMPLES * self.sampling.1 {
            ask.flags.insert(Flags::TRACE);
            self.sampling.0 += self.sampling.1;
        }
        if let Some(seq) = measured.filter(|seq| self.tally.timeline.is_due(*seq)) {
            let now = self.measured_time();
            self.tally.timeline.begin(seq, now);
        }
        if self.job.procedure.finds_nearest_copy && measured.is_some() {
            let time = self.engine.clock() + ask.min_fresh;
            self.tally.add_nearest_copy(self.engine.nearest_copy(
                request.client,
                request.key,
                time,
            ));
        }
        self.sent += 1;
        if self.sent.is_multiple_of(REQUESTS_PER_PROGRESS) {
            self.job.observer.progress(self.sent);
        }
        let mut transaction = Transaction::begin(self.engine, &mut self.sender, request, ask);
        transaction.lag = lag;
        transaction
    }

    #[inline]
    fn end(&mut self, transaction: &Transaction, outcome: Outcome) -> Result<(), Error> {
        let Some(seq) = TransactionId(transaction.ask.transaction).measured_seq() else {
            self.drift.iter_mut().for_each(|drift| drift.add(transaction.sums(outcome)));
            return Ok(());
        };
        let network = self.engine.network();
        self.tally.add(seq, transaction, outcome, network, &self.job.origin, self.engine.clock());
        if let (Some(rows), Some(baseline)) = (&mut self.rows, &self.baseline) {
            rows.add(network, seq, transaction, outcome, baseline.clock)?;
        }
        if transaction.ask.flags.contains(Flags::TRACE) {
            self.tally.samples.extend(journey(
                self.engine,
                transaction,
                outcome,
                &mut self.records,
            ));
        }
        Ok(())
    }
}
