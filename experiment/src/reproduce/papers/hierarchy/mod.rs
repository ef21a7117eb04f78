//! Hierarchical, distributed and hybrid caching. The paper is an analysis, so its figures come from
//! its model. Its main orderings are also simulated, on a smaller tree.

mod analysis;
mod figures;

use hopcache_engine::Error;

use super::{HOPS, LATENCY, Paper, Study, solved};
use crate::model::hierarchy::{Parameters, solve};
use crate::report::{Axis, Chart};
use crate::reproduce::case::BuiltIn;
use crate::reproduce::claim::{Claim, claim};
use crate::reproduce::figure::{bars, categories, chart};
use crate::reproduce::runs::{Log, Plan, Runner};
use crate::reproduce::verdict::Stated;
use crate::reproduce::verdict::Stated::Below;

pub(super) const PAPER: Paper = Paper {
    title: "Analysis of Web Caching Architectures: Hierarchical and Distributed Caching",
    authors: "Rodriguez, Spanner and Biersack",
    scenario: BuiltIn {
        name: "hierarchical-vs-distributed",
        toml: include_str!("../../../../scenarios/hierarchical-vs-distributed.toml"),
        csv: Some(include_str!("../../../../scenarios/hierarchical-vs-distributed.csv")),
        maps: &[],
    },
    replications: 3,
    quick_replications: 3,
    study,
};

const TREE: &str = "small-tree";
const ONE_PERIOD: &str = "one-period";
const LONGER: &str = "doubled-warm-up";
const HIERARCHY: &str = "hierarchy";
const DISTRIBUTED: &str = "distributed";
/// The paper's best k for connections is O^⌊H/2⌋, which is 2 on this tree.
const BEST: &str = "hybrid, k=2";
const HYBRIDS: [(&str, u32); 3] = [(BEST, 2), ("hybrid, k=4", 4), ("hybrid, k=8", 8)];
const VARIANTS: [&str; 5] = [HIERARCHY, BEST, HYBRIDS[1].0, HYBRIDS[2].0, DISTRIBUTED];

fn study(bench: &mut Runner<'_>) -> Result<Study, Error> {
    let scaled = ["objects", "rate", "warmup", "requests"];
    let (case, mut plan) = (bench.base.shrunk(&scaled, bench.divisor()), Plan::default());
    let amount = |key| bench.base.amount(key) / f64::from(bench.divisor());
    let parameters = Parameters {
        degree: 2,
        objects: amount("objects") as u64,
        rate: amount("rate"),
        uncacheable: 0.0,
        ..Parameters::default()
    };
    let in_a_period = (parameters.rate * parameters.update_period.as_secs_f64()).round();
    let pure = [HIERARCHY, DISTRIBUTED].map(|name| (name, case.with("scheme", name)));
    let hybrids =
        HYBRIDS.map(|(name, k)| (name, case.with("scheme", "hybrid").with("cooperating", k)));
    for (name, case) in pure.into_iter().chain(hybrids) {
        plan.add(ONE_PERIOD, "", name, case.with("warmup", 0).with("requests", in_a_period));
        plan.add(TREE, "", name, case);
    }
    let doubled = 2.0 * amount("warmup");
    plan.add(LONGER, "", HIERARCHY, case.with("scheme", HIERARCHY).with("warmup", doubled));
    let log = bench.simulate(plan)?;
    let drift = log.of(LONGER, "", HIERARCHY).get(HOPS) / log.of(TREE, "", HIERARCHY).get(HOPS);
    Ok(Study {
        claims: [analysis::claims(), claims(log)].concat(),
        checks: vec![
            agreement(log, &parameters),
            claim("Warm-up", "Doubling it changes little", "the hierarchy's hops, doubled ÷ usual")
                .is(Stated::ALIKE, drift),
        ],
        figures: [figures::all(), vec![figure(log)]].concat(),
        assumptions: vec![
            "Figures that are not called simulated are from `hopcache model hierarchy` with the \
             paper's parameters: 4,096 institutions, 250 million documents and exponent 0.8."
                .into(),
            "The paper does not say what an “average popular” document is. Ours is asked for once \
             a minute in all, and the brackets cover once a day to once a second. A popular one is \
             asked for 100 times a second, and a rare one once a year."
                .into(),
            "It varies the update period from a day to a month, and does not say which Figure 11 \
             has. That claim is tested over the whole range."
                .into(),
            "It leaves the hybrid's analysis to a thesis, and ours follows its outline.".into(),
            "The simulated tree has degree 2, 64 institutions and 10,000 documents. Caches have \
             room for all, and a copy lasts a day, which is less than the warm-up. Links have a \
             delay and no queue, so latency there is the connection time."
                .into(),
        ],
        ..Study::default()
    })
}

fn claims(log: &Log) -> Vec<Claim> {
    let ratio = |a, b, metric| log.of(TREE, "", a).get(metric) / log.of(TREE, "", b).get(metric);
    let others = VARIANTS.into_iter().filter(|variant| *variant != BEST);
    vec![
        claim(
            "§IV-A",
            "Simulated, the hierarchy connects faster",
            "latency, hierarchy ÷ distributed",
        )
        .is(Below(1.0), ratio(HIERARCHY, DISTRIBUTED, LATENCY)),
        claim(
            "§IV-G",
            "Simulated, distributed caching stores less",
            "copies, distributed ÷ hierarchy",
        )
        .is(Below(1.0), ratio(DISTRIBUTED, HIERARCHY, "stored_copies")),
        claim(
            "§V-A",
            "Simulated, the hybrid with the paper's k connects fastest",
            "latency, k=2 ÷ other",
        )
        .all(Below(1.0), others.map(|other| (other, ratio(BEST, other, LATENCY)))),
    ]
}

/// In the model all copies go stale together, so one period from empty caches is just what it
/// describes.
fn agreement(log: &Log, parameters: &Parameters) -> Claim {
    let modelled = |k: u32| {
        let parameters = Parameters { cooperating: Some(k.into()), ..parameters.clone() };
        let each = solved(solve(&parameters)).catalogue.architectures;
        each.map(|it| 2.0 * (it.regional_links + it.national_links + it.international_links))
    };
    let pure = [(HIERARCHY, modelled(1).hierarchical), (DISTRIBUTED, modelled(1).distributed)];
    let all = pure.into_iter().chain(HYBRIDS.map(|(name, k)| (name, modelled(k).hybrid)));
    let ratios = all.map(|(name, hops)| (name, log.of(ONE_PERIOD, "", name).get(HOPS) / hops));
    claim("Eq. 3", "The model matches the simulated tree", "hops in one period, simulation ÷ model")
        .all(Stated::Near(1.0, 0.02), ratios)
}

fn figure(log: &Log) -> Chart {
    chart(
        "Architectures: a simulated tree of 64 institutions",
        categories("", VARIANTS),
        Axis::new("Mean latency (ms)"),
        [bars("", VARIANTS.map(|variant| log.of(TREE, "", variant).get(LATENCY)))],
    )
}
