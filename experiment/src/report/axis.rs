//! What one side of a chart shows.

/// One side of a chart.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub(super) label: String,
    pub(super) log: bool,
    pub(super) ticks: Vec<(f64, String)>,
    pub(super) covers: Vec<f64>,
}

impl Axis {
    /// A linear axis that fits its data.
    pub fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), log: false, ticks: Vec::new(), covers: Vec::new() }
    }

    /// An axis with names at 0, 1, 2, …
    pub fn categories(label: impl Into<String>, names: impl IntoIterator<Item = String>) -> Self {
        let axis = Self::new(label).with_ticks((0..).map(f64::from).zip(names));
        let last = axis.ticks.len() as f64 - 1.0;
        axis.covering([-0.45, last + 0.45])
    }

    /// Makes it logarithmic. Marks at or below zero are then left out.
    pub fn log(self) -> Self {
        Self { log: true, ..self }
    }

    /// Labels these values, and no others.
    pub fn with_ticks(self, ticks: impl IntoIterator<Item = (f64, String)>) -> Self {
        Self { ticks: ticks.into_iter().collect(), ..self }
    }

    /// Makes room for these values too, such as zero.
    pub fn covering(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        self.covers.extend(values);
        self
    }

    pub(crate) fn label(&self) -> &str {
        &self.label
    }

    /// The label of the tick at `value`, such as a category's name.
    pub(crate) fn name_at(&self, value: f64) -> Option<&str> {
        self.ticks.iter().find(|(at, _)| *at == value).map(|(_, name)| name.as_str())
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        value.abs() < 1e100 && (value > 0.0 || !self.log)
    }
}
