//! Sums over some of a run's requests: a batch, a stretch of time, or a class.

use std::ops::AddAssign;

use crate::results::ratio;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sums {
    pub(super) requests: u64,
    pub(super) completed: u64,
    pub(super) lost: u64,
    pub(super) retries: u64,
    pub(super) hops: u64,
    pub(super) hits: u64,
    pub(super) latency_ns: u128,
}

impl Sums {
    pub(super) fn mean_hops(&self) -> Option<f64> {
        ratio(self.hops, self.completed)
    }

    pub(super) fn hit_ratio(&self) -> Option<f64> {
        ratio(self.hits, self.completed)
    }

    pub(super) fn latency_ms(&self) -> Option<f64> {
        (self.completed > 0).then(|| self.latency_ns as f64 / 1e6 / self.completed as f64)
    }
}

impl AddAssign for Sums {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.completed += other.completed;
        self.lost += other.lost;
        self.retries += other.retries;
        self.hops += other.hops;
        self.hits += other.hits;
        self.latency_ns += other.latency_ns;
    }
}
