//! Analytic models of caching systems.
//!
//! Each has `Parameters`, whose `Default` is its paper's, and a `solve` that checks them and
//! returns a `Solution`. `docs/models.md` has the formulas.

mod catalogue;
pub mod che;
pub mod expiry;
pub mod hierarchy;
pub mod self_organizing;

use std::ops::RangeInclusive;
use std::time::Duration;

/// A parameter that a model cannot take.
#[derive(Debug, thiserror::Error)]
#[error("--{flag} {problem}")]
pub struct ModelError {
    flag: &'static str,
    problem: String,
}

fn require(holds: bool, flag: &'static str, problem: impl Into<String>) -> Result<(), ModelError> {
    if holds { Ok(()) } else { Err(ModelError { flag, problem: problem.into() }) }
}

fn within(flag: &'static str, value: f64, range: RangeInclusive<f64>) -> Result<(), ModelError> {
    let [low, high, found] = [*range.start(), *range.end(), value].map(|number| {
        let plain = number == 0.0 || (1e-4..1e7).contains(&number.abs());
        if plain { number.to_string() } else { format!("{number:e}") }
    });
    require(range.contains(&value), flag, format!("must be from {low} to {high}, not {found}"))
}

fn as_seconds<S: serde::Serializer>(span: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(span.as_secs_f64())
}

/// The chance of at least one Poisson arrival, when `mean` are expected.
fn any_arrival(mean: f64) -> f64 {
    -(-mean).exp_m1()
}

/// The share of a period that passes before its first Poisson arrival, when `mean` are expected.
fn share_before_arrival(mean: f64) -> f64 {
    if mean == 0.0 { 1.0 } else { any_arrival(mean) / mean }
}
