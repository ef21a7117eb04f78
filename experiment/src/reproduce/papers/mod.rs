//! A module for each paper: what to run, what it claims, and what we had to assume.

mod expiration;
mod hierarchy;
mod hints;
mod self_organizing;
mod two_tier;

use hopcache_engine::Error;

use super::case::BuiltIn;
use super::claim::Claim;
use super::options::Options;
use super::runs::Runner;
use crate::report::{Chart, Table};

/// Every paper that can be rerun.
pub const PAPERS: [Paper; 5] =
    [self_organizing::PAPER, hierarchy::PAPER, two_tier::PAPER, hints::PAPER, expiration::PAPER];

const HOPS: &str = "mean_round_trip_hops";
const HIT_RATIO: &str = "hit_ratio";
const LATENCY: &str = "latency_ms.mean";

/// A paper, and the way to rerun it.
#[derive(Clone, Copy, Debug)]
pub struct Paper {
    /// Its title.
    pub title: &'static str,
    pub(super) authors: &'static str,
    pub(super) scenario: BuiltIn,
    pub(super) replications: u16,
    pub(super) quick_replications: u16,
    pub(super) study: fn(&mut Runner<'_>) -> Result<Study, Error>,
}

impl Paper {
    /// What the command and its scenario call it.
    pub fn name(&self) -> &'static str {
        self.scenario.name
    }

    pub(super) fn seeds(&self, options: Options) -> u16 {
        options.replications.unwrap_or(if options.quick {
            self.quick_replications
        } else {
            self.replications
        })
    }
}

/// What a paper's module hands back. [`super::Outcome`] explains the fields.
#[derive(Default)]
pub(super) struct Study {
    pub(super) claims: Vec<Claim>,
    pub(super) checks: Vec<Claim>,
    pub(super) figures: Vec<Chart>,
    pub(super) headlines: Vec<String>,
    pub(super) additions: Vec<(&'static str, Table)>,
    pub(super) assumptions: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) failure: Option<String>,
}

/// Every pair of one item from each list.
fn pairs<A: Copy, B: Copy>(first: &[A], second: &[B]) -> Vec<(A, B)> {
    first.iter().flat_map(|a| second.iter().map(|b| (*a, *b))).collect()
}

/// The models refuse only parameters out of range, and these are the papers' own.
fn solved<T>(solution: Result<T, crate::model::ModelError>) -> T {
    solution.expect("a paper's parameters are within its model's range")
}
