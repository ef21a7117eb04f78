//! How often each value occurs, in bounded memory, and the Zipf law that fits those counts.

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

/// Counts the first `room` distinct values exactly. Popular values come early, so they are among
/// them. Of the later values it counts a sample, chosen by hash.
pub(super) struct Census {
    room: usize,
    counted: HashMap<u64, u64>,
    sampled: HashMap<u64, u64>,
    /// One later value in 2^thinning is sampled.
    thinning: u32,
}

impl Census {
    const SAMPLE: usize = 100_000;

    pub(super) fn new(room: usize) -> Self {
        Self { room, counted: HashMap::default(), sampled: HashMap::default(), thinning: 0 }
    }

    pub(super) fn add(&mut self, value: u64) {
        if let Some(count) = self.counted.get_mut(&value) {
            *count += 1;
            return;
        }
        if self.counted.len() < self.room {
            self.counted.insert(value, 1);
            return;
        }
        let hash = xxh3_64(&value.to_le_bytes());
        if hash.leading_zeros() >= self.thinning {
            *self.sampled.entry(hash).or_insert(0) += 1;
        }
        if self.sampled.len() > Self::SAMPLE {
            self.thinning += 1;
            self.sampled.retain(|hash, _| hash.leading_zeros() >= self.thinning);
        }
    }

    pub(super) fn is_exact(&self) -> bool {
        self.thinning == 0
    }

    /// How many values have a count that is `wanted`.
    pub(super) fn values(&self, wanted: impl Fn(u64) -> bool) -> u64 {
        let among = |counts: &HashMap<u64, u64>| counts.values().filter(|n| wanted(**n)).count();
        among(&self.counted) as u64 + ((among(&self.sampled) as u64) << self.thinning)
    }

    /// The counts that are known, the highest first.
    pub(super) fn ranking(&self) -> Vec<u64> {
        let mut counts: Vec<_> =
            self.counted.values().chain(self.sampled.values()).copied().collect();
        counts.sort_unstable_by(|a, b| b.cmp(a));
        counts
    }
}

/// The most likely Zipf exponent for a ranking, and how many ranks it was fitted to.
///
/// Objects with few requests are left out where there are enough others: their order is mostly
/// chance, and their many peers that were never asked for are missing.
pub(super) fn fit_zipf(ranking: &[u64]) -> Option<(f64, usize)> {
    const ENOUGH_REQUESTS: u64 = 10;
    const ENOUGH_RANKS: usize = 20;
    let ranks = ranking.partition_point(|count| *count >= ENOUGH_REQUESTS);
    let counts = &ranking[..ranks.max(ENOUGH_RANKS).min(ranking.len())];
    if counts.len() < 2 {
        return None;
    }
    let logs: Vec<_> = (1..=counts.len()).map(|rank| libm::log(rank as f64)).collect();
    let mean_log_rank = |weight: &dyn Fn(usize) -> f64| {
        let add = |(sum, total), at| {
            let weight = weight(at);
            (sum + weight * logs[at], total + weight)
        };
        let (sum, total) = (0..counts.len()).fold((0.0, 0.0), add);
        sum / total
    };
    // The likelihood peaks where the law's mean log rank is the one seen, and that mean falls as
    // the exponent grows.
    let seen = mean_log_rank(&|at| counts[at] as f64);
    let (mut low, mut high) = (0.0, 64.0);
    while high - low > 1e-6 {
        let middle = (low + high) / 2.0;
        if mean_log_rank(&|at| libm::exp(-middle * logs[at])) > seen {
            low = middle;
        } else {
            high = middle;
        }
    }
    Some(((low * 1e4).round() / 1e4, counts.len()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Draws, Purpose};
    use crate::zipf::Ranks;

    #[test]
    fn exact_counts_give_their_exponent() {
        assert_eq!(fit_zipf(&[1200, 600, 400, 300, 240, 200]), Some((1.0, 6)));
        assert_eq!(fit_zipf(&[36, 9, 4]), Some((2.0, 3)));
        assert_eq!(fit_zipf(&[5, 5, 5]), Some((0.0, 3)));
        assert_eq!(fit_zipf(&[7]), None);
    }

    #[test]
    fn a_sample_gives_its_exponent_even_if_most_objects_are_never_seen() {
        for (objects, alpha) in [(10_000, 0.6), (10_000, 0.8), (10_000_000, 0.8), (100_000, 1.2)] {
            let (ranks, mut draws) = (Ranks::new(objects, alpha), Draws::new(1, Purpose::Requests));
            let mut census = Census::new(usize::MAX);
            (0..200_000).for_each(|_| census.add(ranks.draw(&mut draws)));
            let (fitted, _) = fit_zipf(&census.ranking()).unwrap();
            assert!((fitted - alpha).abs() < 0.04, "{objects} objects, {alpha}: {fitted}");
        }
    }

    #[test]
    fn beyond_its_room_a_census_estimates() {
        let mut census = Census::new(1000);
        (0..600_000).chain(0..200_000).for_each(|value| census.add(value));
        assert!(!census.is_exact() && census.ranking().len() <= 1000 + Census::SAMPLE);
        assert!(census.values(|_| true).abs_diff(600_000) < 9000);
        assert!(census.values(|count| count == 1).abs_diff(400_000) < 9000);
    }
}
