//! A sweep's metric against one of its lists, with error bars.

use hopcache_engine::InputError;
use hopcache_router::settings::value;

use super::axis::Axis;
use super::chart::{Chart, Mark, Series, Style};
use super::metric::Column;
use crate::sweep;
use crate::sweep::{Point, SweepResult, label};

/// Values that span this ratio, and crowd at the low end, get a logarithmic axis.
const WIDE_RATIO: f64 = 16.0;

/// Which curves a sweep's report has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plot {
    /// The list along the horizontal axis; by default the longest list of numbers.
    pub x: Option<String>,
    /// The metrics; by default the main ones.
    pub metrics: Vec<String>,
}

/// Charts of `metric` against the list `x`, with a series for each scheme, and a chart for each
/// combination of the other lists. With one scheme, the series are the values of another list.
pub fn curves(
    result: &SweepResult,
    metric: &str,
    x: Option<&str>,
) -> Result<Vec<Chart>, InputError> {
    let (column, along, schemes) = (Column::of(metric), horizontal(result, x)?, result.schemes());
    let mut others: Vec<_> = result.axes.iter().filter(|axis| Some(*axis) != along).collect();
    let across = others.iter().rposition(|axis| axis.values.len() > 1 && schemes.len() == 1);
    let across = across.map(|at| others.remove(at));
    let Placement { axis: x_axis, places, style } = Placement::new(along);

    let mut panels: Vec<(String, Vec<Series>)> = Vec::new();
    let mut known = foldhash::HashMap::default();
    for point in &result.points {
        let (name, colour) = match across {
            Some(axis) => (spelt(point, &[axis]), position(point, axis)),
            None => (point.scheme.clone(), schemes.iter().position(|it| *it == point.scheme)),
        };
        let place = along.map_or(Some(0), |axis| position(point, axis));
        let (Some(place), Some(estimate)) = (place, point.estimate(metric)) else { continue };
        let panel = *known.entry(spelt(point, &others)).or_insert_with_key(|caption| {
            panels.push((caption.clone(), Vec::new()));
            panels.len() - 1
        });
        let (all, mark) = (&mut panels[panel].1, Mark::estimated(places[place], estimate));
        let mark = mark.scaled(column.scale());
        match all.iter_mut().find(|series| series.label == name) {
            Some(series) => series.marks.push(mark),
            None => all.push(Series { colour, ..Series::new(name, style, [mark]) }),
        }
    }

    // Charts that stand side by side share their vertical scale.
    let marks = panels.iter().flat_map(|(_, all)| all).flat_map(|series| &series.marks);
    let heights = || marks.clone().flat_map(Mark::heights);
    let ends = [heights().reduce(f64::min), heights().reduce(f64::max)];
    let y = Axis::new(column.axis_label()).covering(ends.into_iter().flatten());
    let by = along.map_or(String::new(), |axis| format!(" by {}", axis.key));
    let charts = panels.into_iter().map(|(caption, mut series)| {
        series.iter_mut().for_each(|it| it.marks.sort_by(|a, b| a.x.total_cmp(&b.x)));
        let colon = if caption.is_empty() { "" } else { ": " };
        let title = format!("{}{by}{colon}{caption}", column.title);
        Chart { title, x: x_axis.clone(), y: y.clone(), series }
    });
    Ok(charts.collect())
}

fn horizontal<'a>(
    result: &'a SweepResult,
    key: Option<&str>,
) -> Result<Option<&'a sweep::Axis>, InputError> {
    let Some(key) = key else {
        let merit = |axis: &&sweep::Axis| {
            (axis.values.len() > 1 && magnitudes(axis).is_some(), axis.values.len())
        };
        return Ok(result.axes.iter().rev().max_by_key(merit));
    };
    result.axes.iter().find(|axis| axis.key == key).map(Some).ok_or_else(|| {
        let keys: Vec<_> = result.axes.iter().map(|axis| axis.key.as_str()).collect();
        let lists = if keys.is_empty() { "none".into() } else { keys.join(", ") };
        InputError::new(format!("{key:?} is not a list in this sweep, which has {lists}"))
    })
}

fn position(point: &Point, axis: &sweep::Axis) -> Option<usize> {
    axis.values.iter().position(|value| Some(value) == point.settings.get(&axis.key))
}

