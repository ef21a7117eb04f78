//! A figure under each seed, and arithmetic that keeps the seeds apart.

use std::ops::{Add, Div, Mul, Sub};

use crate::sweep::Estimate;

/// One value for each seed, or a model's single value. NaN stands for a figure that is missing.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sample {
    values: Vec<f64>,
    exact: bool,
    /// Whether it rests on a run whose caches had not filled.
    cold: bool,
}

impl Sample {
    pub(super) fn measured(values: impl IntoIterator<Item = f64>, cold: bool) -> Self {
        Self { values: values.into_iter().collect(), exact: false, cold }
    }

    /// A function of each seed's figure.
    pub(super) fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let known = |value: &f64| if value.is_finite() { function(*value) } else { f64::NAN };
        Self { values: self.values.iter().map(known).collect(), ..self }
    }

    pub(super) fn mean(&self) -> f64 {
        self.estimate().map_or(f64::NAN, |it| it.mean)
    }

    pub(super) fn is_exact(&self) -> bool {
        self.exact
    }

    pub(super) fn is_cold(&self) -> bool {
        self.cold
    }

    /// None if any seed lacks the figure: the others alone would be a biased sample.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        let is_whole = self.values.iter().all(|value| value.is_finite());
        Estimate::of(self.values.iter().copied()).filter(|_| is_whole)
    }

    fn combined(self, other: Self, operation: fn(f64, f64) -> f64) -> Self {
        let (exact, cold) = (self.exact && other.exact, self.cold || other.cold);
        let seeds = if self.exact { other.values.len() } else { self.values.len() };
        assert!(other.exact || other.values.len() == seeds, "samples have the same seeds");

        let pairs = self.values.iter().cycle().zip(other.values.iter().cycle()).take(seeds);
        Self { values: pairs.map(|(a, b)| operation(*a, *b)).collect(), exact, cold }
    }
}

impl From<f64> for Sample {
    fn from(value: f64) -> Self {
        Self { values: vec![value], exact: true, cold: false }
    }
}

impl From<Option<f64>> for Sample {
    fn from(value: Option<f64>) -> Self {
        value.unwrap_or(f64::NAN).into()
    }
}

macro_rules! operators {
    ($($name:ident::$method:ident),*) => {$(
        impl<T: Into<Sample>> $name<T> for Sample {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.combined(other.into(), f64::$method)
            }
        }
    )*};
}

operators!(Add::add, Sub::sub, Mul::mul, Div::div);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_is_taken_seed_by_seed() {
        let (ours, theirs) = ([2.0, 20.0, 200.0], [4.0, 40.0, 400.0]);
        let ratio = Sample::measured(ours, false) / Sample::measured(theirs, true);
        assert_eq!(ratio.estimate().unwrap().interval(), Some((0.5, 0.5)));
        assert!(ratio.is_cold() && !ratio.is_exact());
    }

    #[test]
    fn a_model_meets_every_seed() {
        let rest = Sample::from(10.0) - Sample::measured([1.0, 2.0], false);
        assert_eq!(rest, Sample::measured([9.0, 8.0], false));
        assert!((Sample::from(1.0) * 2.0).is_exact());
    }

    #[test]
    fn a_division_by_nothing_gives_no_figure() {
        let ratio =
            Sample::measured([1.0, 1.0, 1.0], false) / Sample::measured([2.0, 0.0, 2.0], false);
        assert_eq!(ratio.estimate(), None);
    }
}
