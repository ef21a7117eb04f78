//! One request at a time, with all that it caused settled before the next.

use hopcache_router::Time;

use super::Driver;
use crate::client::transaction::{Outcome, Transaction};
use crate::engine::Engine;
use crate::error::Error;

impl<E: Engine> Driver<'_, '_, E> {
    pub(super) fn in_lockstep(&mut self) -> Result<(), Error> {
        self.engine.settle(&mut self.arrivals)?;

        while let Some((request, lag)) = self.draw()? {
            let due = request.at.map_or_else(
                || self.engine.clock() + self.job.procedure.interval,
                |at| self.epoch + at,
            );
            self.check(due)?;
            self.advance(due)?;
            if self.is_at_baseline() {
                self.take_baseline()?;
            }
            while self.apply_fault()? {
                self.engine.settle(&mut self.arrivals)?;
            }
            // What came meanwhile answers requests that were given up.
            self.arrivals.clear();
            let mut transaction = self.begin((request, lag));
            let outcome = self.complete(&mut transaction)?;
            self.end(&transaction, outcome)?;
        }
        Ok(())
    }

    /// Moves the clock to `until`, stopping at each timer on the way.
    #[inline]
    fn advance(&mut self, until: Time) -> Result<(), Error> {
        loop {
            let timer = self.engine.next_timer();
            self.engine.jump(timer.min(until));
            if timer > until {
                return Ok(());
            }
            self.check(until)?;
            self.engine.settle(&mut self.arrivals)?;
        }
    }

    #[inline]
    fn complete(&mut self, transaction: &mut Transaction) -> Result<Outcome, Error> {
        loop {
            self.engine.settle(&mut self.arrivals)?;
            let (id, heard) = (transaction.ask.transaction, !self.arrivals.is_empty());
            for arrival in self.arrivals.iter().filter(|arrival| arrival.header.transaction == id) {
                if let Some(outcome) = transaction.receive(self.engine, &mut self.sender, arrival) {
                    return Ok(outcome);
                }
            }
            self.arrivals.clear();
            if heard {
                continue;
            }
            // Nothing is on its way, so only a timer or the client's own time-out can help.
            let timer = self.engine.next_timer();
            self.check(transaction.deadline)?;
            self.engine.jump(timer.min(transaction.deadline));
            if timer > transaction.deadline
                && let Some(outcome) = transaction.time_out(self.engine, &mut self.sender)
            {
                return Ok(outcome);
            }
        }
    }
}
