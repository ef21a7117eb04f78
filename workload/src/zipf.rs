//! Independent requests for objects whose popularity follows Zipf's law.

use hopcache_router::settings::{ParseError, Setting, SettingError, value};
use hopcache_router::{ObjectId, ObjectKey};

use super::random::{Draws, Purpose, Scatter, scale};
use super::reading::Reading;
use super::{Access, Population};

/// How many objects the `zipf` workload has.
pub const OBJECTS: Setting<u64> =
    Setting::of("objects", "N", "How many objects the zipf workload has", objects).or("10000");

/// The exponent of the `zipf` workload.
pub const ALPHA: Setting<f64> =
    Setting::of("alpha", "A", "The exponent of the zipf workload", exponent).or("0.8");

pub(crate) const SHIFT_EVERY: Setting<u64> = Setting::of(
    "shift-every",
    "N",
    "After every so many requests, zipf's least popular objects become its most popular",
    value::positive,
);
pub(crate) const SHIFT_BY: Setting<u64> =
    Setting::of("shift-by", "N", "How many objects each shift brings to the top", value::positive)
        .or("1");

/// Far beyond this, a double no longer tells neighbouring ranks apart.
const MAX_OBJECTS: u64 = 1_000_000_000_000;
const MAX_EXPONENT: f64 = 100.0;
/// A larger alias table would take long to build, and miss the processor's caches.
const MAX_TABLE: u64 = 1 << 18;

fn objects(text: &str) -> Result<u64, ParseError> {
    let objects = Some(value::positive(text)?).filter(|objects| *objects <= MAX_OBJECTS);
    objects.ok_or_else(|| format!("expected at most {MAX_OBJECTS} objects").into())
}

fn exponent(text: &str) -> Result<f64, ParseError> {
    let alpha = Some(value::number(text)?).filter(|alpha| *alpha <= MAX_EXPONENT);
    alpha.ok_or_else(|| format!("expected an exponent from 0 to {MAX_EXPONENT}").into())
}

/// The `zipf` workload. An object's id is its first rank, from 1.
pub(crate) struct Zipf {
    population: Population,
    ranks: Ranks,
    homes: Scatter,
    pub(crate) objects: u64,
    /// Every so many requests, by so many ranks.
    shift: Option<(u64, u64)>,
}

impl Zipf {
    pub(crate) fn new(
        settings: &mut Reading,
        population: Population,
        seed: u64,
    ) -> Result<Self, SettingError> {
        let objects = settings.get(&OBJECTS)?;
        let ranks = Ranks::new(objects, settings.get(&ALPHA)?);
        let every = settings.optional(&SHIFT_EVERY)?;
        let shift = every.map(|every| Ok((every, settings.get(&SHIFT_BY)?))).transpose()?;
        Ok(Self {
            population,
            ranks,
            objects,
            shift,
            homes: Scatter::new(seed, Purpose::ServerOfObject),
        })
    }

    pub(crate) fn access(&self, place: u64, draws: &mut Draws) -> Access {
        let (client, _) = *draws.pick(&self.population.clients);
        let mut rank = self.ranks.draw(draws);
        if let Some((every, by)) = self.shift {
            let moved =
                (u128::from(place / every) * u128::from(by) % u128::from(self.objects)) as u64;
            rank = 1 + (rank - 1 + self.objects - moved) % self.objects;
        }
        let server = *self.homes.pick(rank, &self.population.servers);
        Access { client, key: ObjectKey { id: ObjectId(rank), server }, cacheable: true }
    }
}

/// Draws rank k, from 1, with a probability proportional to k^-alpha.
pub(crate) enum Ranks {
    Alias(AliasTable),
    Rejection(RejectionInversion),
}

impl Ranks {
    pub(crate) fn new(objects: u64, alpha: f64) -> Self {
        if objects <= MAX_TABLE {
            Self::Alias(AliasTable::new(objects, alpha))
        } else {
            Self::Rejection(RejectionInversion::new(objects, alpha))
        }
    }

    pub(crate) fn draw(&self, draws: &mut Draws) -> u64 {
        match self {
            Self::Alias(table) => table.draw(draws),
            Self::Rejection(sampler) => sampler.draw(draws),
        }
    }
}

/// Walker's alias method: equally likely columns, each shared by at most two ranks.
pub(crate) struct AliasTable(Vec<Column>);

#[derive(Clone, Copy)]
struct Column {
    /// The part of the column that is its own rank's, out of 2^32.
    own: u32,
    /// The column whose rank has the rest.
    alias: u32,
}

