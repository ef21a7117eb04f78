use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Exp;

use super::*;

#[derive(Clone, Default)]
struct Tally {
    users: f64,
    user_misses: f64,
    user_wait: f64,
    requests: f64,
    misses: f64,
    wait: f64,
    peaks: f64,
}

/// Plays requests through the caches one by one. Returns each level's tally, and the time taken.
fn simulate(parameters: &Parameters, rates: &[f64], trips: &[f64]) -> (Vec<Tally>, f64) {
    let flat = parameters.shape == Shape::Flat;
    let span = if let Shape::Tree(children) = parameters.shape { children as usize } else { 1 };
    let mut expires: Vec<_> = (0..rates.len()).map(|h| vec![0.0; span.pow(h as u32)]).collect();
    let weights: Vec<_> = rates.iter().zip(&expires).map(|(r, e)| r * e.len() as f64).collect();
    let gap = Exp::new(weights.iter().sum::<f64>()).unwrap();
    let pick = WeightedIndex::new(weights).unwrap();
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let (mut tallies, mut now) = (vec![Tally::default(); rates.len()], 0.0);
    for _ in 0..1_000_000 {
        now += random.sample(gap);
        let first = random.sample(&pick);
        let (mut level, mut cache) = (first, random.random_range(0..expires[first].len()));
        let mut missed = Vec::new();
        let expiry = loop {
            tallies[level].requests += 1.0;
            if expires[level][cache] - now > parameters.min_fresh.as_secs_f64() {
                break expires[level][cache];
            }
            missed.push((level, cache));
            if flat || level == 0 {
                break now + parameters.ttl.as_secs_f64();
            }
            (level, cache) = (level - 1, cache / span);
        };
        let mut wait = 0.0;
        for &(level, cache) in missed.iter().rev() {
            wait += if flat { trips[..=level].iter().sum() } else { trips[level] };
            expires[level][cache] = expiry;
            tallies[level].misses += 1.0;
            tallies[level].wait += wait;
            tallies[level].peaks += expiry - now;
        }
        tallies[first].users += 1.0;
        tallies[first].user_misses += f64::from(!missed.is_empty());
        tallies[first].user_wait += wait;
    }
    (tallies, now)
}

#[test]
fn the_exact_figures_match_a_simulation() {
    let (rates, trips) = ([0.6, 0.3, 0.5, 0.2], [5.0, 1.0, 2.0, 3.0]);
    for (shape, fresh) in
        [(Shape::Flat, 0), (Shape::Chain, 0), (Shape::Chain, 1200), (Shape::Tree(2), 500)]
    {
        let parameters = Parameters {
            shape,
            levels: 4,
            ttl: Duration::from_secs(2),
            min_fresh: Duration::from_millis(fresh),
            rates: Rates::PerLevel(rates.into()),
            round_trips: trips.into(),
        };
        let (tallies, time) = simulate(&parameters, &rates, &trips);
        for (model, seen) in solve(&parameters).unwrap().levels.iter().zip(tallies) {
            for (what, model_value, simulated) in [
                ("peak", model.peak_lifetime_seconds, seen.peaks / seen.misses),
                ("load", model.load * model.caches as f64, seen.misses / time),
                (
                    "children",
                    model.child_requests + 1.0,
                    (seen.requests - seen.users) / seen.misses + 1.0,
                ),
                ("system miss", model.exact.system_miss_rate, seen.misses / seen.requests),
                ("user miss", model.exact.user_miss_rate, seen.user_misses / seen.users),
                ("system time", model.exact.system_response_time, seen.wait / seen.requests),
                ("user time", model.exact.user_response_time, seen.user_wait / seen.users),
            ] {
                // The rarest event happens some 20,000 times, so this is four standard errors.
                assert!(
                    (simulated / model_value - 1.0).abs() < 0.03,
                    "{what} at level {} of {shape:?}: {simulated} against {model_value}",
                    model.level
                );
            }
        }
    }
}

#[test]
fn the_papers_equations_give_the_values_worked_by_hand() {
    let levels = solve(&Parameters { levels: 2, ..Parameters::default() }).unwrap().levels;
    // Λ is 2 and 1, so E(T₂) = (1 + 1/e) / (2 − 1/e) and E(M₁) = 1.5 / (1 + E(T₂)).
    for (found, expected) in [
        (levels[1].peak_lifetime_seconds, 0.83810),
        (levels[0].child_requests, 0.81606),
        (levels[0].paper.system_miss_rate, 0.5 / 2.81606 + 0.5 / 1.81606),
        (levels[0].paper.user_miss_rate, 0.25),
        (levels[1].paper.user_response_time, (2.0 + 0.5 * 2.0) / 1.83810),
    ] {
        assert!((found - expected).abs() < 1e-5, "{found} against {expected}");
    }
}

#[test]
fn a_popular_object_reaches_the_limit_of_equation_5() {
    let popular = Parameters { rates: Rates::PerLevel(vec![40.0]), ..Parameters::default() };
    let leaf = solve(&popular).unwrap().levels.pop().unwrap();
    assert!((leaf.popular_peak_lifetime_seconds - 0.9775).abs() < 1e-12);
    assert!((leaf.peak_lifetime_seconds - 0.9775).abs() < 1e-12);
}

#[test]
fn a_rare_user_under_a_busy_parent_gets_half_a_lifetime() {
    let rates = Rates::PerLevel(vec![1e9, 1e-12]);
    let levels = solve(&Parameters { levels: 2, rates, ..Parameters::default() }).unwrap().levels;
    assert!((levels[1].peak_lifetime_seconds - 0.5).abs() < 1e-8);
}

#[test]
fn demanding_a_whole_lifetime_sends_every_request_to_the_origin() {
    let strict = Parameters { min_fresh: Duration::from_secs(1), ..Parameters::default() };
    for level in solve(&strict).unwrap().levels {
        assert_eq!(level.exact.user_miss_rate, 1.0);
        assert_eq!(level.exact.user_response_time, 2.0 * f64::from(level.level));
        assert!(level.paper.system_miss_rate.is_finite());
    }
}
