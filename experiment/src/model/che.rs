//! Che's approximation: the hit ratio of one LRU cache under independent Zipf requests.

use serde::Serialize;

use super::catalogue::Catalogue;
use super::{ModelError, any_arrival};

/// The cache and its workload.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    /// Objects that the cache holds.
    pub cache_slots: u64,
    /// Objects in the catalogue.
    pub objects: u64,
    /// The Zipf exponent.
    pub alpha: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { cache_slots: 100, objects: 10_000, alpha: 0.8 }
    }
}

/// The cache in its steady state.
#[derive(Clone, Debug, Serialize)]
pub struct Solution {
    /// The share of requests that hit.
    pub hit_ratio: f64,
    /// The hit ratio of a cache that keeps the most popular objects, which no policy beats.
    pub best_hit_ratio: f64,
    /// Requests from an object's last use to its eviction. None if nothing is ever evicted.
    pub characteristic_time: Option<f64>,
    /// Ranks 1, 10, 100 and so on.
    pub ranks: Vec<Rank>,
}

/// One object.
#[derive(Clone, Debug, Serialize)]
pub struct Rank {
    /// Its place in popularity, from 1.
    pub rank: u64,
    /// Its share of all requests.
    pub request_share: f64,
    /// The share of its requests that hit.
    pub hit_ratio: f64,
}

/// Evaluates the model.
pub fn solve(parameters: &Parameters) -> Result<Solution, ModelError> {
    let &Parameters { cache_slots, objects, alpha } = parameters;
    let catalogue = Catalogue::new(objects, alpha)?;
    let time = (cache_slots < objects).then(|| characteristic_time(&catalogue, cache_slots as f64));
    let hit = |share: f64| time.map_or(1.0, |time| any_arrival(share * time));
    let ranks = (0..=objects.ilog10()).map(|power| 10u64.pow(power)).map(|rank| {
        let request_share = catalogue.share(rank);
        Rank { rank, request_share, hit_ratio: hit(request_share) }
    });
    Ok(Solution {
        hit_ratio: catalogue.sum(|share| share * hit(share)) / catalogue.sum(|share| share),
        best_hit_ratio: time.map_or(1.0, |_| catalogue.top_share(cache_slots).min(1.0)),
        characteristic_time: time,
        ranks: ranks.collect(),
    })
}

/// The number of requests that are expected to name `slots` different objects.
fn characteristic_time(catalogue: &Catalogue, slots: f64) -> f64 {
    // The answer is at least `slots`, and may be any power of ten above: bisect its logarithm.
    let (mut low, mut high) = (slots, 1e200f64);
    for _ in 0..64 {
        let middle = low.sqrt() * high.sqrt();
        if catalogue.sum(|share| any_arrival(share * middle)) < slots {
            low = middle;
        } else {
            high = middle;
        }
    }
    high
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::Zipf;

    use super::*;

    fn hit_ratio(cache_slots: u64, objects: u64, alpha: f64) -> f64 {
        solve(&Parameters { cache_slots, objects, alpha }).unwrap().hit_ratio
    }

    #[test]
    fn equally_popular_objects_hit_in_proportion_to_the_cache() {
        assert!((hit_ratio(50_000_000, 250_000_000, 0.0) - 0.2).abs() < 1e-9);
    }

    #[test]
    fn no_cache_never_hits_and_a_whole_one_always_does() {
        assert_eq!(hit_ratio(0, 5000, 0.8), 0.0);
        assert_eq!(hit_ratio(5000, 5000, 0.8), 1.0);
    }

    #[test]
    fn a_simulated_lru_cache_comes_close() {
        const REQUESTS: u32 = 400_000;
        for (slots, objects, alpha) in [(100, 10_000, 0.8), (50, 500, 1.2)] {
            let mut random = ChaCha8Rng::seed_from_u64(1);
            let ranks = Zipf::new(objects as f64, alpha).unwrap();
            let (mut recent, mut hits) = (Vec::new(), 0);
            for _ in 0..REQUESTS {
                let object = random.sample(ranks) as u64;
                if let Some(place) = recent.iter().position(|&held| held == object) {
                    recent.remove(place);
                    hits += 1;
                }
                recent.insert(0, object);
                recent.truncate(slots);
            }
            let simulated = f64::from(hits) / f64::from(REQUESTS);
            let model = hit_ratio(slots as u64, objects, alpha);
            // Four standard errors.
            assert!((simulated - model).abs() < 0.003, "{simulated} against {model}");
        }
    }
}
