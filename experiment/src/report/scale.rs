//! Where values and ticks fall along one side of a chart.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

use super::axis::Axis;

/// The share of the range that is left free at an end.
const MARGIN: f64 = 0.04;
const TICKS: f64 = 6.0;

/// One type for linear, logarithmic and named axes, so that one routine draws them all.
#[derive(Clone, Debug)]
pub(super) struct Scale {
    log: bool,
    /// After taking logarithms.
    span: Range<f64>,
    ticks: Vec<(f64, String)>,
}

impl Scale {
    /// Makes room for `values`, which the axis must be able to show.
    pub(super) fn new(axis: &Axis, values: impl Iterator<Item = f64>) -> Self {
        let mut scale = Self { log: axis.log, span: 0.0..1.0, ticks: axis.ticks.clone() };
        let extra = axis.covers.iter().copied().filter(|value| axis.shows(*value));
        let placed = values.chain(extra).map(|value| scale.place(value));
        let ends = placed.map(|at| (at, at)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or((0.0, 1.0));
        let is_flat = high - low <= 1e-9 * high.abs();
        let margin = if is_flat { (0.1 * high.abs()).max(0.5) } else { MARGIN * (high - low) };
        let starts_at_zero = !axis.log && low == 0.0 && axis.covers.contains(&0.0);
        scale.span = if starts_at_zero { 0.0 } else { low - margin }..high + margin;
        if scale.ticks.is_empty() {
            scale.ticks = scale.round_ticks();
        }
        scale.ticks.retain(|(value, _)| axis.shows(*value));
        scale
    }

    fn place(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    fn share(&self, value: f64) -> f64 {
        (self.place(value) - self.span.start) / (self.span.end - self.span.start)
    }

    fn round_ticks(&self) -> Vec<(f64, String)> {
        let (Range { start, end }, decades) = (self.range(), self.span.end - self.span.start);
        let values: Vec<f64> = if self.log && decades >= 1.0 {
            let multiples: &[f64] = if decades < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let powers = self.span.start.floor() as i32..=self.span.end.ceil() as i32;
            let powers = powers.step_by((decades / 10.0).ceil() as usize);
            powers
                .flat_map(|power| multiples.iter().map(move |by| by * 10f64.powi(power)))
                .collect()
        } else {
            let rough = (end - start) / TICKS;
            let unit = 10f64.powf(rough.log10().floor());
            let mut steps = [1.0, 2.0, 5.0].into_iter().map(|by| by * unit);
            let step = steps.find(|step| *step >= 0.8 * rough).unwrap_or(10.0 * unit);
            (0..=2 * TICKS as u8).map(|n| ((start / step).ceil() + f64::from(n)) * step).collect()
        };
        let inside = values.into_iter().filter(|value| (start..=end).contains(value));
        inside.map(|value| (value, spelt(value))).collect()
    }

    /// Drops the ticks whose labels would overlap on a side that is `pixels` long.
    pub(super) fn thinned(mut self, pixels: f64, width: impl Fn(&str) -> f64) -> Self {
        let mut ticks = std::mem::take(&mut self.ticks);
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut free = f64::NEG_INFINITY;
        for (value, label) in ticks {
            let (at, half) = (pixels * self.share(value), width(&label) / 2.0);
            if at - half >= free {
                free = at + half;
                self.ticks.push((value, label));
            }
        }
        self
    }

    pub(super) fn label(&self, value: f64) -> &str {
        self.ticks.iter().find(|(at, _)| *at == value).map_or("", |(_, label)| label)
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        // An error bar that reaches below zero ends at the edge of a logarithmic axis.
        let share = if self.log && *value <= 0.0 { 0.0 } else { self.share(*value) };
        from + (f64::from(to - from) * share.clamp(0.0, 1.0)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let wanted = !hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| wanted).map(|(value, _)| *value).collect()
    }

    fn range(&self) -> Range<f64> {
        let value = |at| if self.log { 10f64.powf(at) } else { at };
        value(self.span.start)..value(self.span.end)
    }
}

/// A tick's value, short and without the noise of floating point.
fn spelt(value: f64) -> String {
    let units = [(1e12, 1e12, "T"), (1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k")];
    let unit = units.into_iter().find(|(from, ..)| value.abs() >= *from);
    let (_, size, suffix) = unit.unwrap_or((0.0, 1.0, ""));
    let rounded = format!("{:.9e}", value / size).parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) {
        format!("{rounded}{suffix}")
    } else {
        format!("{rounded:e}{suffix}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: &Scale) -> Vec<&str> {
        scale.ticks.iter().map(|(_, label)| label.as_str()).collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        let linear = Scale::new(&Axis::new(""), [0.1, 0.6].into_iter());
        assert_eq!(labels(&linear), ["0.1", "0.2", "0.3", "0.4", "0.5", "0.6"]);
        let log = Scale::new(&Axis::new("").log(), [1.0, 1e4].into_iter());
        assert_eq!(labels(&log), ["1", "10", "100", "1000", "10k"]);
    }

    #[test]
    fn a_logarithmic_axis_puts_the_geometric_mean_in_the_middle() {
        let scale = Scale::new(&Axis::new("").log(), [1.0, 100.0].into_iter());
        assert_eq!([10.0, -3.0].map(|value| scale.map(&value, (0, 1000))), [500, 0]);
    }
}