impl AliasTable {
    fn new(objects: u64, alpha: f64) -> Self {
        let mut heights: Vec<_> = (1..=objects).map(|k| libm::pow(k as f64, -alpha)).collect();
        let mean = heights.iter().sum::<f64>() / objects as f64;
        heights.iter_mut().for_each(|height| *height /= mean);

        let whole = |alias| Column { own: u32::MAX, alias };
        let mut columns: Vec<_> = (0..objects as u32).map(whole).collect();
        let (mut short, mut tall): (Vec<_>, Vec<_>) =
            (0..heights.len()).partition(|&column| heights[column] < 1.0);
        while let (Some(taker), Some(&giver)) = (short.pop(), tall.last()) {
            let own = (heights[taker] * (1u64 << 32) as f64) as u32;
            columns[taker] = Column { own, alias: giver as u32 };
            heights[giver] -= 1.0 - heights[taker];
            if heights[giver] < 1.0 {
                short.extend(tall.pop());
            }
        }
        Self(columns)
    }

    fn draw(&self, draws: &mut Draws) -> u64 {
        let (bits, columns) = (draws.bits(), self.0.len() as u64);
        let index = scale(bits, columns);
        // What is left of the bits after choosing the column is uniform too.
        let height = (bits.wrapping_mul(columns) >> 32) as u32;
        let column = self.0[index as usize];
        1 + if height < column.own { index } else { u64::from(column.alias) }
    }
}

/// Hörmann and Derflinger's rejection-inversion: exact, and with no table. It draws from the area
/// under x^-alpha, and keeps just as much of the strip around rank k as k's weight.
pub(crate) struct RejectionInversion {
    objects: f64,
    alpha: f64,
    lowest_area: f64,
    highest_area: f64,
    /// A draw that is no further than this below its rank is kept, whatever the rank.
    always_kept: f64,
}

impl RejectionInversion {
    fn new(objects: u64, alpha: f64) -> Self {
        Self {
            objects: objects as f64,
            alpha,
            lowest_area: area_kept_from(1.0, alpha),
            highest_area: area_up_to(objects as f64 + 0.5, alpha),
            always_kept: 2.0 - end_of_area(area_kept_from(2.0, alpha), alpha),
        }
    }

    fn draw(&self, draws: &mut Draws) -> u64 {
        loop {
            let area = self.lowest_area + draws.unit() * (self.highest_area - self.lowest_area);
            let x = end_of_area(area, self.alpha);
            let rank = x.round().clamp(1.0, self.objects);
            if rank - x <= self.always_kept || area >= area_kept_from(rank, self.alpha) {
                return rank as u64;
            }
        }
    }
}

/// The integral of t^-alpha from 1 to `x`.
fn area_up_to(x: f64, alpha: f64) -> f64 {
    let power = 1.0 - alpha;
    if power == 0.0 { libm::log(x) } else { libm::expm1(power * libm::log(x)) / power }
}

/// The inverse of [`area_up_to`].
fn end_of_area(area: f64, alpha: f64) -> f64 {
    let power = 1.0 - alpha;
    libm::exp(if power == 0.0 { area } else { libm::log1p((power * area).max(-1.0)) / power })
}

fn area_kept_from(rank: f64, alpha: f64) -> f64 {
    area_up_to(rank + 0.5, alpha) - libm::pow(rank, -alpha)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Pearson's statistic for a sample of 50 ranks, against the law itself.
    fn chi_squared(ranks: &Ranks, alpha: f64) -> f64 {
        const DRAWS: u32 = 200_000;
        let mut draws = Draws::new(7, Purpose::Requests);
        let mut seen = [0.0; 50];
        (0..DRAWS).for_each(|_| seen[ranks.draw(&mut draws) as usize - 1] += 1.0);
        let weights: Vec<_> = (1..=50).map(|rank| f64::from(rank).powf(-alpha)).collect();
        let per_weight = f64::from(DRAWS) / weights.iter().sum::<f64>();
        let term = |(seen, weight): (&f64, f64)| {
            (seen - weight * per_weight).powi(2) / (weight * per_weight)
        };
        seen.iter().zip(weights).map(term).sum()
    }

    #[test]
    fn both_samplers_follow_the_law() {
        // The 99.9th percentile for 49 degrees of freedom.
        const LIMIT: f64 = 85.35;
        for alpha in [0.0, 0.8, 1.0, 2.0] {
            assert!(chi_squared(&Ranks::Alias(AliasTable::new(50, alpha)), alpha) < LIMIT);
            let rejection = Ranks::Rejection(RejectionInversion::new(50, alpha));
            assert!(chi_squared(&rejection, alpha) < LIMIT, "alpha {alpha}");
        }
        assert!(chi_squared(&Ranks::new(50, 0.85), 0.8) > LIMIT);
    }

    #[test]
    fn a_huge_catalogue_needs_no_table() {
        // With exponent 1/2, the first quarter of the ranks has half of the weight.
        let (ranks, mut draws) = (Ranks::new(MAX_OBJECTS, 0.5), Draws::new(1, Purpose::Requests));
        let early = (0..40_000).filter(|_| ranks.draw(&mut draws) <= MAX_OBJECTS / 4).count();
        assert!((19_600..20_400).contains(&early), "{early}");
    }
}
