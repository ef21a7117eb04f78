//! How large objects are.

use std::f64::consts::TAU;

use hopcache_router::ObjectKey;
use hopcache_router::settings::{ParseError, Setting, value};

use super::random::{Purpose, Scatter, unit};

/// The size of objects, or how their sizes are distributed.
pub const OBJECT_SIZE: Setting<SizeDistribution> = Setting::of(
    "object-size",
    "SIZE",
    "A size, uniform:MIN,MAX, lognormal:MEDIAN,SIGMA or pareto:MIN,SHAPE[,MAX]; \
     if given, it replaces a trace's sizes",
    SizeDistribution::parse,
)
.or("1kB");

/// A distribution of sizes in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SizeDistribution {
    /// Every object has this size.
    Fixed(u32),
    /// Every size from `min` to `max` is as likely.
    Uniform { min: u32, max: u32 },
    /// The size's logarithm is normal, with standard deviation `sigma`.
    LogNormal { median: u32, sigma: f64 },
    /// A power-law tail, truncated at `max`.
    Pareto { min: u32, shape: f64, max: u32 },
}

impl SizeDistribution {
    fn parse(text: &str) -> Result<Self, ParseError> {
        let Some((name, values)) = text.split_once(':') else {
            return size(text).map(Self::Fixed);
        };
        let forms = [
            ("uniform", "uniform:MIN,MAX"),
            ("lognormal", "lognormal:MEDIAN,SIGMA"),
            ("pareto", "pareto:MIN,SHAPE or pareto:MIN,SHAPE,MAX"),
        ];
        let (name, form) = value::choice(name.trim(), &forms.map(|form| (form.0, form)))?;
        let values: Vec<_> = values.split(',').map(str::trim).collect();
        let distribution = match (name, values.as_slice()) {
            ("uniform", [min, max]) => Self::Uniform { min: size(min)?, max: size(max)? },
            ("lognormal", [median, sigma]) => {
                Self::LogNormal { median: size(median)?, sigma: value::number(sigma)? }
            }
            ("pareto", [min, shape, max @ ..]) if max.len() <= 1 => Self::Pareto {
                min: size(min)?,
                shape: value::positive_number(shape)?,
                max: max.first().map_or(Ok(u32::MAX), |max| size(max))?,
            },
            _ => return Err(format!("expected {form}").into()),
        };
        match distribution {
            Self::Uniform { min, max } | Self::Pareto { min, max, .. } if min > max => {
                Err("the smallest size is above the largest".into())
            }
            _ => Ok(distribution),
        }
    }
}

fn size(text: &str) -> Result<u32, ParseError> {
    let bytes = u32::try_from(value::bytes(text)?).ok().filter(|bytes| *bytes > 0);
    bytes.ok_or_else(|| "expected a size of at least 1 byte and under 4GiB".into())
}

/// Gives each object one size, the same whenever it is asked.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    distribution: SizeDistribution,
    scatter: Scatter,
}

impl Sizes {
    pub(crate) fn new(distribution: SizeDistribution, seed: u64) -> Self {
        Self { distribution, scatter: Scatter::new(seed, Purpose::SizeOfObject) }
    }

    pub(crate) fn of(&self, key: ObjectKey) -> u32 {
        let draw = |nth: u64| unit(self.scatter.bits(key.digest() ^ nth));
        let bytes = match self.distribution {
            SizeDistribution::Fixed(bytes) => return bytes,
            SizeDistribution::Uniform { min, max } => {
                f64::from(min) + (draw(0) * (f64::from(max - min) + 1.0)).floor()
            }
            SizeDistribution::LogNormal { median, sigma } => {
                let normal = (-2.0 * libm::log(draw(0))).sqrt() * libm::cos(TAU * draw(1));
                f64::from(median) * libm::exp(sigma * normal)
            }
            SizeDistribution::Pareto { min, shape, max } => {
                let beyond_max = libm::pow(f64::from(min) / f64::from(max), shape);
                let tail = beyond_max + draw(0) * (1.0 - beyond_max);
                f64::from(min) * libm::pow(tail, -1.0 / shape)
            }
        };
        (bytes.round() as u32).max(1)
    }
}

#[cfg(test)]
mod tests {
    use hopcache_router::{NodeId, ObjectId};

    use super::*;

    fn sorted_sizes(text: &str) -> Vec<u32> {
        let sizes = Sizes::new(SizeDistribution::parse(text).unwrap(), 1);
        let key = |id| ObjectKey { id: ObjectId(id), server: NodeId(3) };
        let mut sample: Vec<_> = (0..100_000).map(|id| sizes.of(key(id))).collect();
        sample.sort_unstable();
        sample
    }

    fn assert_near(size: u32, expected: f64) {
        assert!((f64::from(size) / expected - 1.0).abs() < 0.03, "{size} is not near {expected}");
    }

    #[test]
    fn uniform_sizes_reach_both_ends() {
        let sizes = sorted_sizes("uniform:100,200");
        assert_eq!((sizes[0], sizes[99_999]), (100, 200));
        assert_near(sizes[25_000], 125.0);
    }

    #[test]
    fn lognormal_sizes_have_their_median_and_spread() {
        let sizes = sorted_sizes("LogNormal:4kB, 1.5");
        assert_near(sizes[50_000], 4000.0);
        assert_near(sizes[84_134], 4000.0 * 1.5f64.exp());
    }

    #[test]
    fn pareto_sizes_have_their_tail_and_bound() {
        // With shape 2, a quarter of the sizes are over twice the least.
        assert_near(sorted_sizes("pareto:1kB,2")[75_000], 2000.0);
        let bounded = sorted_sizes("pareto:1kB,1,2kB");
        assert_eq!((bounded[0], bounded[99_999]), (1000, 2000));
        assert_near(bounded[50_000], 4000.0 / 3.0);
    }

    #[test]
    fn a_bad_distribution_says_what_was_expected() {
        let error = |text| SizeDistribution::parse(text).unwrap_err().to_string();
        assert!(error("paretto:1,2").contains("did you mean \"pareto\""));
        assert_eq!(error("lognormal:4kB"), "expected lognormal:MEDIAN,SIGMA");
        assert!(error("uniform:2kB,1kB").contains("above the largest"));
        assert!(error("0").contains("at least 1 byte"));
        assert!(error("4GiB").contains("under 4GiB"));
    }
}
