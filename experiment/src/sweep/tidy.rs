//! A sweep as tidy tables: a column for each list, and a row for each observation.

use std::io::{self, Write};

use hopcache_topology::text::to_cell;
use serde_json::Value;

use super::axis::label;
use super::result::{Metric, SweepResult};

impl SweepResult {
    /// CSV with a row for each point, scheme and metric.
    pub fn write_summary(&self, out: impl Write) -> io::Result<()> {
        self.write_rows(out, ["n", "mean", "sd", "ci_low", "ci_high"], |metric| {
            let it = metric.estimate;
            vec![[Some(it.n as f64), Some(it.mean), it.sd, it.ci_low, it.ci_high].map(number)]
        })
    }

    /// CSV with a row for each point, scheme, metric and seed.
    pub fn write_runs(&self, out: impl Write) -> io::Result<()> {
        self.write_rows(out, ["seed", "value"], |metric| {
            let known = self.seeds.iter().zip(&metric.values).filter(|(_, it)| it.is_some());
            known.map(|(seed, value)| [seed.to_string(), number(*value)]).collect()
        })
    }

    fn write_rows<const N: usize>(
        &self,
        out: impl Write,
        columns: [&str; N],
        rows: impl Fn(&Metric) -> Vec<[String; N]>,
    ) -> io::Result<()> {
        let mut table = csv::Writer::from_writer(out);
        let keys = || self.axes.iter().map(|axis| axis.key.as_str());
        table.write_record(keys().chain(["scheme", "metric"]).chain(columns).chain(["format"]))?;
        let format = self.format.to_string();
        for point in &self.points {
            let place: Vec<_> = keys().map(|key| cell(point.settings.get(key))).collect();
            for (name, metric) in &point.metrics {
                for figures in rows(metric) {
                    let cells = place.iter().chain([&point.scheme, name]).chain(&figures);
                    table.write_record(cells.chain([&format]))?;
                }
            }
        }
        table.flush()
    }
}

fn number(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

fn cell(value: Option<&Value>) -> String {
    let Some(value) = value.filter(|value| !value.is_null()) else { return String::new() };
    let text = label(value);
    if value.is_number() { text } else { to_cell(&text).into_owned() }
}
