//! `hopcache reproduce`: the papers' experiments, and a verdict on each of their claims.

use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValue, PossibleValuesParser};
use hopcache_experiment::reproduce::{
    self, Claim, Destination, Findings, Options, PAPERS, Verdict,
};

use super::sweep::Progress;
use crate::terminal;

#[derive(clap::Args)]
#[command(
    after_help = "A claim that does not reproduce is a result, so the exit status is still 0. \
                  If it is interrupted, the same command resumes."
)]
pub(crate) struct Args {
    /// Whose experiments to rerun [default: all five]
    #[arg(value_name = "PAPER", value_parser = papers())]
    papers: Vec<String>,
    /// The folder for the report and its data [default: a new one, named reproduction]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// Run a tenth of the requests or less, which is too few for large caches to fill
    #[arg(long)]
    quick: bool,
    /// Seeds for each simulation; more give narrower intervals [default: 2 to 5, by paper]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..=1000))]
    replications: Option<u16>,
    /// How many simulations run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Leave out the point that is rerun on real packets
    #[arg(long)]
    no_namespaces: bool,
    /// Print all findings as JSON
    #[arg(long)]
    json: bool,
}

fn papers() -> PossibleValuesParser {
    PAPERS.map(|paper| PossibleValue::new(paper.name()).help(paper.title)).into()
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let destination = Destination::check(args.output.as_deref())?;
    let mut papers = Vec::from(PAPERS);
    papers
        .retain(|paper| args.papers.is_empty() || args.papers.iter().any(|it| it == paper.name()));
    let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let options = Options {
        quick: args.quick,
        replications: args.replications,
        jobs: args.jobs.unwrap_or_else(cores),
        namespaces: !args.no_namespaces,
    };
    let findings = reproduce::resume(&papers, options, &destination, &Progress::default())?;
    for outcome in &findings.papers {
        let paper = outcome.paper.name();
        outcome
            .notes
            .iter()
            .for_each(|note| terminal::say("note", format_args!("{paper}: {note}")));
    }
    // Neither a closed pipe nor a full disk may cost the other output.
    let written = destination.write(&findings);
    let printed = print(&findings, written.as_deref().ok(), args.json);
    written?;
    match findings.papers.iter().find_map(|outcome| outcome.failure.clone()) {
        Some(failure) => Err(anyhow::Error::msg(failure)),
        None => printed,
    }
}

fn print(findings: &Findings, folder: Option<&Path>, json: bool) -> anyhow::Result<()> {
    let report = folder.map(|folder| folder.join(Destination::REPORT).display().to_string());
    if json {
        report.iter().for_each(|path| terminal::say("note", format_args!("the report is {path}")));
        return terminal::print_json(&findings.json());
    }
    for outcome in &findings.papers {
        terminal::print(format_args!("{}\n", outcome.paper.title))?;
        print_claims(["verdict", "paper", "ours", "claim"], &outcome.claims, Verdict::of_claim)?;
        print_claims(["", "expected", "ours", "check"], &outcome.checks, Verdict::of_check)?;
    }
    for outcome in &findings.papers {
        terminal::print(format_args!("{}: {}", outcome.paper.name(), outcome.tally()))?;
    }
    Ok(report
        .iter()
        .try_for_each(|path| terminal::print(format_args!("\nthe report is {path}")))?)
}

/// Each claim, and below it what was measured and why it has its verdict.
fn print_claims(
    header: [&str; 4],
    claims: &[Claim],
    word: fn(Verdict) -> &'static str,
) -> io::Result<()> {
    if claims.is_empty() {
        return Ok(());
    }
    let line = |[verdict, paper, ours, text]: [&str; 4]| {
        terminal::print(format!("{verdict:<14}  {paper:>14}  {ours:>22}  {text}"))
    };
    line(header)?;
    for claim in claims {
        let text = format!("{}: {}", claim.source, claim.text);
        line([word(claim.verdict), claim.paper(), &claim.ours(), &text])?;
        for more in [claim.detail(), claim.explanation()].iter().filter(|it| !it.is_empty()) {
            line(["", "", "", &format!("  {more}")])?;
        }
    }
    terminal::print("")
}
