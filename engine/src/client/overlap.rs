//! Requests that overlap: so many at a time, at a rate, or at a trace's own pace.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::HashMap;
use hopcache_router::Time;
use hopcache_workload::Request;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::transaction::{Outcome, Transaction};
use super::{Driver, Pace};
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
}

impl Timetable {
    fn enter(&mut self, request: &Request) {
        if let Pace::Rate(rate) = self.pace {
            let gap = -libm::log(1.0 - self.gaps.random::<f64>()) / rate;
            self.latest = self
                .latest
                .saturating_add(Duration::try_from_secs_f64(gap).unwrap_or(Duration::MAX));
        } else if let Some(at) = request.at {
            self.latest = at;
        }
    }

    fn due(&self) -> Time {
        self.start + self.latest
    }
}

impl<E: Engine> Driver<'_, '_, E> {
    pub(super) fn overlapping(&mut self) -> Result<(), Error> {
        let procedure = self.job.procedure;
        let mut gaps = ChaCha8Rng::seed_from_u64(procedure.seed);
        gaps.set_stream(ARRIVAL_STREAM);
        let mut timetable = Timetable {
            pace: procedure.pace,
            start: self.engine.clock(),
            latest: Duration::ZERO,
            gaps,
        };
        let mut open = Outstanding::default();
        let mut next = self.draw_timed(&mut timetable)?;
        loop {
            for _ in 0..MAX_BURST {
                let due = self.has_room(&open) && timetable.due() <= self.engine.clock();
                let Some(request) = next.filter(|_| due) else { break };
                let before = self.engine.clock();
                if self.is_at_baseline() {
                    self.take_baseline()?;
                }
                while self.apply_fault()? {}
                if self.sent == procedure.warmup {
                    // Reading a lab's counters takes time, which must not turn into a burst.
                    timetable.start = timetable.start + self.engine.clock().since(before);
                }
                open.insert(self.begin(request));
                next = self.draw_timed(&mut timetable)?;
            }
            if next.is_none() && open.transactions.is_empty() {
                return Ok(());
            }
            let start =
                if next.is_some() && self.has_room(&open) { timetable.due() } else { Time::NEVER };
            let until = start.min(open.next_deadline()).min(self.next_fault());
            if until == Time::NEVER {
                return Err(crate::error::InputError::new(
                    "at this pace the requests would take centuries",
                )
                .into());
            }
            self.engine.wait(until, &mut self.arrivals)?;
            while self.next_fault() <= self.engine.clock() && self.apply_fault()? {}
            self.attend(&mut open, &mut timetable)?;
        }
    }

    fn draw_timed(&mut self, timetable: &mut Timetable) -> Result<Option<Request>, Error> {
        Ok(self.draw()?.inspect(|request| timetable.enter(request)))
    }

    fn has_room(&self, open: &Outstanding) -> bool {
        match self.job.procedure.pace {
            // The warm-up drains first, so that the counters hold the measured requests alone.
            Pace::Window(_) if self.is_at_baseline() => open.transactions.is_empty(),
            Pace::Window(window) => open.transactions.len() < window.into(),
            _ => true,
        }
    }

    /// Takes in responses, or else asks again where the time is up.
    fn attend(&mut self, open: &mut Outstanding, timetable: &mut Timetable) -> Result<(), Error> {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        for arrival in arrivals.drain(..) {
            let Some(mut transaction) = open.remove(arrival.header.transaction) else { continue };
            if E::MOVES_BYTES && (arrival.header.attempt, arrival.header.offset) == (0, 0) {
                self.retry_policy.observe(arrival.at.since(transaction.started));
            }
            let outcome = transaction.receive(self.engine, &self.retry_policy, &arrival);
            // Over ideal links a simulated window would otherwise never let time pass.
            if matches!(timetable.pace, Pace::Window(_)) && arrival.at == transaction.started {
                timetable.start = self.engine.clock() + self.job.procedure.interval;
            }
            self.proceed(open, transaction, outcome)?;
        }
        self.arrivals = arrivals;
        while let Some(mut transaction) = open.overdue(self.engine.clock()) {
            let outcome = transaction.time_out(self.engine, &self.retry_policy);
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
