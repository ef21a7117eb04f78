//! What routes minimise: hops, delay, or a map's own weights.

use std::time::Duration;

use hopcache_router::settings::{Setting, Settings, value};
use hopcache_topology::{Graph, Link, Routes, Shape};

use crate::error::InputError;

#[derive(Clone, Copy)]
pub(crate) enum Metric {
    Hops,
    Delay,
    Weight,
}

pub(crate) const ROUTE_BY: Setting<Metric> = Setting::of(
    "route-by",
    "hops|delay|weight",
    "What routes minimise; delays are the links', or else the topology file's",
    |text| {
        value::choice(
            text,
            &[("hops", Metric::Hops), ("delay", Metric::Delay), ("weight", Metric::Weight)],
        )
    },
)
.or("hops");

/// Weighted routes need a table for each destination.
const MAX_WEIGHTED_NODES: usize = 30_000;
const MAX_COST: f64 = (1_u64 << 42) as f64;
const EARTH_RADIUS_KM: f64 = 6371.0;
/// Light in fibre goes at two thirds of its speed.
const NANOS_PER_KM: f64 = 5000.0;

pub(crate) fn routes(
    graph: &Graph,
    shapes: &[Shape],
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<Routes, InputError> {
    let nanos = |delay: Duration| delay.as_nanos() as f64;
    let (what, costs): (_, Vec<_>) = match settings.get(&ROUTE_BY)? {
        Metric::Hops => return Ok(Routes::new(graph)),
        Metric::Weight => {
            ("weight", graph.links_with_properties().map(|(_, more)| more.weight).collect())
        }
        Metric::Delay if shapes.iter().all(|shape| shape.delay.is_zero()) => {
            ("delay", graph.links().iter().map(|link| link.delay.map(nanos)).collect())
        }
        Metric::Delay => ("delay", shapes.iter().map(|shape| Some(nanos(shape.delay))).collect()),
    };
    if graph.nodes().len() > MAX_WEIGHTED_NODES {
        return Err(ROUTE_BY
            .error(format!("{what} takes up to {MAX_WEIGHTED_NODES} nodes"))
            .into());
    }
    let advice = if what == "delay" {
        "; give --link-delay, which takes geo for a map with coordinates"
    } else {
        ""
    };
    let costs = filled(costs, what, notes)
        .ok_or_else(|| ROUTE_BY.error(format!("the topology gives no {what}s{advice}")))?;
    // A power of ten keeps decimal weights whole, so that equal sums stay equal.
    let largest = costs.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let scale = (-9..=30)
        .rev()
        .map(|power| 10_f64.powi(power))
        .find(|scale| scale * largest < MAX_COST)
        .unwrap_or(1e-9);
    Ok(Routes::weighted(
        graph,
        &Vec::from_iter(costs.into_iter().map(|cost| (cost * scale).round() as u64)),
    ))
}

/// Gives the links that lack a value the median of the others. `None` if all lack one.
fn filled(values: Vec<Option<f64>>, what: &str, notes: &mut Vec<String>) -> Option<Vec<f64>> {
    let mut known: Vec<_> = values.iter().flatten().copied().collect();
    known.sort_by(f64::total_cmp);
    let (median, missing) = (*known.get(known.len() / 2)?, values.len() - known.len());
    notes.extend((missing > 0).then(|| {
        format!("the topology gives no {what} for {missing} links, so they take the median")
    }));
    Some(values.into_iter().map(|value| value.unwrap_or(median)).collect())
}

/// By link, the delay along the great circle. `None` unless the positions can be degrees.
pub(crate) fn geographic_delays(
    graph: &Graph,
    notes: &mut Vec<String>,
) -> Option<Vec<Option<Duration>>> {
    let mut positions = graph.nodes().iter().filter_map(|node| node.position);
    positions
        .all(|[longitude, latitude]| longitude.abs() <= 360.0 && latitude.abs() <= 90.0)
        .then_some(())?;
    let kilometres = |link: &Link| {
        let [a, b] = link
            .ends
            .map(|end| graph.node(end).position.map(|degrees| degrees.map(f64::to_radians)));
        let ([west, south], [east, north]) = a.zip(b)?;
        let haversine = |angle: f64| libm::sin(angle / 2.0).powi(2);
        let between =
            haversine(north - south) + libm::cos(south) * libm::cos(north) * haversine(east - west);
        Some(2.0 * EARTH_RADIUS_KM * libm::asin(between.sqrt().min(1.0)))
    };
    let lengths = filled(graph.links().iter().map(kilometres).collect(), "coordinates", notes)?;
    Some(
        lengths
            .into_iter()
            .map(|length| Some(Duration::from_nanos((length * NANOS_PER_KM).round() as u64)))
            .collect(),
    )
}
