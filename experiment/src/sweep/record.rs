//! What is kept of one run.

use std::collections::BTreeMap;

use hopcache_engine::EngineKind;
use hopcache_engine::results::{RunResult, SchemeResult};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::grid::{Grid, RunIndex};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) notes: Vec<String>,
    pub(super) schemes: Vec<Figures>,
    /// Only the grid's example is kept whole, since a result holds its network.
    pub(super) whole: Option<RunResult>,
}

/// One scheme's numbers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Figures {
    pub(super) scheme: String,
    pub(super) metrics: BTreeMap<String, f64>,
    pub(super) hop_histogram: Vec<u64>,
}

impl Record {
    pub(super) fn new(grid: &Grid, run: RunIndex, mut result: RunResult) -> Self {
        let mut schemes: Vec<_> = result.results.iter().map(Figures::new).collect();
        // How long a simulation took, and where its files were, depend on the machine alone.
        if result.engine == EngineKind::Sim {
            result.results.iter_mut().for_each(|scheme| scheme.elapsed_seconds = 0.0);
            for figures in &mut schemes {
                figures.metrics.remove("elapsed_seconds");
            }
        }
        result.scenario.extend(grid.files(run));
        let notes = result.notes.clone();
        Self { notes, schemes, whole: (run == grid.example()).then_some(result) }
    }
}

impl Figures {
    fn new(result: &SchemeResult) -> Self {
        Self {
            scheme: result.scheme.clone(),
            metrics: metrics(result),
            hop_histogram: result.hop_histogram.clone(),
        }
    }
}

/// Every single number in a result by its JSON name, such as `hits.transit` or
/// `levels.2.user_hit_rate`. One run's intervals are left out, since replications give their own.
pub(crate) fn metrics(result: &SchemeResult) -> BTreeMap<String, f64> {
    let mut found = BTreeMap::new();
    gather("", &json!(result), &mut found);
    found
}

fn gather(name: &str, value: &Value, found: &mut BTreeMap<String, f64>) {
    match value {
        Value::Number(number) => found.extend(number.as_f64().map(|it| (name.to_owned(), it))),
        Value::Object(fields) => {
            let dot = if name.is_empty() { "" } else { "." };
            for (key, field) in
                fields.iter().filter(|(key, _)| *key != "level" && !key.ends_with("_ci"))
            {
                gather(&format!("{name}{dot}{key}"), field, found);
            }
        }
        Value::Array(items) => {
            for item in items {
                let level = item.get("level").map(Value::to_string);
                let label = level.or_else(|| Some(item.get("name")?.as_str()?.to_owned()));
                label.into_iter().for_each(|label| gather(&format!("{name}.{label}"), item, found));
            }
        }
        _ => {}
    }
}
