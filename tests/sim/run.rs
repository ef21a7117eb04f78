//! One simulation, with its result and its table of requests.

use serde::Deserialize;
use serde_json::Value;

use crate::support::{Sandbox, items};

/// Transit nodes t0 and t1, and a stub domain below each:
///
/// ```text
/// a2 - a1 - a0 - t0 - t1 - b0 - b1
///       |
///      a3
/// ```
pub(crate) const TWO_STUBS: &str = r#"{"format": "hopcache-topology", "version": 1,
    "nodes": [
        {"name": "t0", "domain": 0, "tier": "transit"}, {"name": "t1", "domain": 0, "tier": "transit"},
        {"name": "a0", "domain": 1, "tier": "stub"}, {"name": "a1", "domain": 1, "tier": "stub"},
        {"name": "a2", "domain": 1, "tier": "stub"}, {"name": "a3", "domain": 1, "tier": "stub"},
        {"name": "b0", "domain": 2, "tier": "stub"}, {"name": "b1", "domain": 2, "tier": "stub"}],
    "links": [{"ends": [0, 1]}, {"ends": [0, 2]}, {"ends": [1, 6]}, {"ends": [2, 3]},
              {"ends": [3, 4]}, {"ends": [3, 5]}, {"ends": [6, 7]}]}"#;

/// Six hops across [`TWO_STUBS`].
pub(crate) const ACROSS: &str = "--topology two-stubs.json --clients a2 --servers b1";

/// A line of so many nodes, with the client at one end and the server at the other.
pub(crate) fn line(nodes: u32) -> String {
    format!("--topology line:{nodes} --clients n0 --servers n{}", nodes - 1)
}

#[derive(Debug, Deserialize)]
pub(crate) struct Row {
    pub(crate) scheme: String,
    pub(crate) client: String,
    pub(crate) server: String,
    pub(crate) object: u64,
    /// Empty if the request was lost.
    pub(crate) served_by: String,
    pub(crate) request_hops: Option<usize>,
    pub(crate) response_hops: Option<usize>,
    pub(crate) detours: Option<usize>,
}

pub(crate) struct Run {
    pub(crate) whole: Value,
    rows: Vec<Row>,
}

impl Run {
    #[track_caller]
    pub(crate) fn within(sandbox: &Sandbox, flags: &str) -> Self {
        sandbox.write("two-stubs.json", TWO_STUBS);
        let whole = sandbox.json(&format!("run --engine sim {flags} --per-request rows.csv"));
        let mut table = csv::Reader::from_path(sandbox.path("rows.csv")).unwrap();
        Self { whole, rows: table.deserialize().map(Result::unwrap).collect() }
    }

    /// Replays `trace`, in which a comma ends a line.
    #[track_caller]
    pub(crate) fn of_trace(trace: &str, flags: &str) -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("trace", trace.replace(", ", "\n"));
        Self::within(&sandbox, &format!("--trace trace {flags}"))
    }

    /// The first scheme's figures.
    pub(crate) fn result(&self) -> &Value {
        &self.whole["results"][0]
    }

    pub(crate) fn results(&self) -> &[Value] {
        items(&self.whole["results"])
    }

    pub(crate) fn rows(&self, scheme: &Value) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(move |row| *scheme == row.scheme)
    }

    /// Who answered each request, joined by spaces.
    pub(crate) fn answerers(&self) -> String {
        self.rows.iter().map(|row| row.served_by.as_str()).collect::<Vec<_>>().join(" ")
    }
}

/// The first scheme's figures, for a run too long to keep its rows.
#[track_caller]
pub(crate) fn figures(flags: &str) -> Value {
    Sandbox::new().json(&format!("run --engine sim {flags}"))["results"][0].take()
}

#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[track_caller]
pub(crate) fn assert_near(what: &str, found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{what}: {found}, not {expected} ± {tolerance}");
}
