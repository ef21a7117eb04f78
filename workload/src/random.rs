//! Random draws that are the same on every machine and in every version.
//!
//! ChaCha's output is fixed by its definition, but `rand`'s samplers change between releases and
//! the system's `ln` and `pow` between machines. So the few samplers here use `libm` alone.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// What randomness is for. Each purpose has a stream of its own, so that changing one setting
/// leaves the other choices as they were.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Requests = 1,
    PopularServers,
    PreferredServers,
    ServerOfObject,
    NodeOfClient,
    SizeOfObject,
    Class,
    FlashCrowd,
}

impl Purpose {
    fn seed(self, seed: u64) -> u64 {
        xxh3_64_with_seed(&[self as u8], seed)
    }
}

/// A seeded stream of draws.
#[derive(Clone)]
pub(crate) struct Draws(ChaCha8Rng);

impl Draws {
    pub(crate) fn new(seed: u64, purpose: Purpose) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&purpose.seed(seed).to_le_bytes());
        Self(ChaCha8Rng::from_seed(key))
    }

    pub(crate) fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in `0..bound`.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        scale(self.bits(), bound)
    }

    pub(crate) fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len() as u64) as usize]
    }

    /// Uniform between 0 and 1, and never either.
    pub(crate) fn unit(&mut self) -> f64 {
        unit(self.bits())
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.unit() < probability
    }

    /// Exponential with mean 1.
    pub(crate) fn exponential(&mut self) -> f64 {
        -libm::log(self.unit())
    }

    /// Moves a uniform choice of `count` items to the front.
    pub(crate) fn choose_first<T>(&mut self, items: &mut [T], count: usize) {
        for place in 0..count {
            let rest = (items.len() - place) as u64;
            items.swap(place, place + self.below(rest) as usize);
        }
    }
}

/// A seeded function that gives the same random bits whenever it sees the same value.
#[derive(Clone, Copy)]
pub(crate) struct Scatter(u64);

impl Scatter {
    pub(crate) fn new(seed: u64, purpose: Purpose) -> Self {
        Self(purpose.seed(seed))
    }

    pub(crate) fn bits(self, value: u64) -> u64 {
        xxh3_64_with_seed(&value.to_le_bytes(), self.0)
    }

    pub(crate) fn pick<T>(self, value: u64, items: &[T]) -> &T {
        &items[scale(self.bits(value), items.len() as u64) as usize]
    }
}

/// Maps random bits onto `0..bound`. The bias is at most `bound / 2^64`.
pub(crate) fn scale(bits: u64, bound: u64) -> u64 {
    ((u128::from(bits) * u128::from(bound)) >> 64) as u64
}

/// Maps random bits to between 0 and 1, and never to either.
pub(crate) fn unit(bits: u64) -> f64 {
    ((bits >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}
