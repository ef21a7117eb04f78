//! What a sweep gives, and its stored form.

use std::collections::BTreeMap;

use hopcache_engine::Error;
use hopcache_engine::results::RunResult;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::axis::{Axis, label};
use super::estimate::Estimate;
use super::grid::{Grid, RunIndex};
use super::record::{Figures, Record};

/// The version of a sweep's JSON and CSV files.
const FORMAT: u32 = 1;
const KIND: &str = "sweep";

/// Every point of a sweep under every scheme.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepResult {
    /// The version of this format.
    pub format: u32,
    /// `sweep`, which tells it from a run's result.
    pub kind: String,
    /// The version of the program.
    pub version: String,
    /// The given settings that were not lists.
    pub settings: Map<String, Value>,
    /// Those that were.
    pub axes: Vec<Axis>,
    /// One for each replication.
    pub seeds: Vec<u64>,
    /// What the runs had to say, each remark once.
    pub notes: Vec<String>,
    /// In the order of the grid, and then of the schemes.
    pub points: Vec<Point>,
    /// One run in full.
    pub example: Example,
}

/// One scheme, at one combination of the listed values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// The value on each axis.
    pub settings: Map<String, Value>,
    /// The scheme's name.
    pub scheme: String,
    /// By their names in a run's result, with dots for nesting, such as `latency_ms.p99`.
    pub metrics: BTreeMap<String, Metric>,
    /// How many requests of all replications took 0, 1, 2, … round-trip hops.
    pub hop_histogram: Vec<u64>,
}

/// One figure over the replications.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metric {
    /// Of the replications that had a value.
    #[serde(flatten)]
    pub estimate: Estimate,
    /// By seed.
    pub values: Vec<Option<f64>>,
}

/// The run with the first seed at the middle of each list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Example {
    /// The value on each axis.
    pub settings: Map<String, Value>,
    /// Its network, loads and sampled paths, and every default that it used.
    pub run: RunResult,
}

impl SweepResult {
    /// Asks for each run once, and holds one point's records at a time.
    pub(super) fn new(
        grid: &Grid,
        mut record: impl FnMut(RunIndex) -> Result<Record, Error>,
    ) -> Result<Self, Error> {
        let (mut points, mut notes, mut example) = (Vec::new(), Vec::new(), None);
        let mut noted = foldhash::HashSet::default();
        for runs in grid.runs().collect::<Vec<_>>().chunks(grid.seeds.len()) {
            let mut replications = Vec::new();
            for &run in runs {
                let Record { notes: remarks, schemes, whole } = record(run)?;
                notes.extend(remarks.into_iter().filter(|note| noted.insert(note.clone())));
                example = example.or(whole.filter(|_| run == grid.example()));
                replications.push(schemes);
            }
            let mut schemes: Vec<&str> = Vec::new();
            for Figures { scheme, .. } in replications.iter().flatten() {
                if !schemes.contains(&scheme.as_str()) {
                    schemes.push(scheme);
                    points.push(Point::new(grid.point(runs[0]), scheme, &replications));
                }
            }
        }
        let run = example.ok_or_else(|| std::io::Error::other("the example run is missing"))?;
        Ok(Self {
            format: FORMAT,
            kind: KIND.into(),
            version: grid.version.clone(),
            settings: grid.fixed(),
            axes: grid.axes(),
            seeds: grid.seeds.clone(),
            notes,
            points,
            example: Example { settings: grid.point(grid.example()), run },
        })
    }

    /// The schemes, in the order in which they ran.
    pub fn schemes(&self) -> Vec<&str> {
        let mut seen = foldhash::HashSet::default();
        let all = self.points.iter().map(|point| point.scheme.as_str());
        all.filter(|scheme| seen.insert(*scheme)).collect()
    }

    /// The first point of `scheme` with these keys and values, such as `[("slots", "24")]`.
    pub fn point(&self, scheme: &str, at: &[(&str, &str)]) -> Option<&Point> {
        self.points.iter().find(|point| point.scheme == scheme && point.is_at(at))
    }

