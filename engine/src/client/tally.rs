//! Adding up what clients saw, in memory that does not grow with the number of requests.

use std::time::Duration;

use hdrhistogram::Histogram;
use hopcache_router::wire::Flags;
use hopcache_router::{Hops, Map, Origin, Time};
use hopcache_workload::Request;

use super::batches::Batches;
use super::sums::Sums;
use super::timeline::Timeline;
use super::transaction::{Answer, Outcome, Transaction};
use crate::network::Network;
use crate::results::{ClassResult, HitPlaces, Journey, Latency, SchemeResult, ratio};

/// The shares of requests at which the latency is reported for a curve.
const PERCENTILES: std::ops::RangeInclusive<u8> = 0..=100;

pub(super) fn millis(span: Duration) -> f64 {
    span.as_nanos() as f64 / 1e6
}

pub(super) struct Tally {
    /// Only its plain counts are filled in as requests end.
    counts: SchemeResult,
    bytes: u64,
    hit_bytes: u64,
    local_hits: u64,
    delayed_hits: u64,
    /// The hops to the nearest copies, and for how many requests.
    nearest_copies: (u64, u64),
    batches: Batches,
    pub(super) timeline: Timeline,
    /// By name, with a last one for a flash crowd.
    classes: Vec<(String, Sums)>,
    staleness: Duration,
    /// In nanoseconds, to three digits.
    latencies: Histogram<u64>,
    /// Those of zero, as over ideal simulated links, are only counted.
    instant: u64,
    total_latency: Duration,
    pub(super) samples: Vec<Journey>,
}

