//! Correlated accesses: some initial accesses start a train of later ones, between the same
//! client and server.
//!
//! Initial accesses are a Poisson process, and their mean spacing is the unit of time. That time
//! only decides the order of requests.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use hopcache_router::settings::{ParseError, Setting, SettingError, value};

use super::Access;
use super::popularity::{Popularity, Server};
use super::random::Draws;
use super::reading::Reading;

pub(crate) const CORRELATION_PROBABILITY: Setting<f64> = Setting::of(
    "correlation-probability",
    "P",
    "How likely an initial request starts a train of requests to the same server",
    value::share,
)
.or("0.5");
pub(crate) const REPEAT_PROBABILITY: Setting<f64> = Setting::of(
    "repeat-probability",
    "P",
    "How likely a request in a train is for the same object as the one before it",
    value::share,
)
.or("0.5");
pub(crate) const TRAIN_LENGTH: Setting<f64> =
    Setting::of("train-length", "N", "The mean number of requests in a train", length).or("16");
pub(crate) const TRAIN_OFFSET: Setting<Offset> = Setting::of(
    "train-offset",
    "DISTRIBUTION",
    "How many initial requests pass between a train's start and each request in it: \
     exponential:MEAN, uniform:MEAN or fixed:MEAN",
    Offset::parse,
)
.or("exponential:100");

/// Bounds how many trains are under way, and so the memory that they take.
const MAX_MEAN: f64 = 1e6;

fn length(text: &str) -> Result<f64, ParseError> {
    let length = Some(value::number(text)?).filter(|n| (1.0..=MAX_MEAN).contains(n));
    length.ok_or_else(|| format!("expected a length from 1 to {MAX_MEAN}").into())
}

/// The distribution of the time from an anchor to each access of its train.
#[derive(Clone, Copy)]
pub(crate) struct Offset {
    shape: Shape,
    mean: f64,
}

#[derive(Clone, Copy)]
enum Shape {
    Exponential,
    Uniform,
    Fixed,
}

impl Offset {
    fn parse(text: &str) -> Result<Self, ParseError> {
        const SHAPES: &[(&str, Shape)] = &[
            ("exponential", Shape::Exponential),
            ("uniform", Shape::Uniform),
            ("fixed", Shape::Fixed),
        ];
        let (shape, mean) = text.split_once(':').unwrap_or(("exponential", text));
        let shape = value::choice(shape.trim(), SHAPES)?;
        let mean = value::number(mean.trim()).ok().filter(|mean| *mean <= MAX_MEAN);
        let expected = || format!("expected a mean up to {MAX_MEAN}, as in exponential:100");
        Ok(Self { shape, mean: mean.ok_or_else(expected)? })
    }

    /// The least of `count` independent offsets that are all beyond `passed`. Drawing them in
    /// order like this keeps a train's state to one entry.
    fn earliest(self, count: u64, passed: f64, draws: &mut Draws) -> f64 {
        let mut least_exponential = || draws.exponential() / count as f64;
        match self.shape {
            Shape::Exponential => passed + self.mean * least_exponential(),
            Shape::Uniform => {
                passed - (2.0 * self.mean - passed) * libm::expm1(-least_exponential())
            }
            Shape::Fixed => self.mean,
        }
    }
}

/// The trains that are under way.
#[derive(Clone)]
pub(crate) struct Trains {
    correlation_probability: f64,
    repeat_probability: f64,
    mean_length: f64,
    offset: Offset,
    next_initial: f64,
    running: BinaryHeap<Train>,
}

#[derive(Clone)]
struct Train {
    due: f64,
    anchored: f64,
    /// The place of its initial access in the workload.
    cause: u64,
    remaining: u64,
    server: Server,
    previous: Access,
}

impl Trains {
    pub(crate) fn new(settings: &mut Reading) -> Result<Self, SettingError> {
        Ok(Self {
            correlation_probability: settings.get(&CORRELATION_PROBABILITY)?,
            repeat_probability: settings.get(&REPEAT_PROBABILITY)?,
            mean_length: settings.get(&TRAIN_LENGTH)?,
            offset: settings.get(&TRAIN_OFFSET)?,
            next_initial: 0.0,
            running: BinaryHeap::new(),
        })
    }

    /// The access at `place`, and the place of the initial one that it follows from.
    pub(crate) fn access(
        &mut self,
        place: u64,
        popularity: &Popularity,
        draws: &mut Draws,
    ) -> (Access, u64) {
        self.dependent(popularity, draws)
            .unwrap_or_else(|| (self.initial(place, popularity, draws), place))
    }

    /// The next access of a train, if that comes before the next initial access.
    fn dependent(&mut self, popularity: &Popularity, draws: &mut Draws) -> Option<(Access, u64)> {
        let mut train = self.running.peek_mut().filter(|train| train.due < self.next_initial)?;
        if !draws.chance(self.repeat_probability) {
            train.previous = popularity.access(train.previous.client, train.server, draws);
        }
        train.remaining -= 1;
        if train.remaining == 0 {
            let last = PeekMut::pop(train);
            return Some((last.previous, last.cause));
        }
        let passed = train.due - train.anchored;
        train.due = train.anchored + self.offset.earliest(train.remaining, passed, draws);
        Some((train.previous, train.cause))
    }

    fn initial(&mut self, cause: u64, popularity: &Popularity, draws: &mut Draws) -> Access {
        let now = self.next_initial;
        self.next_initial += draws.exponential();
        let (client, server) = popularity.pair(draws);
        let access = popularity.access(client, server, draws);
        if draws.chance(self.correlation_probability) {
            let remaining = self.draw_length(draws);
            let due = now + self.offset.earliest(remaining, 0.0, draws);
            self.running.push(Train {
                due,
                anchored: now,
                cause,
                remaining,
                server,
                previous: access,
            });
        }
        access
    }

    /// Geometric, from 1.
    fn draw_length(&self, draws: &mut Draws) -> u64 {
        1 + (draws.exponential() / -libm::log1p(-1.0 / self.mean_length)) as u64
    }
}

/// The train that is due first is the greatest. The order is total, so that the sequence does not
/// depend on how the heap breaks ties.
impl Ord for Train {
    fn cmp(&self, other: &Self) -> Ordering {
        other.due.total_cmp(&self.due).then_with(|| other.anchored.total_cmp(&self.anchored))
    }
}

impl PartialOrd for Train {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Train {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Train {}

#[cfg(test)]
mod tests {
    use super::super::random::Purpose;
    use super::*;

    #[test]
    fn offsets_drawn_in_order_keep_their_distribution() {
        // The share of offsets below half the mean.
        for (text, expected) in [("exponential:10", 1.0 - (-0.5f64).exp()), ("uniform:10", 0.25)] {
            let offset = Offset::parse(text).unwrap();
            let mut draws = Draws::new(1, Purpose::Requests);
            let mut offsets = Vec::new();
            for _ in 0..10_000 {
                let mut passed = 0.0;
                for remaining in (1..=8).rev() {
                    passed = offset.earliest(remaining, passed, &mut draws);
                    offsets.push(passed);
                }
            }
            let mean = offsets.iter().sum::<f64>() / 80_000.0;
            let early = offsets.iter().filter(|offset| **offset < 5.0).count() as f64 / 80_000.0;
            assert!((mean - 10.0).abs() < 0.15, "{text}: mean {mean}");
            assert!((early - expected).abs() < 0.01, "{text}: {early} are early");
        }
    }
}
