//! Sums over a Zipf catalogue, at a cost that grows with the logarithm of its size.

use super::{ModelError, within};

/// Ranks up to this one are summed term by term. Beyond it, neighbours differ so little that the
/// sum is an integral with a small correction at each end (Euler and Maclaurin).
const HEAD: u64 = 1000;
/// The widest panel of that integral, in the logarithm of rank and of popularity.
const PANEL: f64 = 0.1;

/// Documents whose share of the requests falls as rank to the power −α.
pub(super) struct Catalogue {
    alpha: f64,
    scale: f64,
    /// A share of the requests, and how many documents it stands for.
    samples: Vec<(f64, f64)>,
}

impl Catalogue {
    pub(super) fn new(objects: u64, alpha: f64) -> Result<Self, ModelError> {
        within("objects", objects as f64, 1.0..=1e15)?;
        within("alpha", alpha, 0.0..=10.0)?;
        let ranks = weighted_ranks(objects, alpha);
        let scale =
            1.0 / ranks.iter().map(|(rank, weight)| weight * rank.powf(-alpha)).sum::<f64>();
        let samples = ranks.iter().map(|&(rank, weight)| (scale * rank.powf(-alpha), weight));
        Ok(Self { alpha, scale, samples: samples.collect() })
    }

    /// The share of the requests that go to one rank, counted from 1.
    pub(super) fn share(&self, rank: u64) -> f64 {
        self.scale * (rank as f64).powf(-self.alpha)
    }

    /// The share of the requests that go to the first `ranks` ranks.
    pub(super) fn top_share(&self, ranks: u64) -> f64 {
        let terms = weighted_ranks(ranks, self.alpha).into_iter();
        terms.fold(0.0, |sum, (rank, weight)| sum + weight * self.scale * rank.powf(-self.alpha))
    }

    /// The sum over all documents of a smooth function of their share of the requests.
    pub(super) fn sum(&self, term: impl Fn(f64) -> f64) -> f64 {
        self.samples.iter().map(|&(share, weight)| weight * term(share)).sum()
    }
}

/// Ranks and weights whose weighted sum stands for the sum over ranks 1 to `last`.
fn weighted_ranks(last: u64, alpha: f64) -> Vec<(f64, f64)> {
    let exact = if last <= 2 * HEAD { last } else { HEAD };
    let mut ranks: Vec<_> = (1..=exact).map(|rank| (rank as f64, 1.0)).collect();
    if exact == last {
        return ranks;
    }
    let (head, last) = (HEAD as f64, last as f64);
    let (from, to) = ((head + 0.5).ln(), (last + 0.5).ln());
    let panels = ((to - from) * alpha.max(1.0) / PANEL).ceil();
    let half = (to - from) / panels / 2.0;
    let gauss = [(-(0.6f64.sqrt()), 5.0 / 9.0), (0.0, 8.0 / 9.0), (0.6f64.sqrt(), 5.0 / 9.0)];
    for panel in 0..panels as u32 {
        let middle = from + f64::from(2 * panel + 1) * half;
        ranks.extend(gauss.map(|(offset, weight)| {
            let rank = (middle + offset * half).exp();
            (rank, weight * half * rank)
        }));
    }
    // The correction is a 24th of the slope at each end, taken as a difference of two terms.
    let ends = [(head + 1.0, 1.0), (head, -1.0), (last + 1.0, -1.0), (last, 1.0)];
    ranks.extend(ends.map(|(rank, sign)| (rank, sign / 24.0)));
    ranks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{any_arrival, share_before_arrival};

    /// The worst relative error over the kinds of sum that the models take.
    fn error(objects: u64, alpha: f64) -> f64 {
        let weights = || (1..=objects).rev().map(|rank| (rank as f64).powf(-alpha));
        let total: f64 = weights().sum();
        let terms = |share: f64| {
            [1e2, 1e6, 1e10].map(|requests| {
                [any_arrival(share * requests), share * share_before_arrival(share * requests)]
            })
        };
        let mut direct = [0.0; 6];
        for weight in weights() {
            let terms = terms(weight / total);
            direct.iter_mut().zip(terms.as_flattened()).for_each(|(sum, term)| *sum += term);
        }
        let catalogue = Catalogue::new(objects, alpha).unwrap();
        let quick = |kind: usize| catalogue.sum(|share| terms(share).as_flattened()[kind]);
        let errors = (0..6).map(|kind| (quick(kind) / direct[kind] - 1.0).abs());
        errors.max_by(f64::total_cmp).unwrap()
    }

    #[test]
    fn the_shortcut_agrees_with_a_direct_sum_to_nine_digits() {
        for objects in [1, 2000, 2001, 12_345, 300_000] {
            for alpha in [0.0, 0.64, 0.8, 1.0, 1.5, 3.0, 10.0] {
                let error = error(objects, alpha);
                assert!(error < 1e-9, "{objects} objects, exponent {alpha}: {error:e}");
            }
        }
    }

    #[test]
    fn a_huge_harmonic_sum_matches_its_closed_form() {
        const EULER: f64 = 0.577_215_664_901_532_9;
        for objects in [250e6f64, 1e15] {
            let harmonic = objects.ln() + EULER + 0.5 / objects;
            let first = Catalogue::new(objects as u64, 1.0).unwrap().share(1);
            assert!((first * harmonic - 1.0).abs() < 1e-12, "{objects}: {first}");
        }
    }
}
