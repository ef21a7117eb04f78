//! Many runs and their meaning: [`Experiment`], sweeps, reports, models and the papers' claims.
//!
//! This crate may use every other library crate of hopcache.
//!
//! ```
//! use hopcache_experiment::Experiment;
//! use hopcache_engine::Scenario;
//!
//! let scenario = Scenario::from_pairs([("engine", "sim"), ("topology", "line:5"), ("scheme", "none,modulo")])?;
//! let result = Experiment::prepare(&scenario)?.run(&())?;
//! assert!(result.results[1].saving > Some(0.0));
//! # Ok::<(), hopcache_engine::Error>(())
//! ```

#[doc(hidden)]
pub mod check;
#[doc(hidden)]
pub mod curve;
mod experiment;
pub mod model;
mod released;
pub mod report;
pub mod reproduce;
pub mod sweep;

pub use experiment::Experiment;
#[doc(hidden)]
pub use released::*;
