//! Requests that overlap: so many at a time, at a rate, at even intervals, or at a trace's own pace.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::HashMap;
use hopcache_router::Time;
use hopcache_workload::Request;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Drawn, Driver, Pace};
use crate::client::transaction::{Outcome, Transaction};
use crate::engine::Engine;
use crate::error::Error;

/// Keeps the times of arrivals apart from every other use of the seed.
const ARRIVAL_STREAM: u64 = 0x7261_7465;
/// Sending more without listening would overflow the clients' sockets.
const MAX_BURST: usize = 64;

/// The transactions under way, by id and by deadline.
#[derive(Default)]
struct Outstanding {
    transactions: HashMap<u64, Transaction>,
    deadlines: BTreeSet<(Time, u64)>,
}

impl Outstanding {
    fn insert(&mut self, transaction: Transaction) {
        self.deadlines.insert((transaction.deadline, transaction.ask.transaction));
        self.transactions.insert(transaction.ask.transaction, transaction);
    }

    fn remove(&mut self, id: u64) -> Option<Transaction> {
        let transaction = self.transactions.remove(&id)?;
        self.deadlines.remove(&(transaction.deadline, id));
        Some(transaction)
    }

    fn next_deadline(&self) -> Time {
        self.deadlines.first().map_or(Time::NEVER, |(deadline, _)| *deadline)
    }

    fn overdue(&mut self, now: Time) -> Option<Transaction> {
        let (_, id) = *self.deadlines.first().filter(|(deadline, _)| *deadline <= now)?;
        self.remove(id)
    }
}

/// When requests fall due.
struct Timetable {
    pace: Pace,
    start: Time,
    /// When the latest request fell due, from the start.
    latest: Duration,
    gaps: ChaCha8Rng,
    interval: Duration,
    /// Whether the links take no time.
    is_instant: bool,
}

impl Timetable {
    fn enter(&mut self, request: &Request) {
        if let Pace::Rate(rate) = self.pace {
            let gap = -libm::log(1.0 - self.gaps.random::<f64>()) / rate;
            self.latest = self
                .latest
                .saturating_add(Duration::try_from_secs_f64(gap).unwrap_or(Duration::MAX));
        } else if self.pace == Pace::Periodic {
            self.latest = self.latest.saturating_add(self.interval);
        } else if let Some(at) = request.at {
            self.latest = at;
        }
    }

    fn due(&self) -> Time {
        self.start + self.latest
    }
}

fn takes_no_time(engine: &impl Engine) -> bool {
    engine.network().shapes.iter().all(|shape| shape.delay.is_zero() && shape.rate.is_none())
}

impl<E: Engine> Driver<'_, '_, E> {
    pub(super) fn overlapping(&mut self) -> Result<(), Error> {
        let procedure = self.job.procedure;
        let mut gaps = ChaCha8Rng::seed_from_u64(procedure.seed);
        gaps.set_stream(ARRIVAL_STREAM);
        let mut timetable = Timetable {
            pace: procedure.pace,
            start: self.epoch,
            interval: procedure.interval,
            is_instant: takes_no_time(self.engine),
            latest: Duration::ZERO,
            gaps,
        };
        let mut open = Outstanding::default();
        let mut next = self.draw_timed(&mut timetable)?;
        loop {
            for _ in 0..MAX_BURST {
                let Some(request) = next.filter(|_| timetable.due() <= self.engine.clock()) else {
                    break;
                };
                if !self.has_room(&open, &request.0) {
                    break;
                }
                let before = self.engine.clock();
                if self.is_at_baseline() {
                    self.take_baseline()?;
                }
                while self.apply_fault()? {
                    timetable.is_instant = takes_no_time(self.engine);
                }
                if E::IS_REAL && !matches!(procedure.pace, Pace::Window(_)) {
                    self.lateness = self.lateness.max(before.since(timetable.due()));
                }
                if self.sent == self.warmup {
                    // Reading a lab's counters takes time, which must not turn into a burst.
                    timetable.start = timetable.start + self.engine.clock().since(before);
                }
                open.insert(self.begin(request));
                next = self.draw_timed(&mut timetable)?;
            }
            // A simulated warm-up does not wait for what was lost, since that would age the copies.
            let is_cut = !E::IS_REAL && self.baseline.is_none() && self.engine.is_quiet();
            if next.is_none() && (open.transactions.is_empty() || is_cut) {
                return Ok(());
            }
            let start = if next.is_some_and(|(request, _)| self.has_room(&open, &request)) {
                timetable.due()
            } else {
                Time::NEVER
            };
            let until = start.min(open.next_deadline()).min(self.next_fault());
            self.check(until)?;
            self.engine.wait(until, &mut self.arrivals)?;
            while self.next_fault() <= self.engine.clock() && self.apply_fault()? {
                timetable.is_instant = takes_no_time(self.engine);
            }
            self.attend(&mut open, &mut timetable)?;
        }
    }

    fn draw_timed(&mut self, timetable: &mut Timetable) -> Result<Option<Drawn>, Error> {
        Ok(self.draw()?.inspect(|(request, _)| timetable.enter(request)))
    }

    fn has_room(&mut self, open: &Outstanding, request: &Request) -> bool {
        let is_next = match self.job.procedure.pace {
            // The warm-up drains first, so that the counters hold the measured requests alone.
            Pace::Window(_) if self.is_at_baseline() => open.transactions.is_empty(),
            Pace::Window(window) => open.transactions.len() < window.into(),
            _ => true,
        };
        is_next && (open.transactions.is_empty() || self.sender.has_room(request.size))
    }

    /// Takes in responses, or else asks again where the time is up.
    fn attend(&mut self, open: &mut Outstanding, timetable: &mut Timetable) -> Result<(), Error> {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        for arrival in arrivals.drain(..) {
            let Some(mut transaction) = open.remove(arrival.header.transaction) else { continue };
            if E::IS_REAL && (arrival.header.attempt, arrival.header.offset) == (0, 0) {
                self.sender.retry_policy.observe(arrival.at.since(transaction.started));
            }
            let outcome = transaction.receive(self.engine, &mut self.sender, &arrival);
            // Over ideal links a simulated window would otherwise never let time pass.
            if matches!(timetable.pace, Pace::Window(_))
                && timetable.is_instant
                && arrival.at == transaction.started
            {
                timetable.start = self.engine.clock() + self.job.procedure.interval;
            }
            self.proceed(open, transaction, outcome)?;
        }
        self.arrivals = arrivals;
        while let Some(mut transaction) = open.overdue(self.engine.clock()) {
            let outcome = transaction.time_out(self.engine, &mut self.sender);
            self.proceed(open, transaction, outcome)?;
        }
        Ok(())
    }

    fn proceed(
        &mut self,
        open: &mut Outstanding,
        transaction: Transaction,
        outcome: Option<Outcome>,
    ) -> Result<(), Error> {
        match outcome {
            Some(outcome) => self.end(&transaction, outcome)?,
            None => open.insert(transaction),
        }
        Ok(())
    }
}
