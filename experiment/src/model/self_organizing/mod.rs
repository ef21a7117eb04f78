//! Expected hops when every node on a path has a small cache, and the best split of that cache
//! between objects and locations: section 6 of "Self-Organizing Wide-Area Network Caches".

#[cfg(test)]
mod tests;

use serde::Serialize;

use super::{ModelError, require, within};

/// The best split is the best of this many, evenly spaced.
const STEPS: u32 = 1000;

/// How a cache is divided between objects and locations.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Split {
    /// This share holds objects.
    ObjectShare(f64),
    /// Just enough locations for the caches within this many hops.
    Levels(u32),
}

/// Which of the paper's two estimates of a detour's length to use.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Detour {
    /// The distance by which half of the known caches have been searched.
    Halfway,
    /// The mean distance of the known caches, level by level.
    Mean,
}

/// The path, its caches and the workload.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    /// Mean hops from client to server (d). A fraction mixes the two nearest whole lengths.
    pub path_length: f64,
    /// Objects that a cache could hold (S): one value for all, or one for each from the client on.
    pub cache_slots: Vec<u64>,
    /// Popular objects in the network (P).
    pub popular_objects: u64,
    /// The share of requests that are for popular objects (q).
    pub popular_share: f64,
    /// Locations that fit in the space of one object.
    pub locations_per_slot: f64,
    /// The network's mean degree.
    pub degree: f64,
    /// The split to report as `lookaround`.
    pub split: Split,
    /// How long a detour is.
    pub detour: Detour,
    /// Whether a detour must be shorter than the rest of the path.
    pub short_detours: bool,
    /// Whether the client's own node has a cache, as in hopcache's engines but not in the paper.
    pub client_cache: bool,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            path_length: 7.0,
            cache_slots: vec![100],
            popular_objects: 14_400,
            popular_share: 0.76,
            locations_per_slot: 50.0,
            degree: 3.71,
            split: Split::Levels(2),
            detour: Detour::Halfway,
            short_detours: false,
            client_cache: false,
        }
    }
}

/// Expected hops under several splits.
#[derive(Clone, Debug, Serialize)]
pub struct Solution {
    /// Round-trip hops with no caches.
    pub uncached_round_trip_hops: f64,
    /// Section 6.1: no locations.
    pub objects_only: Point,
    /// The split that the parameters name.
    pub lookaround: Point,
    /// The split with the fewest hops, to 0.001.
    pub best: Point,
    /// The split with the fewest hops by the printed formula, of those where it applies.
    pub paper_best: Option<Point>,
    /// Object shares from 0.01 to 1.
    pub partition: Vec<Point>,
}

/// One split of the caches.
#[derive(Clone, Debug, Serialize)]
pub struct Point {
    /// The share of each cache that holds objects.
    pub object_share: f64,
    /// Other caches whose contents the rest can list.
    pub known_caches: f64,
    /// The mean length of the detours taken (f). None if none is.
    pub detour_hops: Option<f64>,
    /// The share of all requests that a cache answers.
    pub hit_ratio: f64,
    /// One-way hops to a popular object (c).
    pub popular_hops: f64,
    /// Round-trip hops over all requests (2L).
    pub round_trip_hops: f64,
    /// The same by section 6.2's last formula as printed. None where its assumptions fail.
    pub paper_round_trip_hops: Option<f64>,
}

/// Evaluates the model.
pub fn solve(parameters: &Parameters) -> Result<Solution, ModelError> {
    parameters.check()?;
    // Objects first, so that a tie goes to the split with fewer locations.
    let grid = (1..=STEPS).rev().map(|step| parameters.point(f64::from(step) / f64::from(STEPS)));
    let grid: Vec<_> = grid.collect();
    let fewest = |hops: fn(&Point) -> Option<f64>| {
        let scored = grid.iter().filter_map(|point| Some((hops(point)?, point)));
        let best = scored.reduce(|best, next| if next.0 < best.0 - 1e-12 { next } else { best });
        best.map(|(_, point)| point.clone())
    };
    let objects_only = parameters.point(1.0);
    Ok(Solution {
        uncached_round_trip_hops: 2.0 * parameters.path_length,
        lookaround: parameters.point(parameters.object_share()),
        best: fewest(|point| Some(point.round_trip_hops)).unwrap_or_else(|| objects_only.clone()),
        paper_best: fewest(|point| point.paper_round_trip_hops),
        partition: grid.iter().step_by(STEPS as usize / 100).rev().cloned().collect(),
        objects_only,
    })
}

/// Caches that a node can search, all at one distance from it.
struct Ring {
    hops: f64,
    caches: f64,
}

/// Expectations for one request for a popular object.
#[derive(Default)]
struct Search {
    hops: f64,
    hits: f64,
    detours: f64,
    detour_hops: f64,
}