    /// Whether any point has `metric` with a mean other than zero.
    pub fn has_nonzero(&self, metric: &str) -> bool {
        self.points.iter().any(|point| point.estimate(metric).is_some_and(|it| it.mean != 0.0))
    }

    /// Reads what [`SweepResult::to_json`] wrote, or says what is wrong with it.
    pub fn from_json(text: &str) -> Result<Self, String> {
        let invalid = |error| format!("not the result of a hopcache sweep: {error}");
        match serde_json::from_str::<Head>(text).map_err(invalid)?.format {
            FORMAT => serde_json::from_str(text).map_err(invalid),
            other => {
                Err(format!("sweep format {other} is unknown; this hopcache reads format {FORMAT}"))
            }
        }
    }

    /// The result as a JSON document, with a line for each point.
    pub fn to_json(&self) -> String {
        let points: Vec<_> = self.points.iter().map(|it| format!("    {}", json!(it))).collect();
        let fields = [
            ("format", self.format.to_string()),
            ("kind", json!(self.kind).to_string()),
            ("version", json!(self.version).to_string()),
            ("settings", json!(self.settings).to_string()),
            ("axes", json!(self.axes).to_string()),
            ("seeds", json!(self.seeds).to_string()),
            ("notes", json!(self.notes).to_string()),
            ("points", format!("[\n{}\n  ]", points.join(",\n"))),
            ("example", json!(self.example).to_string()),
        ];
        let lines = fields.map(|(name, value)| format!("  \"{name}\": {value}"));
        format!("{{\n{}\n}}\n", lines.join(",\n"))
    }
}

#[derive(Deserialize)]
struct Head {
    format: u32,
}

impl Point {
    fn new(settings: Map<String, Value>, scheme: &str, replications: &[Vec<Figures>]) -> Self {
        let mut values = BTreeMap::<&str, Vec<Option<f64>>>::new();
        let mut hop_histogram = Vec::new();
        for (replication, schemes) in replications.iter().enumerate() {
            let Some(figures) = schemes.iter().find(|it| it.scheme == scheme) else { continue };
            for (name, value) in &figures.metrics {
                let by_seed = values.entry(name).or_insert_with(|| vec![None; replications.len()]);
                by_seed[replication] = Some(*value);
            }
            hop_histogram.resize(hop_histogram.len().max(figures.hop_histogram.len()), 0);
            hop_histogram.iter_mut().zip(&figures.hop_histogram).for_each(|(sum, n)| *sum += n);
        }
        let metrics = values.into_iter().filter_map(|(name, values)| {
            let estimate = Estimate::of(values.iter().flatten().copied())?;
            Some((name.to_owned(), Metric { estimate, values }))
        });
        Self { settings, scheme: scheme.to_owned(), metrics: metrics.collect(), hop_histogram }
    }

    /// Whether it has all of these keys and values.
    pub fn is_at(&self, at: &[(&str, &str)]) -> bool {
        at.iter().all(|(key, text)| self.settings.get(*key).is_some_and(|it| label(it) == *text))
    }

    /// The mean and interval of a metric, if any replication had it.
    pub fn estimate(&self, metric: &str) -> Option<Estimate> {
        Some(self.metrics.get(metric)?.estimate)
    }

    /// The estimate of `compare(ours, theirs)`, taken seed by seed, such as a difference or a
    /// ratio. Points with the same seeds share their luck, so this is tighter than two intervals.
    pub fn paired(
        &self,
        other: &Self,
        metric: &str,
        compare: impl Fn(f64, f64) -> f64,
    ) -> Option<Estimate> {
        let pairs = self.metrics.get(metric)?.values.iter().zip(&other.metrics.get(metric)?.values);
        let compared = pairs.filter_map(|(ours, theirs)| Some(compare((*ours)?, (*theirs)?)));
        Estimate::of(compared.filter(|value| value.is_finite()))
    }
}