fn spelt(point: &Point, axes: &[&sweep::Axis]) -> String {
    let pairs = axes.iter().filter_map(|axis| point.settings.get_key_value(&axis.key));
    pairs.map(|(key, value)| format!("{key} {}", label(value))).collect::<Vec<_>>().join(", ")
}

/// Where a list's values stand on the horizontal axis.
struct Placement {
    axis: Axis,
    places: Vec<f64>,
    style: Style,
}

impl Placement {
    fn new(list: Option<&sweep::Axis>) -> Self {
        let Some(list) = list else {
            let axis = Axis::categories("Scheme", [String::new()]);
            return Self { axis, places: vec![0.0], style: Style::Bars };
        };
        let labels = list.values.iter().map(label);
        let Some(places) = magnitudes(list).filter(|places| places.len() > 1) else {
            let places = (0..list.values.len()).map(|place| place as f64).collect();
            return Self { axis: Axis::categories(&list.key, labels), places, style: Style::Bars };
        };
        let mut sorted = places.clone();
        sorted.sort_by(f64::total_cmp);
        let [low, middle, high] = [0, sorted.len() / 2, sorted.len() - 1].map(|at| sorted[at]);
        let is_wide = low > 0.0 && high >= WIDE_RATIO * low && middle < high / 3.0;
        let axis = if is_wide {
            Axis::new(format!("{} (log scale)", list.key)).log()
        } else {
            Axis::new(&list.key)
        };
        let axis = axis.with_ticks(places.iter().copied().zip(labels)).covering([low, high]);
        Self { axis, places, style: Style::Line }
    }
}

/// The values as numbers, if they are all of one kind, such as times or sizes.
fn magnitudes(axis: &sweep::Axis) -> Option<Vec<f64>> {
    const KINDS: [fn(&str) -> Option<f64>; 5] = [
        |text| value::number(text).ok(),
        |text| value::share(text).ok(),
        |text| Some(value::duration(text).ok()?.as_secs_f64()),
        |text| Some(value::bytes(text).ok()? as f64),
        |text| Some(value::bit_rate(text).ok()? as f64),
    ];
    KINDS.iter().find_map(|read| axis.values.iter().map(|value| read(&label(value))).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sweep::{Definition, Sweep};

    fn swept(lists: &str) -> SweepResult {
        let text = format!("topology = 'line:4'\nwarmup = 0\nrequests = 50\nobjects = 9\n{lists}");
        Sweep::new(&Definition::from_toml("t", &text).unwrap()).unwrap().run(&()).unwrap()
    }

    #[test]
    fn each_mark_is_its_points_estimate_at_the_size_of_its_value() {
        let result = swept(
            "scheme = 'none,every-node'\nalpha = [0.5, 1]\ncache-size = ['1MB', '2kB', '4kB']",
        );
        let charts = curves(&result, "hit_ratio", None).unwrap();

        assert_eq!(charts.len(), 2);
        assert_eq!(charts[1].title, "Hit ratio by cache-size: alpha 1");
        assert!(charts[1].x.log);
        let Series { label, marks, .. } = &charts[1].series[1];
        assert_eq!(label, "every-node");
        assert_eq!(marks.iter().map(|mark| mark.x).collect::<Vec<_>>(), [2e3, 4e3, 1e6]);
        let point = result.point("every-node", &[("alpha", "1"), ("cache-size", "1MB")]).unwrap();
        let estimate = point.estimate("hit_ratio").unwrap();
        assert_eq!(marks[2].y, 100.0 * estimate.mean);
        assert_eq!(marks[2].interval.unwrap().1, 100.0 * estimate.ci_high.unwrap());
    }

    #[test]
    fn with_one_scheme_another_list_gives_the_series() {
        let result = swept("scheme = 'modulo'\nslots = [1, 2, 3]\nradius = [1, 2]");
        let charts = curves(&result, "hit_ratio", Some("radius")).unwrap();
        let labels: Vec<_> = charts.iter().flat_map(|it| &it.series).map(|it| &it.label).collect();
        assert_eq!(labels, ["slots 1", "slots 2", "slots 3"]);
    }
}
