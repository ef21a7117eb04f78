//! The square that a map is drawn in.

/// The longer side of the map.
pub(super) const SIDE: f64 = 1000.0;

pub(super) type Place = [f64; 2];

/// Moves and scales places to fill the map.
pub(super) fn fitted(places: Vec<Place>) -> Vec<Place> {
    let along = |side: usize| places.iter().map(move |place| place[side]);
    let low = [0, 1].map(|side| along(side).fold(f64::INFINITY, f64::min));
    let extent = |side: usize| along(side).map(|it| it - low[side]).fold(1e-100, f64::max);
    let scale = SIDE / extent(0).max(extent(1));
    places.iter().map(|place| [0, 1].map(|side| (place[side] - low[side]) * scale)).collect()
}