impl Parameters {
    fn check(&self) -> Result<(), ModelError> {
        within("path-length", self.path_length, 1.0..=255.0)?;
        require(self.popular_objects > 0, "objects", "must be 1 or more")?;
        within("popular-share", self.popular_share, 0.0..=1.0)?;
        within("locations-per-slot", self.locations_per_slot, 1.0..=1e6)?;
        // Nearer to 2, a neighbourhood does not grow exponentially as the model assumes.
        within("degree", self.degree, 2.1..=1000.0)?;
        match self.split {
            Split::ObjectShare(share) => within("object-share", share, 1e-6..=1.0)?,
            Split::Levels(levels) => within("levels", levels.into(), 0.0..=32.0)?,
        }
        let caches = (self.path_length.ceil() as u32 - self.first_cache()) as usize;
        let given = self.cache_slots.len();
        let count =
            format!("takes one value, or one for each of the path's {caches} caches, not {given}");
        require(given == 1 || given == caches.max(1), "cache-slots", count)
    }

    fn first_cache(&self) -> u32 {
        u32::from(!self.client_cache)
    }

    fn object_share(&self) -> f64 {
        match self.split {
            Split::ObjectShare(share) => share,
            Split::Levels(levels) => {
                let known: f64 = (1..=levels as i32).map(|x| (self.degree - 1.0).powi(x)).sum();
                self.locations_per_slot / (self.locations_per_slot + known)
            }
        }
    }

    fn point(&self, object_share: f64) -> Point {
        let known_caches = (1.0 - object_share) * self.locations_per_slot / object_share;
        let rings = self.rings(known_caches);
        let (shorter, part) = (self.path_length.floor() as u32, self.path_length.fract());
        let mut search = Search::default();
        self.search(shorter, 1.0 - part, object_share, &rings, &mut search);
        if part > 0.0 {
            self.search(shorter + 1, part, object_share, &rings, &mut search);
        }
        let printed = self.printed_hops(object_share, known_caches);
        Point {
            object_share,
            known_caches,
            detour_hops: (search.detours > 0.0).then(|| search.detour_hops / search.detours),
            hit_ratio: self.popular_share * search.hits.min(1.0),
            popular_hops: search.hops,
            round_trip_hops: self.round_trip(search.hops),
            paper_round_trip_hops: printed.map(|hops| self.round_trip(hops)),
        }
    }

    fn round_trip(&self, popular_hops: f64) -> f64 {
        2.0 * ((1.0 - self.popular_share) * self.path_length + self.popular_share * popular_hops)
    }

    /// A node's own cache, and then the `known` others, nearest first.
    fn rings(&self, known: f64) -> Vec<Ring> {
        let growth = self.degree - 1.0;
        let mut rings = vec![Ring { hops: 0.0, caches: 1.0 }];
        match self.detour {
            // The logarithm goes below one hop, and no neighbour is nearer than that.
            Detour::Halfway => {
                rings.push(Ring { hops: (known / 2.0).log(growth).max(1.0), caches: known })
            }
            Detour::Mean => {
                let mut left = known;
                while left > 0.0 {
                    let hops = rings.len() as f64;
                    let caches = growth.powf(hops).min(left);
                    rings.push(Ring { hops, caches });
                    left -= caches;
                }
            }
        }
        rings
    }

    /// Adds a path of `length` hops to `search`. No two caches hold the same object, so each
    /// takes its own slice of the probability until none is left.
    fn search(
        &self,
        length: u32,
        weight: f64,
        object_share: f64,
        rings: &[Ring],
        search: &mut Search,
    ) {
        let mut unfound = weight;
        for (distance, &slots) in (self.first_cache()..length).zip(self.cache_slots.iter().cycle())
        {
            let each = weight * object_share * slots as f64 / self.popular_objects as f64;
            let usable =
                |ring: &&Ring| !self.short_detours || ring.hops < f64::from(length - distance);
            for ring in rings.iter().take_while(usable) {
                let found = (each * ring.caches).min(unfound);
                unfound -= found;
                search.hits += found;
                search.hops += found * (f64::from(distance) + ring.hops);
                if ring.hops > 0.0 {
                    search.detours += found;
                    search.detour_hops += found * ring.hops;
                }
            }
        }
        search.hops += unfound * f64::from(length);
    }

    /// The last formula of section 6.2, with its faults.
    fn printed_hops(&self, object_share: f64, known: f64) -> Option<f64> {
        let (d, growth) = (self.path_length, self.degree - 1.0);
        let slots = self.cache_slots[0];
        let held = object_share * slots as f64 / self.popular_objects as f64;
        let (located, seen) = (held * known, held * (1.0 + known));
        let detour = match self.detour {
            _ if known == 0.0 => 0.0,
            Detour::Halfway => (known / 2.0).log(growth),
            Detour::Mean => {
                let farthest = known.log(growth).floor() as i32;
                (1..=farthest).map(|x| f64::from(x) * growth.powi(x) / known).sum()
            }
        };
        let alike = self.cache_slots.iter().all(|&other| other == slots);
        let applies = alike && !self.client_cache && !self.short_detours && (d - 1.0) * seen <= 1.0;
        applies
            .then_some(d * (1.0 - (d - 1.0) * seen) + seen * d * (d + 1.0) / 2.0 + located * detour)
    }
}
