//! A run's figures, stretch by stretch.

use std::time::Duration;

use super::sums::Sums;
use crate::results::Interval;

/// How many stretches a run of known length has, faults aside.
const STRETCHES: u64 = 50;

struct Stretch {
    first: u64,
    start: Duration,
    faults: Vec<String>,
    sums: Sums,
}

pub(super) struct Timeline {
    stretches: Vec<Stretch>,
    /// In requests. It doubles when a run proves longer than expected.
    length: u64,
    /// The request at which the next stretch begins.
    next: u64,
    /// The faults since the last request was sent, and when the first of them happened.
    faults: Option<(Duration, Vec<String>)>,
}

impl Timeline {
    pub(super) fn new(expected: Option<u64>) -> Self {
        Self {
            stretches: Vec::new(),
            length: expected.unwrap_or(1).div_ceil(STRETCHES).max(1),
            next: 0,
            faults: None,
        }
    }

    /// Whether [`Timeline::begin`] is due as request `seq` is sent.
    #[inline]
    pub(super) fn is_due(&self, seq: u64) -> bool {
        seq >= self.next || self.faults.is_some()
    }

    pub(super) fn begin(&mut self, seq: u64, now: Duration) {
        if seq >= 2 * STRETCHES * self.length {
            self.length *= 2;
            self.stretches.dedup_by(|later, earlier| {
                let merges = later.faults.is_empty()
                    && later.first / self.length == earlier.first / self.length;
                merges.then(|| earlier.sums += later.sums).is_some()
            });
        }
        let (start, faults) = self.faults.take().unwrap_or((now, Vec::new()));
        self.stretches.push(Stretch { first: seq, start, faults, sums: Sums::default() });
        self.next = (seq / self.length + 1) * self.length;
    }

    pub(super) fn mark(&mut self, fault: String, now: Duration) {
        self.faults.get_or_insert((now, Vec::new())).1.push(fault);
    }

    #[inline]
    pub(super) fn add(&mut self, seq: u64, sums: Sums) {
        if let Some(stretch) = self.stretches.iter_mut().rfind(|stretch| stretch.first <= seq) {
            stretch.sums += sums;
        }
    }

    pub(super) fn finish(mut self, requests: u64) -> Vec<Interval> {
        if self.faults.is_some() {
            self.begin(requests, Duration::ZERO);
        }
        let describe = |Stretch { first, start, faults, sums }| Interval {
            first_request: first,
            start_seconds: start.as_secs_f64(),
            requests: sums.requests,
            lost: sums.lost,
            retries: sums.retries,
            mean_round_trip_hops: sums.mean_hops(),
            hit_ratio: sums.hit_ratio(),
            latency_ms: sums.latency_ms(),
            faults,
        };
        self.stretches.into_iter().map(describe).collect()
    }
}
