//! Many runs and their meaning: [`Experiment`], sweeps, reports, models and the papers' claims.
//!
//! This crate may use every other library crate of hopcache.

mod experiment;
pub mod model;
mod released;
pub mod report;
pub mod reproduce;
pub mod sweep;

pub use experiment::Experiment;
#[doc(hidden)]
pub use released::*;
