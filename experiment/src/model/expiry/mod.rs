//! One object's lifetime in a tree of caches: Hou, Pan, Li and Panwar, "On Expiration-Based
//! Hierarchical Caching Systems". Equation numbers are that paper's.

#[cfg(test)]
mod tests;

use std::time::Duration;

use serde::Serialize;

use super::{ModelError, any_arrival, as_seconds, require, share_before_arrival, within};

/// How the caches are joined. The origin is level 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    /// One cache at each level, and each asks the origin.
    Flat,
    /// One cache at each level, and each asks the one above.
    Chain,
    /// One cache at level 1, and this many children under every cache above the last level.
    Tree(u32),
}

/// How often each cache's own users ask for the object.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Rates {
    /// Requests a second (λ): one value for all levels, or one for each from level 1.
    PerLevel(Vec<f64>),
    /// 1 at the last level, and 1 more at each level above.
    HeavyRoot,
    /// 1 at level 1, and 1 more at each level below.
    HeavyLeaf,
}

/// The caches and their users.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    /// How the caches are joined.
    pub shape: Shape,
    /// Levels of caches (H).
    pub levels: u32,
    /// The lifetime that the origin gives (τ).
    #[serde(rename = "ttl_seconds", serialize_with = "as_seconds")]
    pub ttl: Duration,
    /// A copy with no more than this left is fetched again (φ = α = β).
    #[serde(rename = "min_fresh_seconds", serialize_with = "as_seconds")]
    pub min_fresh: Duration,
    /// The users' requests.
    pub rates: Rates,
    /// The round trip to the level above (d), in the unit wanted for response times: one value
    /// for all levels, or one for each.
    pub round_trips: Vec<f64>,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            shape: Shape::Chain,
            levels: 10,
            ttl: Duration::from_secs(1),
            min_fresh: Duration::ZERO,
            rates: Rates::PerLevel(vec![1.0]),
            round_trips: vec![2.0],
        }
    }
}

/// The steady state.
#[derive(Clone, Debug, Serialize)]
pub struct Solution {
    /// From level 1 to the leaves.
    pub levels: Vec<Level>,
}

/// A cache at one level. Rates are per second.
#[derive(Clone, Debug, Serialize)]
pub struct Level {
    /// h, from 1.
    pub level: u32,
    /// Caches at this level.
    pub caches: u64,
    /// Requests from the cache's own users (λ).
    pub user_rate: f64,
    /// Requests from all users at and below the cache (Λ).
    pub subtree_rate: f64,
    /// The mean lifetime left in a copy when it arrives (equations 2, 16 and 17).
    pub peak_lifetime_seconds: f64,
    /// Its limit for a popular object (equation 5).
    pub popular_peak_lifetime_seconds: f64,
    /// The mean number of requests from children for each fetch (M).
    pub child_requests: f64,
    /// Requests that the cache sends up (equation 15).
    pub load: f64,
    /// Requests that cross from this level to the one above, from all caches.
    pub level_load: f64,
    /// `level_load` over the requests of this level's users. None if it has no users.
    pub normalised_load: Option<f64>,
    /// What the paper's system really does.
    pub exact: Service,
    /// What equations 6 to 14 give.
    pub paper: Service,
}

/// How requests fare at a cache. "System" counts those of its children as well as its users'.
#[derive(Clone, Debug, Serialize)]
pub struct Service {
    /// Equation 6.
    pub system_miss_rate: f64,
    /// Equation 7.
    pub system_hit_rate: f64,
    /// Equation 13.
    pub user_miss_rate: f64,
    /// Equation 12.
    pub user_hit_rate: f64,
    /// The mean wait after a miss (π, equations 9 and 10).
    pub miss_delay: f64,
    /// Equations 8 and 11.
    pub system_response_time: f64,
    /// Equation 14.
    pub user_response_time: f64,
}

impl Service {
    fn new(system_miss_rate: f64, user_miss_rate: f64, miss_delay: f64) -> Self {
        Self {
            system_miss_rate,
            system_hit_rate: 1.0 - system_miss_rate,
            user_miss_rate,
            user_hit_rate: 1.0 - user_miss_rate,
            miss_delay,
            system_response_time: system_miss_rate * miss_delay,
            user_response_time: user_miss_rate * miss_delay,
        }
    }
}