impl Tally {
    pub(super) fn new(expected: Option<u64>, classes: &[String]) -> Self {
        let crowd = classes.first().map(|_| "flash-crowd".to_owned());
        Self {
            delayed_hits: 0,
            nearest_copies: (0, 0),
            batches: Batches::new(),
            timeline: Timeline::new(expected),
            classes: classes
                .iter()
                .cloned()
                .chain(crowd)
                .map(|name| (name, Sums::default()))
                .collect(),
            counts: SchemeResult::default(),
            bytes: 0,
            hit_bytes: 0,
            local_hits: 0,
            staleness: Duration::ZERO,
            latencies: Histogram::new(3).expect("three digits are within the histogram's range"),
            instant: 0,
            total_latency: Duration::ZERO,
            samples: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn add(
        &mut self,
        seq: u64,
        transaction: &Transaction,
        outcome: Outcome,
        network: &Network,
        origin: &Origin,
        now: Time,
    ) {
        let sums = transaction.sums(outcome);
        self.batches.add(seq as i64 - transaction.lag as i64, sums);
        self.timeline.add(seq, sums);
        if let Some(last) = self.classes.len().checked_sub(1) {
            self.classes[last.min((transaction.request.key.id.0 >> 56) as usize)].1 += sums;
        }
        self.counts.requests += 1;
        self.counts.retries += u64::from(transaction.retries);
        match (outcome, &transaction.answer) {
            (Outcome::Completed(at), Some(answer)) => {
                self.add_answer(&transaction.request, answer);
                self.add_latency(at.since(transaction.started));
                if answer.is_from_cache() {
                    self.add_hit(&transaction.request, answer, network);
                    let stamp = answer.header.stamp;
                    if let Some(age) = origin.outdated_for(answer.header.key, stamp.revision, now) {
                        self.counts.stale_answers += 1;
                        self.staleness += age;
                    }
                }
            }
            (Outcome::Corrupt, _) => self.counts.corrupt += 1,
            _ => {
                self.counts.lost += 1;
                self.counts.unreachable += u64::from(outcome == Outcome::Unreachable);
            }
        }
    }

    #[inline]
    fn add_answer(&mut self, request: &Request, answer: &Answer) {
        let counts = &mut self.counts;
        counts.completed += 1;
        counts.detours += u64::from(answer.header.detours);
        counts.false_detours += u64::from(answer.header.false_detours());
        let hops = usize::from(answer.header.request_hops.0) + usize::from(answer.response_hops.0);
        if counts.hop_histogram.len() <= hops {
            counts.hop_histogram.resize(hops + 1, 0);
        }
        counts.hop_histogram[hops] += 1;
        self.bytes += u64::from(request.size);
    }

    #[inline]
    fn add_latency(&mut self, latency: Duration) {
        if latency.is_zero() {
            self.instant += 1;
        } else if self.latencies.record(latency.as_nanos() as u64).is_ok() {
            self.total_latency += latency;
        }
    }

    #[inline]
    fn add_hit(&mut self, request: &Request, answer: &Answer, network: &Network) {
        self.hit_bytes += u64::from(request.size);
        let (places, holder) = (&mut self.counts.hits, answer.served_by());
        self.delayed_hits += u64::from(answer.header.flags.contains(Flags::JOINED));
        let relayed = answer.header.flags.contains(Flags::RELAYED);
        self.local_hits += u64::from(holder == request.client || relayed);
        // A forged response can name a node that the network lacks.
        let known = holder.index() < network.len();
        if holder == request.client {
            places.own_node += 1;
        } else if known && network.is_transit(holder) {
            places.transit += 1;
        } else if known && network.domain(holder) == network.domain(request.client) {
            places.own_stub += 1;
        } else {
            places.far_stub += 1;
        }
    }

    pub(super) fn add_nearest_copy(&mut self, hops: Option<Hops>) {
        if let Some(hops) = hops {
            self.nearest_copies =
                (self.nearest_copies.0 + u64::from(hops.0), self.nearest_copies.1 + 1);
        }
    }

    pub(super) fn result(mut self, scheme: &str) -> SchemeResult {
        let latency_ms = self.latency();
        self.samples.sort_by_key(|sample| sample.seq);
        let counts = self.counts;
        let HitPlaces { own_node, own_stub, transit, far_stub } = counts.hits;
        let hits = own_node + own_stub + transit + far_stub;
        let hops = (0..).zip(&counts.hop_histogram).map(|(hops, count)| hops * count).sum();
        self.classes.pop_if(|(_, crowd)| crowd.requests == 0);
        let class = |(name, sums): (String, Sums)| ClassResult {
            name,
            requests: sums.requests,
            lost: sums.lost,
            mean_round_trip_hops: sums.mean_hops(),
            hit_ratio: sums.hit_ratio(),
            latency_ms: sums.latency_ms(),
        };
        SchemeResult {
            scheme: scheme.to_owned(),
            mean_round_trip_hops_ci: self.batches.half_width(|sums| sums.hops),
            hit_ratio_ci: self.batches.half_width(|sums| sums.hits),
            nearest_copy_hops: ratio(self.nearest_copies.0, self.nearest_copies.1),
            delayed_hit_ratio: ratio(self.delayed_hits, counts.completed),
            classes: self.classes.into_iter().map(class).collect(),
            timeline: self.timeline.finish(counts.requests),
            mean_round_trip_hops: ratio(hops, counts.completed),
            median_round_trip_hops: percentile(&counts.hop_histogram, 50),
            p99_round_trip_hops: percentile(&counts.hop_histogram, 99),
            hit_ratio: ratio(hits, counts.completed),
            local_hit_ratio: ratio(self.local_hits, counts.completed),
            peer_hit_ratio: ratio(hits - self.local_hits, counts.completed),
            false_hit_ratio: ratio(counts.false_detours, counts.completed),
            byte_hit_ratio: ratio(self.hit_bytes, self.bytes),
            mean_staleness_seconds: (counts.stale_answers > 0)
                .then(|| self.staleness.as_secs_f64() / counts.stale_answers as f64),
            latency_ms,
            samples: self.samples,
            ..counts
        }
    }

    fn latency(&mut self) -> Option<Latency> {
        self.latencies.saturating_record_n(0, self.instant);
        let histogram = Some(&self.latencies).filter(|histogram| !histogram.is_empty())?;
        let at = |percent: u8| {
            histogram.median_equivalent(histogram.value_at_percentile(percent.into())) as f64 / 1e6
        };
        Some(Latency {
            mean: millis(self.total_latency) / histogram.len() as f64,
            median: at(50),
            p99: at(99),
            percentiles: PERCENTILES.map(at).collect(),
        })
    }
}

/// The least value that at least `percent` of the counts do not exceed.
fn percentile(histogram: &[u64], percent: u64) -> Option<u32> {
    let needed = (histogram.iter().sum::<u64>() * percent).div_ceil(100);
    let mut seen = 0;
    let reached = histogram.iter().position(|count| {
        seen += count;
        seen >= needed
    });
    reached.map(|value| value as u32)
}

#[cfg(test)]
mod tests {
    use super::percentile;

    #[test]
    fn a_percentile_is_the_nearest_rank() {
        // Fifty 1s, forty-nine 2s and one 4.
        let histogram = [0, 50, 49, 0, 1];
        assert_eq!(
            [50, 51, 99, 100].map(|percent| percentile(&histogram, percent)),
            [1, 2, 2, 4].map(Some)
        );
        assert_eq!(percentile(&[], 50), None);
    }
}
