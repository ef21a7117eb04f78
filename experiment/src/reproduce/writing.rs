//! Findings for a reader: an HTML page, and the same tables in Markdown.

use super::claim::Claim;
use super::findings::{Findings, Outcome};
use super::verdict::{Verdict, rule};
use crate::report::{Page, Table};

const TITLE: &str = "The papers' experiments, rerun";
const CHECKS: &str = "Checks on these runs";

impl Findings {
    fn preamble(&self) -> String {
        let version = env!("CARGO_PKG_VERSION");
        let origin = format!("From hopcache {version}. “Ours” is a mean ± its 95% interval.");
        if self.options.quick {
            return format!(
                "{origin} This is a quick run, with a tenth of the requests or less: it shows \
                 what the report holds, and its figures are not for quoting."
            );
        }
        origin
    }

    fn headlines(&self) -> Vec<String> {
        self.papers.iter().flat_map(|outcome| outcome.headlines.clone()).collect()
    }

    fn summary(&self) -> Table {
        let row = |outcome: &Outcome| {
            let counts = Verdict::SUMMARY.map(|verdict| outcome.count(verdict).to_string());
            let paper = [outcome.paper.name(), outcome.paper.title].map(str::to_owned);
            [&paper[..], &counts, &[outcome.log.seeds.len().to_string()]].concat()
        };
        let header = [
            "Paper",
            "Title",
            "Reproduced",
            "Not reproduced",
            "Inconclusive",
            "Depends",
            "Not comparable",
            "Seeds",
        ];
        let rows = self.papers.iter().map(row).collect();
        Table { header: header.map(str::to_owned).into(), rows, text_columns: 2 }
    }

    pub(super) fn page(&self) -> Page {
        let mut page = Page::new(TITLE);
        if !self.headlines().is_empty() {
            page.list(self.headlines());
        }
        page.text(&self.preamble()).code(&self.command()).table(&self.summary());
        page.heading("How a verdict is reached").list(rule());
        for outcome in &self.papers {
            page.section(outcome.paper.title);
            page.text(&format!("{}. {}.", outcome.paper.authors, outcome.tally()));
            if !outcome.notes.is_empty() {
                page.list(&outcome.notes);
            }
            page.charts(&outcome.figures).heading("Claims").table(&outcome.claims_table());
            if !outcome.checks.is_empty() {
                page.heading(CHECKS).table(&outcome.checks_table());
            }
            for (heading, table) in &outcome.additions {
                page.heading(heading).table(table);
            }
            page.heading("Assumptions").list(&outcome.assumptions);
        }
        page.section("Data").list([
            "findings.json and claims.csv have every point of every claim.",
            "figures.csv has the points of the charts, and charts/ has them as SVG.",
            "runs.csv has every metric of every run.",
            "commands.csv has the command that repeats each run, from this folder.",
        ]);
        page
    }

    pub(super) fn markdown(&self) -> String {
        let mut blocks = vec![
            format!("# {TITLE}"),
            bullets(&self.headlines()),
            self.preamble(),
            format!("```sh\n{}\n```", self.command()),
            table(&self.summary()),
            bullets(&rule()),
        ];
        for outcome in &self.papers {
            let paper = outcome.paper;
            blocks.push(format!("## {}\n\n{}, *{}*.", paper.name(), paper.authors, paper.title));
            blocks.extend([bullets(&outcome.notes), table(&outcome.claims_table())]);
            if !outcome.checks.is_empty() {
                blocks.extend([format!("{CHECKS}:"), table(&outcome.checks_table())]);
            }
            for (heading, addition) in &outcome.additions {
                blocks.extend([format!("{heading}:"), table(addition)]);
            }
            blocks.extend(["Assumptions:".into(), bullets(&outcome.assumptions)]);
        }
        blocks.retain(|block| !block.is_empty());
        blocks.join("\n\n") + "\n"
    }
}

impl Outcome {
    fn claims_table(&self) -> Table {
        judged(["Source", "Claim", "Measure", "Paper"], &self.claims, Verdict::of_claim)
    }

    fn checks_table(&self) -> Table {
        judged(["Of", "Check", "Measure", "Expected"], &self.checks, Verdict::of_check)
    }
}

fn judged(header: [&str; 4], claims: &[Claim], word: fn(Verdict) -> &'static str) -> Table {
    let row = |claim: &Claim| {
        let sign = match claim.verdict {
            Verdict::Reproduced => '✓',
            Verdict::Inconclusive => '?',
            Verdict::NotReproduced => '✗',
            Verdict::Depends => '~',
            Verdict::NotComparable => '–',
        };
        let (paper, verdict) = (claim.paper().into(), format!("{sign} {}", word(claim.verdict)));
        let why = claim.explanation();
        let text =
            if why.is_empty() { claim.text.clone() } else { format!("{}. {why}", claim.text) };
        vec![claim.source.into(), text, claim.detail(), paper, claim.ours(), verdict]
    };
    let header = header.into_iter().chain(["Ours", "Verdict"]).map(str::to_owned).collect();
    Table { header, rows: claims.iter().map(row).collect(), text_columns: 3 }
}

fn table(table: &Table) -> String {
    let line = |cells: &Vec<String>| format!("| {} |", cells.join(" | "));
    let head = [line(&table.header), "|---".repeat(table.header.len()) + "|"];
    Vec::from_iter(head.into_iter().chain(table.rows.iter().map(line))).join("\n")
}

fn bullets(items: &[String]) -> String {
    Vec::from_iter(items.iter().map(|item| format!("- {item}"))).join("\n")
}
