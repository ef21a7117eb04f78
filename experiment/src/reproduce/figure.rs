//! From samples to the series of a chart.

use super::sample::Sample;
use crate::report::{Axis, Chart, Mark, Series, Style};

/// A curve through each sample that has a figure, with its interval.
pub(super) fn series<X: Into<f64>, S: Into<Sample>>(
    label: impl Into<String>,
    style: Style,
    points: impl IntoIterator<Item = (X, S)>,
) -> Series {
    let mark = |(x, sample): (X, S)| Some(Mark::estimated(x.into(), sample.into().estimate()?));
    Series::new(label, style, points.into_iter().filter_map(mark))
}

/// Bars for the categories of an axis, in their order.
pub(super) fn bars(label: impl Into<String>, samples: impl IntoIterator<Item = Sample>) -> Series {
    series(label, Style::Bars, (0_u8..).zip(samples))
}

/// For a series that has the same colour in several charts.
pub(super) fn coloured(colour: usize, series: Series) -> Series {
    Series { colour: Some(colour), ..series }
}

pub(super) fn chart(title: &str, x: Axis, y: Axis, all: impl IntoIterator<Item = Series>) -> Chart {
    Chart { title: title.into(), x, y, series: all.into_iter().collect() }
}

/// An axis that is labelled at these values.
pub(super) fn ticked(label: &str, values: impl IntoIterator<Item = u32>) -> Axis {
    Axis::new(label).with_ticks(values.into_iter().map(|at| (at.into(), at.to_string())))
}

pub(super) fn categories(label: &str, names: impl IntoIterator<Item = impl ToString>) -> Axis {
    Axis::categories(label, names.into_iter().map(|name| name.to_string()))
}
