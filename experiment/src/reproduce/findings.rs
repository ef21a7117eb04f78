//! What a reproduction found, and its stored form.

use serde_json::{Value, json};

use super::claim::Claim;
use super::options::Options;
use super::papers::{PAPERS, Paper, Study};
use super::runs::Log;
use super::verdict::{Verdict, rule};

use crate::report::{Chart, Mark, Table};

/// The version of `findings.json` and of the tables beside it.
pub(super) const FORMAT: u32 = 1;
pub(super) const KIND: &str = "reproduction";

/// The outcome of each paper that was asked for.
#[derive(Debug)]
pub struct Findings {
    pub(super) options: Options,
    /// In the order in which they ran.
    pub papers: Vec<Outcome>,
}

/// What one paper's experiments gave.
#[derive(Debug)]
pub struct Outcome {
    /// Which paper.
    pub paper: Paper,
    /// What it says, each with its verdict.
    pub claims: Vec<Claim>,
    /// Tests of our own runs and models. They are not the paper's, and are not counted.
    pub checks: Vec<Claim>,
    /// What a reader must know of this run, such as that it was too short.
    pub notes: Vec<String>,
    /// Why a part that should have run did not.
    pub failure: Option<String>,
    /// The main findings, for the top of the page.
    pub(super) headlines: Vec<String>,
    /// Comparisons that the paper does not make, each with its heading.
    pub(super) additions: Vec<(&'static str, Table)>,
    pub(super) assumptions: Vec<String>,
    pub(super) figures: Vec<Chart>,
    pub(super) log: Log,
}

impl Outcome {
    pub(super) fn new(paper: &Paper, study: Study, log: Log) -> Self {
        let Study {
            claims,
            checks,
            mut notes,
            failure,
            headlines,
            additions,
            assumptions,
            figures,
        } = study;
        // A paper's scenario has the settings of all its schemes, and each case runs one scheme.
        let is_expected = |note: &&String| {
            [" no effect under ", " where nothing is cached"].iter().any(|it| note.contains(it))
        };
        notes.extend(log.notes.iter().filter(|note| !is_expected(note)).cloned());
        Self {
            paper: *paper,
            claims,
            checks,
            notes,
            failure,
            headlines,
            additions,
            assumptions,
            figures,
            log,
        }
    }

    /// How many claims have a verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.claims.iter().filter(|claim| claim.verdict == verdict).count()
    }

    /// Such as `3 reproduced, 1 not reproduced, 0 inconclusive, 2 depends, 0 not comparable`.
    pub fn tally(&self) -> String {
        Verdict::SUMMARY.map(|it| format!("{} {}", self.count(it), it.of_claim())).join(", ")
    }

    fn json(&self) -> Value {
        let verdicts = Verdict::SUMMARY.map(|it| (it.key(), self.count(it).into()));
        let additions = self.additions.iter().map(
            |(title, table)| json!({ "title": title, "header": table.header, "rows": table.rows }),
        );
        json!({
            "paper": self.paper.name(),
            "title": self.paper.title,
            "seeds": self.log.seeds,
            "verdicts": serde_json::Map::from_iter(verdicts),
            "headlines": self.headlines,
            "additions": Vec::from_iter(additions),
            "notes": self.notes,
            "assumptions": self.assumptions,
            "claims": self.claims,
            "checks": self.checks,
            "figures": Vec::from_iter(self.figures.iter().map(figure)),
        })
    }
}

fn figure(chart: &Chart) -> Value {
    let mark = |Mark { x, y, interval }: &Mark| {
        let (name, (ci_low, ci_high)) = (chart.x.name_at(*x), interval.unzip());
        json!({ "x": x, "x_name": name, "y": y, "ci_low": ci_low, "ci_high": ci_high })
    };
    let series = chart.series.iter().map(|series| {
        json!({ "label": series.label, "points": Vec::from_iter(series.marks.iter().map(mark)) })
    });
    let (x, y) = (chart.x.label(), chart.y.label());
    json!({ "title": chart.title, "x": x, "y": y, "series": Vec::from_iter(series) })
}

impl Findings {
    pub(super) fn new(options: Options, papers: Vec<Outcome>) -> Self {
        Self { options, papers }
    }

    /// The command that gives these findings again.
    pub(super) fn command(&self) -> String {
        let Options { quick, replications, namespaces, .. } = self.options;
        let names = self.papers.iter().map(|outcome| outcome.paper.name());
        let is_all = names.clone().eq(PAPERS.iter().map(Paper::name));
        let mut words = vec!["hopcache reproduce".to_owned()];
        words.extend(names.filter(|_| !is_all).map(str::to_owned));
        words.extend(quick.then(|| "--quick".into()));
        words.extend(replications.map(|count| format!("--replications {count}")));
        words.extend((!namespaces).then(|| "--no-namespaces".into()));
        words.join(" ")
    }

    /// The content of `findings.json`.
    pub fn json(&self) -> Value {
        let charts: Vec<_> =
            self.page().chart_files().map(|name| format!("charts/{name}")).collect();
        json!({
            "format": FORMAT,
            "kind": KIND,
            "version": env!("CARGO_PKG_VERSION"),
            "command": self.command(),
            "quick": self.options.quick,
            "rule": rule(),
            "papers": Vec::from_iter(self.papers.iter().map(Outcome::json)),
            "charts": charts,
        })
    }
}
