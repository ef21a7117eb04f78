//! Telling when a warm-up's figures have stopped drifting.
//!
//! Each check comes after twice as many requests as the one before, and compares the last half of
//! all requests with the quarter and the eighth before it.

use super::sums::Sums;

const FIRST_MARK: u64 = 8_000;
/// Where `--warmup auto` gives up.
pub(crate) const MAX_AUTO_WARMUP: u64 = FIRST_MARK << 9;
/// The drift that is allowed for each doubling: a share of the mean hops, and of all requests for
/// the hit ratio.
const TOLERANCE: f64 = 0.004;
/// Stores count as still filling if their copies have grown by more than this.
const GROWTH: f64 = 0.03;

/// A mean, and the square of its standard error.
type Estimate = (f64, f64);

struct Stretch {
    hops: Estimate,
    hits: Estimate,
    copies: usize,
}

#[derive(Default)]
pub(super) struct Drift {
    stretches: Vec<Stretch>,
    sums: Sums,
    squared_hops: u64,
    pub(super) has_settled: bool,
}

impl Drift {
    /// The number of requests at which [`Drift::check`] is next due.
    pub(super) fn next_mark(&self) -> u64 {
        FIRST_MARK << self.stretches.len()
    }

    #[inline]
    pub(super) fn add(&mut self, sums: Sums) {
        self.sums += sums;
        self.squared_hops += sums.hops * sums.hops;
    }

    /// `copies` is how many the stores hold.
    pub(super) fn check(&mut self, copies: usize) {
        let (sums, squared) =
            (std::mem::take(&mut self.sums), std::mem::take(&mut self.squared_hops));
        let count = sums.completed.max(1) as f64;
        let estimate = |sum: u64, squares: u64| {
            let mean = sum as f64 / count;
            (mean, (squares as f64 / count - mean * mean).max(0.0) / count)
        };
        self.stretches.push(Stretch {
            hops: estimate(sums.hops, squared),
            hits: estimate(sums.hits, sums.hits),
            copies,
        });
        let [_, .., eighth, quarter, half] = &self.stretches[..] else { return };
        let is_filling = half.copies as f64 > (1.0 + GROWTH) * quarter.copies as f64;
        let is_near = |(a, a_error): Estimate, (b, b_error): Estimate, allowed: f64| {
            let noise = 2.0 * (a_error + b_error).sqrt();
            // While stores fill there is some drift, so noise is no excuse for it.
            (a - b).abs() <= if is_filling { allowed - noise / 2.0 } else { allowed.max(noise) }
        };
        self.has_settled =
            [(quarter, TOLERANCE), (eighth, 2.0 * TOLERANCE)].iter().all(|(earlier, allowed)| {
                is_near(half.hops, earlier.hops, allowed * half.hops.0.max(1.0))
                    && is_near(half.hits, earlier.hits, *allowed)
            });
    }
}