/// Evaluates the model.
pub fn solve(parameters: &Parameters) -> Result<Solution, ModelError> {
    parameters.check()?;
    let own = parameters.user_rates()?;
    let round_trips = parameters.per_level("round-trip", &parameters.round_trips)?;
    let flat = parameters.shape == Shape::Flat;
    let children = parameters.children();
    let floor = parameters.min_fresh.as_secs_f64();
    // Equation 17: a threshold only shortens the time for which a copy is of use.
    let life = (parameters.ttl - parameters.min_fresh).as_secs_f64();

    let mut subtree = own.clone();
    for h in (1..own.len()).rev() {
        subtree[h - 1] += f64::from(children) * subtree[h];
    }
    let top = |h: usize| subtree[if flat { h } else { 0 }];
    let peak: Vec<_> = (0..own.len()).map(|h| peak_lifetime(life, subtree[h], top(h))).collect();
    let load: Vec<_> = (0..own.len()).map(|h| 1.0 / (1.0 / subtree[h] + peak[h])).collect();

    let mut levels: Vec<Level> = Vec::new();
    for h in 0..own.len() {
        let from_children = f64::from(children) * load.get(h + 1).unwrap_or(&0.0);
        let child_requests = from_children / load[h];
        // Poisson arrivals see time averages, so users miss for as long as the cache is empty.
        let empty = 1.0 / (1.0 + subtree[h] * peak[h]);
        let (exact_delay, paper_delay) = match levels.last().filter(|_| !flat) {
            // A parent is empty only while its children are, hence the ratio.
            Some(parent) => (
                round_trips[h] + parent.exact.user_miss_rate / empty * parent.exact.miss_delay,
                round_trips[h] + subtree[h] / parent.subtree_rate * parent.paper.miss_delay,
            ),
            None => (round_trips[..=h].iter().sum(), round_trips[..=h].iter().sum()),
        };
        let local = own[h] / subtree[h];
        let later = own[h] * peak[h] + child_requests;
        let equation_6 =
            local / (1.0 + later) + if local < 1.0 { (1.0 - local) / later } else { 0.0 };
        let equation_13 = local / (1.0 + own[h] * peak[h]);
        let caches = u64::from(children.max(1)).pow(h as u32);
        let level_load = if flat { load[h..].iter().sum() } else { caches as f64 * load[h] };
        levels.push(Level {
            level: h as u32 + 1,
            caches,
            user_rate: own[h],
            subtree_rate: subtree[h],
            peak_lifetime_seconds: floor + peak[h],
            popular_peak_lifetime_seconds: floor + life - (1.0 / subtree[h] - 1.0 / top(h)),
            child_requests,
            load: load[h],
            level_load,
            normalised_load: (own[h] > 0.0).then(|| level_load / (caches as f64 * own[h])),
            exact: Service::new((load[h] / (own[h] + from_children)).min(1.0), empty, exact_delay),
            paper: Service::new(equation_6, equation_13, paper_delay),
        });
    }
    Ok(Solution { levels })
}

/// Equation 2, for a subtree with request rate `own` under a level-1 cache whose rate is `top`.
fn peak_lifetime(life: f64, own: f64, top: f64) -> f64 {
    let (others, expected) = (top - own, own * life);
    // The closed form cancels to nothing for a rare object, where its series is exact enough.
    let left = if expected < 1e-4 {
        expected / 2.0 * (1.0 - expected / 3.0 * (1.0 - expected / 4.0))
    } else {
        1.0 - share_before_arrival(expected)
    };
    life * (own + others * left) / (own + others * any_arrival(expected))
}

impl Parameters {
    fn children(&self) -> u32 {
        match self.shape {
            Shape::Flat => 0,
            Shape::Chain => 1,
            Shape::Tree(children) => children,
        }
    }

    fn check(&self) -> Result<(), ModelError> {
        within("levels", self.levels.into(), 1.0..=1000.0)?;
        require(self.shape != Shape::Tree(0), "children", "must be 1 or more")?;
        let leaves = f64::from(self.children()).powf(f64::from(self.levels - 1));
        require(leaves <= 1e15, "levels", "and --children give a tree of over 1e15 leaves")?;
        require(!self.ttl.is_zero(), "ttl", "must be above 0")?;
        let too_fresh = format!("must be at most --ttl, which is {:?}", self.ttl);
        require(self.min_fresh <= self.ttl, "min-fresh", too_fresh)
    }

    fn user_rates(&self) -> Result<Vec<f64>, ModelError> {
        let rates = match &self.rates {
            Rates::PerLevel(rates) => self.per_level("rate", rates)?,
            Rates::HeavyRoot => (1..=self.levels).rev().map(f64::from).collect(),
            Rates::HeavyLeaf => (1..=self.levels).map(f64::from).collect(),
        };
        let leaves = if self.shape == Shape::Flat { &rates[..] } else { &rates[rates.len() - 1..] };
        let idle = "must be at least 1e-12 at a cache with no children";
        require(leaves.iter().all(|&rate| rate >= 1e-12), "rate", idle)?;
        Ok(rates)
    }

    fn per_level(&self, flag: &'static str, values: &[f64]) -> Result<Vec<f64>, ModelError> {
        let (levels, given) = (self.levels as usize, values.len());
        let count = format!("takes one value, or one for each of {levels} levels, not {given}");
        require(given == 1 || given == levels, flag, count)?;
        values.iter().try_for_each(|&value| within(flag, value, 0.0..=1e12))?;
        Ok(values.iter().copied().cycle().take(levels).collect())
    }
}
