//! Setting stub domains apart where they lie on top of each other, as GT-ITM's do.

use std::f64::consts::PI;

use hopcache_topology::{Graph, Tier};

use super::plane::{Place, SIDE, fitted};

/// The share of the map that the discs cover.
const FILL: f64 = 0.2;
/// Every disc is tried against every other.
const MAX_DISCS: usize = 2000;
const ROUNDS: u32 = 80;
/// The share of the way to its gateway that a disc is drawn in the first round.
const PULL: f64 = 0.2;

/// A stub domain, or one transit node.
struct Disc {
    members: Vec<usize>,
    /// Where the members were, and how far from there the farthest was.
    origin: Place,
    reach: f64,
    centre: Place,
    radius: f64,
}

/// Keeps the arrangement of the transit nodes, and packs each stub domain beside the transit
/// node that it hangs from. Places that are not tangled come back as they are.
pub(super) fn untangled(graph: &Graph, mut places: Vec<Place>) -> Vec<Place> {
    let (mut transit, mut stubs) = (Vec::new(), vec![Vec::new(); graph.domain_count()]);
    for (index, node) in graph.nodes().iter().enumerate() {
        match node.tier {
            Tier::Transit => transit.push(vec![index]),
            Tier::Stub => stubs[node.domain.0 as usize].push(index),
        }
    }
    let hubs = transit.len();
    let groups = transit.into_iter().chain(stubs).filter(|members| !members.is_empty());
    let mut discs: Vec<_> = groups.map(|members| Disc::new(members, &places)).collect();
    if hubs == 0 || discs.len() > MAX_DISCS || !are_tangled(&discs[hubs..]) {
        return places;
    }

    let gateways = gateways(graph);
    let gateways: Vec<_> =
        discs.iter().map(|disc| disc.members.iter().find_map(|node| gateways[*node])).collect();
    let spread = fitted(discs[..hubs].iter().map(|hub| hub.origin).collect());
    for (at, disc) in discs.iter_mut().enumerate() {
        let home = if at < hubs { Some(at) } else { gateways[at] };
        let [x, y] = home.map_or(disc.origin, |hub| spread[hub]);
        // Discs that start at one point would have no direction to part in.
        let (sin, cos) = (at as f64).sin_cos();
        disc.centre = [x + cos, y + sin];
    }
    for round in 0..ROUNDS {
        let pull = PULL * (1.0 - f64::from(round) / (0.8 * f64::from(ROUNDS))).max(0.0);
        for (at, gateway) in gateways.iter().enumerate().skip(hubs) {
            let (from, to) = (discs[at].centre, discs[gateway.unwrap_or(at)].centre);
            discs[at].centre = toward(from, to, pull);
        }
        push_apart(&mut discs);
    }
    for disc in &discs {
        let scale = 0.7 * disc.radius / disc.reach.max(1e-9);
        for &node in &disc.members {
            let within = |side: usize| (places[node][side] - disc.origin[side]) * scale;
            places[node] = [0, 1].map(|side| disc.centre[side] + within(side));
        }
    }
    fitted(places)
}

impl Disc {
    fn new(members: Vec<usize>, places: &[Place]) -> Self {
        let (own, size) = (|| members.iter().map(|node| places[*node]), members.len() as f64);
        let origin = [0, 1].map(|side| own().map(|place| place[side]).sum::<f64>() / size);
        let reach = own().map(|place| distance(place, origin)).fold(0.0, f64::max);
        let radius = SIDE * (FILL * size / places.len() as f64 / PI).sqrt();
        Self { members, origin, reach, centre: origin, radius }
    }
}

/// Whether more than a quarter of the domains have the middle of another within their reach.
fn are_tangled(stubs: &[Disc]) -> bool {
    let covers = |disc: &&Disc| {
        stubs.iter().filter(|other| distance(disc.origin, other.origin) < disc.reach).count() > 1
    };
    4 * stubs.iter().filter(covers).count() > stubs.len()
}

/// By node, a transit node that it has a link to, counted among the transit nodes.
fn gateways(graph: &Graph) -> Vec<Option<usize>> {
    let mut gateways = vec![None; graph.nodes().len()];
    let transit = graph.indices().filter(|node| graph.node(*node).tier == Tier::Transit);
    for (hub, node) in transit.enumerate() {
        graph.neighbours(node).iter().for_each(|(next, _)| gateways[next.0 as usize] = Some(hub));
    }
    gateways
}

fn push_apart(discs: &mut [Disc]) {
    for a in 0..discs.len() {
        for b in 0..a {
            let (here, there) = (discs[a].centre, discs[b].centre);
            let (apart, needed) =
                (distance(here, there).max(1e-9), discs[a].radius + discs[b].radius);
            if apart < needed {
                let back = (apart - needed) / apart / 2.0;
                (discs[a].centre, discs[b].centre) =
                    (toward(here, there, back), toward(there, here, back));
            }
        }
    }
}

fn toward(from: Place, to: Place, share: f64) -> Place {
    [0, 1].map(|side| from[side] + share * (to[side] - from[side]))
}

fn distance(a: Place, b: Place) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn scattered_domains_are_gathered_and_tidy_ones_are_left() {
        let graph = hopcache_topology::load("small", 1).unwrap().graph;
        let nodes = graph.nodes();
        let tidy: Vec<Place> = nodes.iter().map(|node| node.position.unwrap()).collect();
        assert_eq!(untangled(&graph, tidy.clone()), tidy);

        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let places = untangled(&graph, fitted(nodes.iter().map(|_| random.random()).collect()));
        let stubs = || nodes.iter().zip(&places).filter(|(node, _)| node.tier == Tier::Stub);
        let at_home = stubs().filter(|(node, place)| {
            let others = stubs().filter(|(other, _)| other.name != node.name);
            let nearest = others.min_by_key(|(_, other)| (1e3 * distance(**place, **other)) as u64);
            nearest.unwrap().0.domain == node.domain
        });
        assert!(10 * at_home.count() > 9 * stubs().count());
    }
}
