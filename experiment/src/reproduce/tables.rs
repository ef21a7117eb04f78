//! Findings as tidy CSV.

use std::io;

use super::findings::{FORMAT, Findings, Outcome};

type Rows = Vec<Vec<String>>;

/// A file's name, its columns between `paper` and `format`, and a paper's rows.
type Sheet = (&'static str, &'static str, fn(&Outcome) -> Rows);

pub(super) const SHEETS: [Sheet; 4] = [
    (
        "claims.csv",
        "kind source claim measure claim_verdict at stated allowed_low allowed_high ours ci_low \
         ci_high exact cold verdict",
        claims,
    ),
    ("figures.csv", "figure series x x_name y ci_low ci_high", figures),
    ("runs.csv", "experiment point variant seed metric value", runs),
    ("commands.csv", "experiment point variant seed command", commands),
];

impl Findings {
    pub(super) fn csv(&self, (name, columns, rows): Sheet) -> io::Result<Vec<u8>> {
        // Columns that are newer than `format` follow it, so that the older ones keep their places.
        let later: &[_] = if name == SHEETS[0].0 {
            &["cause", "depends_on", "holds_at", "diagnosis"]
        } else {
            &[]
        };
        let (mut table, format) = (csv::Writer::from_writer(Vec::new()), FORMAT.to_string());
        table.write_record(
            ["paper"]
                .into_iter()
                .chain(columns.split(' '))
                .chain(["format"])
                .chain(later.iter().copied()),
        )?;
        for outcome in &self.papers {
            for row in rows(outcome) {
                let (older, newer) = row.split_at(row.len() - later.len());
                let [older, newer] = [older, newer].map(|cells| cells.iter().map(String::as_str));
                table.write_record(
                    [outcome.paper.name()].into_iter().chain(older).chain([&*format]).chain(newer),
                )?;
            }
        }
        table.into_inner().map_err(|error| error.into_error())
    }
}

fn number(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

fn claims(outcome: &Outcome) -> Rows {
    let mut rows = Vec::new();
    for (kind, claims) in [("claim", &outcome.claims), ("check", &outcome.checks)] {
        for (claim, it) in claims.iter().flat_map(|it| it.points.iter().map(move |at| (it, at))) {
            let [whole, own] = [claim.verdict, it.verdict].map(|it| it.key());
            let words =
                [kind, claim.source, &claim.text, &claim.measure, &whole, &it.at, &it.paper];
            let mut row = Vec::from(words.map(str::to_owned));
            row.extend(
                [it.allowed_low, it.allowed_high, it.ours, it.ci_low, it.ci_high].map(number),
            );
            row.extend([it.exact.to_string(), it.cold.to_string(), own]);
            let open = claim.depends_on.as_ref();
            row.extend(
                [
                    claim.cause.clone(),
                    open.map(|it| it.parameter.into()),
                    open.map(|it| it.holds_at()),
                    claim.diagnosis.as_ref().map(|it| it.sentence()),
                ]
                .map(Option::unwrap_or_default),
            );
            rows.push(row);
        }
    }
    rows
}

fn figures(outcome: &Outcome) -> Rows {
    let mut rows = Vec::new();
    for chart in &outcome.figures {
        for series in &chart.series {
            rows.extend(series.marks.iter().map(|mark| {
                let (low, high) = mark.interval.unzip();
                let [x, y, low, high] = [Some(mark.x), Some(mark.y), low, high].map(number);
                let name = chart.x.name_at(mark.x).unwrap_or_default().to_owned();
                vec![chart.title.clone(), series.label.clone(), x, name, y, low, high]
            }));
        }
    }
    rows
}

fn runs(outcome: &Outcome) -> Rows {
    let mut rows = Vec::new();
    for case in &outcome.log.cases {
        for run in &case.runs {
            rows.extend(run.metrics.iter().map(|(metric, value)| {
                [case.name.clone(), [run.seed.to_string(), metric.clone(), value.to_string()]]
                    .concat()
            }));
        }
    }
    rows
}

fn commands(outcome: &Outcome) -> Rows {
    let mut rows = Vec::new();
    for case in &outcome.log.cases {
        rows.extend(case.runs.iter().map(|run| {
            let command = format!("{} --seed {}", case.command, run.seed);
            [&case.name[..], &[run.seed.to_string(), command]].concat()
        }));
    }
    rows
}
