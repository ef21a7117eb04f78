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
mod journal;
mod options;
mod papers;
mod runs;
mod sample;
mod tables;
mod verdict;
mod writing;

use hopcache_engine::{Error, Observer};

pub use self::claim::Claim;
pub use self::findings::{Findings, Outcome};
pub use self::folder::Destination;
use self::journal::Journal;
pub use self::options::Options;
pub use self::papers::{PAPERS, Paper};
use self::runs::Runner;
pub use self::verdict::Verdict;

/// Reruns the experiments of each paper in turn.
pub fn run(papers: &[Paper], options: Options, observer: &dyn Observer) -> Result<Findings, Error> {
    study(papers, options, &Journal::default(), observer)
}

/// As [`run`], but saves each simulation as it ends, and takes up those that an interrupted
/// reproduction with this destination had saved.
pub fn resume(
    papers: &[Paper],
    options: Options,
    destination: &Destination,
    observer: &dyn Observer,
) -> Result<Findings, Error> {
    let journal = Journal::open(&destination.journal()?)?;
    if journal.saved() > 0 {
        observer.note(&format!("resuming: {} runs were saved", journal.saved()));
    }
    study(papers, options, &journal, observer)
}

fn study(
    papers: &[Paper],
    options: Options,
    journal: &Journal,
    observer: &dyn Observer,
) -> Result<Findings, Error> {
    let outcome = |paper: &Paper| {
        let mut bench =
            Runner::new(paper.scenario, paper.seeds(options), options, journal, observer)?;
        let study = (paper.study)(&mut bench)?;
        Ok(Outcome::new(paper, study, bench.into_log()))
    };
    Ok(Findings::new(options, papers.iter().map(outcome).collect::<Result<_, Error>>()?))
}
