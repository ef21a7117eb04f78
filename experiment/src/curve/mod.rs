//! Hit-ratio curves: one cache's hits on a trace, by policy and by size.

mod belady;
mod stack;

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use hopcache_engine::{Error, InputError, Observer};
use hopcache_router::internal::{Cache, POLICIES, catch};
use hopcache_router::settings::{Settings, value};
use hopcache_router::{Capacity, NodeId, ObjectId, ObjectKey, PolicyDesign};
use hopcache_topology::DomainId;
use hopcache_workload::{Population, Workload};
use rayon::prelude::*;
use serde::Serialize;

use crate::report::{Axis, Chart, Mark, Series, Style};

/// The version of the JSON.
const FORMAT: u32 = 1;
/// The trace is held in memory, at 8 bytes a request.
const MAX_REQUESTS: usize = 500_000_000;
const MAX_POINTS: usize = 100_000;
/// How many sizes are picked when none is given.
const DEFAULT_SIZES: i32 = 20;
const BELADY: &str = "belady";

#[derive(Debug, Serialize)]
pub struct Curves {
    format: u32,
    pub requests: u64,
    pub objects: u64,
    pub notes: Vec<String>,
    pub points: Vec<Point>,
}

#[derive(Debug, Serialize)]
pub struct Point {
    pub policy: &'static str,
    pub cache_slots: Option<u64>,
    pub cache_bytes: Option<u64>,
    pub hit_ratio: f64,
    pub byte_hit_ratio: f64,
    /// Whether it is Belady's rule with equal sizes, which no policy that stores every miss can beat.
    pub bound: bool,
}

/// A trace in memory.
#[derive(Default)]
struct Trace {
    /// Each is a place in `ids`, and a size.
    requests: Vec<(u32, u32)>,
    ids: Vec<ObjectId>,
    /// By object, its first size.
    sizes: Vec<u32>,
    has_changing_sizes: bool,
}

/// Requests, and their bytes.
type Hits = (u64, u64);

impl Trace {
    fn read(
        settings: &Settings,
        notes: &mut Vec<String>,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let population =
            Population { clients: vec![(NodeId(0), DomainId(0))], servers: vec![NodeId(1)] };
        let workload = Workload::new(settings, population, 1)?;
        let (mut requests, mut places, mut trace) =
            (workload.start()?, HashMap::default(), Self::default());
        observer.stage("reading", workload.length_hint());
        while let Some(request) = requests.next()? {
            let place = match places.entry(request.key.id) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => {
                    trace.ids.push(request.key.id);
                    trace.sizes.push(request.size);
                    *new.insert(trace.ids.len() as u32 - 1)
                }
            };
            trace.has_changing_sizes |= trace.sizes[place as usize] != request.size;
            trace.requests.push((place, request.size));
            match trace.requests.len() {
                MAX_REQUESTS.. => {
                    return Err(InputError::new(format!(
                        "a curve takes a trace of fewer than {MAX_REQUESTS} requests"
                    ))
                    .into());
                }
                count if count.is_multiple_of(1 << 16) => observer.progress(count as u64),
                _ => {}
            }
        }
        notes.extend(requests.warning());
        Ok(trace)
    }

    fn replay(
        &self,
        policy: &PolicyDesign,
        settings: &Settings,
        capacity: Capacity,
    ) -> Result<Hits, Error> {
        let replay = || {
            let mut cache = Cache::new(policy, settings, capacity, 1)?;
            let key = |place: u32| ObjectKey { id: self.ids[place as usize], server: NodeId(1) };
            let hits =
                self.requests.iter().filter(|(place, size)| cache.request(key(*place), *size));
            Ok(hits.fold((0, 0), |(count, bytes), (_, size)| (count + 1, bytes + u64::from(*size))))
        };
        catch(replay).map_err(|why| Error::Hook(why.0))?
    }

    /// From one object to all of them, evenly on a logarithmic scale.
    fn useful_sizes(&self) -> Vec<Capacity> {
        let at = |step: i32| {
            (self.ids.len() as f64).powf(f64::from(step) / f64::from(DEFAULT_SIZES - 1)).round()
                as u64
        };
        let mut sizes: Vec<_> = (0..DEFAULT_SIZES).map(at).map(Capacity::Objects).collect();
        sizes.dedup();
        sizes
    }
}

