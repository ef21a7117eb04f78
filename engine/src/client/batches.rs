//! Confidence intervals from one run, by batch means.
//!
//! A request in a train counts in the batch of the request that started the train. Batches are then
//! nearly independent even when trains outlast them.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::sums::Sums;

/// When there would be more, neighbours merge.
const MAX_BATCHES: usize = 40;
/// With fewer requests there is no interval.
const MIN_REQUESTS: u64 = 100;

pub(super) struct Batches {
    sums: [Sums; MAX_BATCHES],
    /// Each spans 2 to this power of requests.
    shift: u32,
    /// Trains from the warm-up, which are dealt out at the end.
    earlier: [Sums; MAX_BATCHES],
}

impl Batches {
    pub(super) fn new() -> Self {
        Self {
            sums: [Sums::default(); MAX_BATCHES],
            shift: 0,
            earlier: [Sums::default(); MAX_BATCHES],
        }
    }

    /// `cause` is the place of the request that caused this one, from the first measured one.
    #[inline]
    pub(super) fn add(&mut self, cause: i64, sums: Sums) {
        let Ok(cause) = u64::try_from(cause) else {
            return self.earlier[cause.rem_euclid(MAX_BATCHES as i64) as usize] += sums;
        };
        while cause >> self.shift >= MAX_BATCHES as u64 {
            let old = std::mem::replace(&mut self.sums, [Sums::default(); MAX_BATCHES]);
            old.into_iter().enumerate().for_each(|(at, sums)| self.sums[at / 2] += sums);
            self.shift += 1;
        }
        self.sums[(cause >> self.shift) as usize] += sums;
    }

    /// The half-width of the 95% interval of `part` for each completed request.
    pub(super) fn half_width(&self, part: fn(&Sums) -> u64) -> Option<f64> {
        let mut batches: Vec<_> = self.sums.into_iter().filter(|sums| sums.completed > 0).collect();
        let count = Some(batches.len()).filter(|count| *count > 1)?;
        self.earlier.iter().enumerate().for_each(|(at, sums)| batches[at % count] += *sums);
        let whole = Some(batches.iter().map(|sums| sums.completed).sum::<u64>())
            .filter(|all| *all >= MIN_REQUESTS)? as f64;
        let (mean, count) = (batches.iter().map(part).sum::<u64>() as f64 / whole, count as f64);
        let squares: f64 = batches
            .iter()
            .map(|sums| (part(sums) as f64 - mean * sums.completed as f64).powi(2))
            .sum();
        let t = StudentsT::new(0.0, 1.0, count - 1.0).ok()?.inverse_cdf(0.975);
        // Rounded, since the quantile's last digits depend on the machine's library.
        Some((t * 1e4).round() / 1e4 * (squares * count / (count - 1.0)).sqrt() / whole)
    }
}
