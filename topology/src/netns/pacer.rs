//! One direction of a shaped link, as arithmetic: a drop-tail queue, a transmitter and a lossy
//! wire. It has no clock or socket, so that every engine can share it.

use std::collections::VecDeque;
use std::time::Duration;

use rand::{Rng, RngExt};

use crate::Shape;

/// Why a packet never arrives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dropped {
    /// It was sent, and lost on the wire.
    Lost,
    /// [`Shape::queue`] packets were already waiting behind the one being sent.
    QueueFull,
}

/// The state of one direction of a link.
#[derive(Clone, Debug, Default)]
pub struct Pacer {
    /// When the last bit leaves, for the packet being sent and each one waiting.
    departures: VecDeque<Duration>,
}

impl Pacer {
    /// Offers a packet of `bytes` to the link, and returns when it reaches the far end.
    ///
    /// `now` must not go backwards. A lost packet still takes its turn at the transmitter, and
    /// `rng` is drawn from only if the link has loss.
    pub fn admit(
        &mut self,
        shape: &Shape,
        now: Duration,
        bytes: u32,
        rng: &mut impl Rng,
    ) -> Result<Duration, Dropped> {
        let departure = match shape.rate {
            Some(rate) => self.enqueue(now, transmission_time(bytes, rate), shape.queue)?,
            None => now,
        };
        if shape.loss > 0.0 && rng.random::<f64>() < shape.loss {
            return Err(Dropped::Lost);
        }
        Ok(departure.saturating_add(shape.delay))
    }

    fn enqueue(&mut self, now: Duration, takes: Duration, room: u32) -> Result<Duration, Dropped> {
        while self.departures.front().is_some_and(|&departure| departure <= now) {
            self.departures.pop_front();
        }
        if self.departures.len() > room as usize {
            return Err(Dropped::QueueFull);
        }
        let departure = self.departures.back().unwrap_or(&now).saturating_add(takes);
        self.departures.push_back(departure);
        Ok(departure)
    }
}

fn transmission_time(bytes: u32, bits_per_second: u64) -> Duration {
    let nanos = (u128::from(bytes) * 8_000_000_000).div_ceil(bits_per_second.max(1).into());
    Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn ms(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    /// Offers a 1,000-byte packet at each of `times`, in milliseconds.
    fn offer(shape: Shape, times: impl IntoIterator<Item = u64>) -> Vec<Result<Duration, Dropped>> {
        let (mut pacer, mut rng) = (Pacer::default(), ChaCha8Rng::seed_from_u64(1));
        times.into_iter().map(|at| pacer.admit(&shape, ms(at), 1000, &mut rng)).collect()
    }

    #[test]
    fn delay_alone_never_queues() {
        let shape = Shape { delay: ms(5), ..Shape::default() };
        assert_eq!(offer(shape, [0, 0, 1]), [Ok(ms(5)), Ok(ms(5)), Ok(ms(6))]);
    }

    #[test]
    fn a_burst_is_spaced_by_the_rate_and_its_tail_is_dropped() {
        // 8,000 bits at 1 Mbit/s take 8 ms.
        let shape = Shape { delay: ms(5), rate: Some(1_000_000), loss: 0.0, queue: 2 };
        assert_eq!(
            offer(shape, [0, 0, 0, 0, 8, 100]),
            [Ok(ms(13)), Ok(ms(21)), Ok(ms(29)), Err(Dropped::QueueFull), Ok(ms(37)), Ok(ms(113))]
        );
    }

    #[test]
    fn an_idle_link_needs_no_queue() {
        let shape = Shape { rate: Some(1_000_000), ..Shape::default() };
        assert_eq!(offer(shape, [0, 7, 8]), [Ok(ms(8)), Err(Dropped::QueueFull), Ok(ms(16))]);
    }

    #[test]
    fn loss_takes_its_share() {
        let outcomes = offer(Shape { loss: 0.1, ..Shape::default() }, 0..10_000);
        let lost = outcomes.iter().filter(|outcome| **outcome == Err(Dropped::Lost)).count();
        // The standard deviation is 30.
        assert!((880..=1120).contains(&lost), "{lost} lost");
    }
}