/// `settings` name the trace, and have those of the policies. Without `sizes` it picks some.
pub fn curves(
    settings: &Settings,
    policies: &[String],
    sizes: &[Capacity],
    observer: &dyn Observer,
) -> Result<Curves, Error> {
    let known = POLICIES.all().into_iter().map(|design| (design.as_ref().name, Some(design)));
    let known: Vec<_> = known.chain([(BELADY, None)]).collect();
    let find = |name: &String| {
        value::choice(name.trim(), &known)
            .map_err(|why| InputError::new(format!("policy: {name:?} is not valid: {why}")))
    };
    let policies = policies.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    if policies.len() * sizes.len() > MAX_POINTS {
        return Err(InputError::new(format!("curves may have {MAX_POINTS} points at most")).into());
    }
    let is_used = |key: &str| {
        policies
            .iter()
            .flatten()
            .any(|design| design.as_ref().settings.iter().any(|it| it.about().key == key))
    };
    let keys = POLICIES
        .all()
        .into_iter()
        .flat_map(|design| design.as_ref().settings)
        .map(|setting| setting.about().key);
    let mut notes: Vec<_> = keys
        .filter(|key| settings.has(key) && !is_used(key))
        .map(|key| format!("{key} has no effect under these policies"))
        .collect();
    let trace = Trace::read(settings, &mut notes, observer)?;
    let sizes = if sizes.is_empty() { trace.useful_sizes() } else { sizes.to_vec() };
    let is_even =
        !trace.has_changing_sizes && trace.sizes.iter().all(|size| *size == trace.sizes[0]);
    let is_bound = |size: Capacity| is_even || matches!(size, Capacity::Objects(_));
    if policies.iter().any(Option::is_none) && !sizes.iter().copied().all(is_bound) {
        notes.push("with objects of different sizes Belady's rule is no bound".into());
    }
    let (requests, bytes) = (
        trace.requests.len() as u64,
        trace.requests.iter().map(|(_, size)| u64::from(*size)).sum::<u64>(),
    );
    let mut points = Vec::new();
    observer.stage("replaying", Some(policies.len() as u64));
    for (done, policy) in (1..).zip(policies) {
        let name = policy.map_or(BELADY, |design| design.as_ref().name);
        let at_once =
            if name == "lru" { stack::lru(&trace, &sizes) } else { vec![None; sizes.len()] };
        let next_uses = if policy.is_none() { belady::next_uses(&trace) } else { Vec::new() };
        let point = |(size, hits): (&Capacity, Option<Hits>)| {
            let (hits, hit_bytes) = match (hits, policy) {
                (Some(hits), _) => hits,
                (None, Some(design)) => trace.replay(design, settings, *size)?,
                (None, None) => belady::replay(&trace, &next_uses, *size),
            };
            Ok(Point {
                policy: name,
                cache_slots: matches!(size, Capacity::Objects(_)).then(|| size.limit()),
                cache_bytes: matches!(size, Capacity::Bytes(_)).then(|| size.limit()),
                hit_ratio: hits as f64 / requests as f64,
                byte_hit_ratio: hit_bytes as f64 / bytes as f64,
                bound: policy.is_none() && is_bound(*size),
            })
        };
        points.extend(sizes.par_iter().zip(at_once).map(point).collect::<Result<Vec<_>, Error>>()?);
        observer.progress(done);
    }
    Ok(Curves { format: FORMAT, requests, objects: trace.ids.len() as u64, notes, points })
}

impl Point {
    /// The policy, and whether it is a bound.
    pub fn label(&self) -> String {
        format!("{}{}", self.policy, if self.bound { " (bound)" } else { "" })
    }

    pub fn size(&self) -> u64 {
        self.cache_slots.or(self.cache_bytes).unwrap_or_default()
    }
}

impl Curves {
    pub fn chart(&self) -> Chart {
        let series = |points: &[Point]| {
            let mut marks: Vec<_> = points
                .iter()
                .map(|point| Mark::new(point.size() as f64, 100.0 * point.hit_ratio))
                .collect();
            marks.sort_by(|a, b| a.x.total_cmp(&b.x));
            Series::new(
                points[0].label(),
                if points[0].policy == BELADY { Style::Dashed } else { Style::Line },
                marks,
            )
        };
        let unit = if self.points.iter().any(|point| point.cache_bytes.is_some()) {
            "bytes"
        } else {
            "objects"
        };
        Chart {
            title: "Hit ratio by cache size".into(),
            x: Axis::new(format!("Cache size ({unit})")).log(),
            y: Axis::new("Hit ratio (%)").covering([0.0]),
            series: self.points.chunk_by(|a, b| a.policy == b.policy).map(series).collect(),
        }
    }
}
