//! Where generated nodes are drawn. Positions have no effect on links or routes.

use std::f64::consts::{PI, TAU};

/// A round part of the map.
#[derive(Clone, Copy)]
pub(super) struct Disc {
    centre: [f64; 2],
    radius: f64,
}

/// Up to this many things stand in a ring, and more in a spiral that fills the disc.
const MAX_RING: usize = 9;
/// The share of its room that a thing fills, so that neighbours stand apart.
const FILL: f64 = 0.85;

impl Disc {
    pub(super) const MAP: Self = Self { centre: [500.0, 500.0], radius: 500.0 };

    pub(super) fn centre(self) -> [f64; 2] {
        self.centre.map(tidy)
    }

    /// The room of one among `count` things that share this disc.
    pub(super) fn part(self, place: usize, count: usize) -> Self {
        match count {
            1 => self,
            2..=MAX_RING => self.satellite(place, count),
            _ => {
                let golden_angle = PI * (3.0 - 5_f64.sqrt());
                let radius = 0.75 / (count as f64).sqrt();
                let distance = ((place as f64 + 0.5) / count as f64).sqrt() * (1.0 - radius);
                self.at(place as f64 * golden_angle, distance, radius)
            }
        }
    }

    /// The room of one among `count` things in a ring that leaves the centre free.
    pub(super) fn satellite(self, place: usize, count: usize) -> Self {
        let half_gap = (PI / count.max(3) as f64).sin();
        let radius = half_gap / (1.0 + half_gap);
        self.at(TAU * (place as f64 + 0.5) / count as f64, 1.0 - radius, radius)
    }

    /// A disc inside this one, with `distance` and `radius` as shares of our radius.
    fn at(self, angle: f64, distance: f64, radius: f64) -> Self {
        let ([x, y], reach) = (self.centre, self.radius * distance);
        let centre = [x + reach * angle.cos(), y + reach * angle.sin()];
        Self { centre, radius: self.radius * radius * FILL }
    }
}

/// Trees are drawn in rings around the root, each node in the sector of its parent.
pub(super) fn in_tree(level: usize, place: usize, width: usize) -> [f64; 2] {
    let angle = TAU * (place as f64 + 0.5) / width as f64;
    [angle.cos(), angle.sin()].map(|along| tidy(100.0 * level as f64 * along))
}

/// Keeps files short, and the same whatever the platform's sine does with its last bit.
fn tidy(coordinate: f64) -> f64 {
    (coordinate * 1000.0).round() / 1000.0 + 0.0
}
