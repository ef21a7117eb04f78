//! The mean of some replications, and how far to trust it.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};

const CONFIDENCE: f64 = 0.95;

/// A mean with its 95% Student interval. A single value has no spread, and so no interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// How many values there were.
    pub n: usize,
    /// Their mean.
    pub mean: f64,
    /// Their standard deviation, with `n - 1` degrees of freedom.
    pub sd: Option<f64>,
    /// The lower end of the interval.
    pub ci_low: Option<f64>,
    /// Its upper end.
    pub ci_high: Option<f64>,
}

impl Estimate {
    /// From independent values, if there are any.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values: Vec<f64> = values.into_iter().collect();
        let (first, n) = (*values.first()?, values.len() as f64);
        // Summing from the first value keeps the mean of equal values exact.
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / n;
        let squares: f64 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
        let sd = (n > 1.0).then(|| (squares / (n - 1.0)).sqrt());
        let margin = sd.and_then(|sd| Some(student(n - 1.0)? * sd / n.sqrt()));
        let [ci_low, ci_high] = [-1.0, 1.0].map(|side| margin.map(|margin| mean + side * margin));
        Some(Self { n: values.len(), mean, sd, ci_low, ci_high })
    }

    /// Both ends of the interval.
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.ci_low.zip(self.ci_high)
    }

    /// Half its width.
    pub fn margin(&self) -> Option<f64> {
        self.interval().map(|(low, high)| (high - low) / 2.0)
    }
}

fn student(freedom: f64) -> Option<f64> {
    Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.5 + CONFIDENCE / 2.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_printed_tables() {
        let table = [(1, 12.7062), (2, 4.3027), (4, 2.7764), (9, 2.2622), (30, 2.0423)];
        for (freedom, expected) in table.into_iter().chain([(1000, 1.9623), (99_999, 1.9600)]) {
            let found = student(freedom.into()).unwrap();
            assert!((found - expected).abs() < 6e-5, "{freedom}: {found}");
        }
    }

    #[test]
    fn the_interval_is_the_quantile_times_the_standard_error() {
        // The variance is 2.5, so the standard error is the root of a half.
        let estimate = Estimate::of([1.0, 2.0, 3.0, 4.0, 5.0]).unwrap();
        assert_eq!((estimate.n, estimate.mean), (5, 3.0));
        assert!((estimate.margin().unwrap() - 1.96324).abs() < 1e-5);
    }

    #[test]
    fn no_spread_is_made_up() {
        assert_eq!(Estimate::of([]), None);
        assert_eq!(Estimate::of([7.0]).unwrap().interval(), None);
        assert_eq!(Estimate::of([0.1; 3]).unwrap().interval(), Some((0.1, 0.1)));
    }
}
