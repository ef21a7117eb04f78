//! The five papers' experiments, rerun, with a computed verdict on each of their claims.
//!
//! A paper lists its simulations as cases, and gets back a *sample* of any metric: one value for
//! each seed. It states its claims as arithmetic on samples, and `verdict` judges all of them by
//! one rule.

mod case;
mod claim;
mod figure;
mod findings;
mod folder;
mod papers;
mod runs;
mod sample;
mod tables;
mod verdict;
mod writing;

use std::num::NonZeroUsize;

use hopcache_engine::{Error, Observer};

pub use self::claim::Claim;
pub use self::findings::{Findings, Outcome};
pub use self::folder::Destination;
pub use self::papers::{PAPERS, Paper};
use self::runs::Runner;
pub use self::verdict::Verdict;

/// How much work to do.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// A tenth of the requests or less, for a first look.
    pub quick: bool,
    /// Seeds for each simulation, if not each paper's own number. An interval needs two.
    pub replications: Option<u16>,
    /// How many simulations run at once.
    pub jobs: NonZeroUsize,
    /// Whether to rerun one point on real packets.
    pub namespaces: bool,
}

/// Reruns the experiments of each paper in turn.
pub fn run(papers: &[Paper], options: Options, observer: &dyn Observer) -> Result<Findings, Error> {
    let outcome = |paper: &Paper| {
        let mut bench = Runner::new(paper, options, observer)?;
        let study = (paper.study)(&mut bench)?;
        Ok(Outcome::new(paper, study, bench.into_log()))
    };
    Ok(Findings::new(options, papers.iter().map(outcome).collect::<Result<_, Error>>()?))
}
