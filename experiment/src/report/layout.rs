//! Where nodes are drawn: where their topology puts them, or else by their distances in hops.

use std::collections::VecDeque;
use std::f64::consts::PI;

use hopcache_topology::{Graph, NodeIndex};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::plane::{Place, fitted};
use super::untangle::untangled;

/// How many pairs of nodes a computed layout looks at, which bounds its time.
const PAIRS: usize = 600_000;
const ROUNDS: i32 = 30;
/// How far apart nodes of one place, such as a city, are set.
const APART: f64 = 2.5;

/// By node, from the top left corner.
pub(super) fn positions(graph: &Graph) -> Vec<Place> {
    let mut places = untangled(graph, fitted(given(graph).unwrap_or_else(|| by_distance(graph))));
    let mut crowds = foldhash::HashMap::<[i64; 2], f64>::default();
    for place in &mut places {
        let earlier = crowds.entry(place.map(|along| (along * 10.0).round() as i64)).or_default();
        let (angle, reach) = (*earlier * PI * (3.0 - 5f64.sqrt()), APART * earlier.sqrt());
        *place = [place[0] + reach * angle.cos(), place[1] + reach * angle.sin()];
        *earlier += 1.0;
    }
    places
}

/// The topology's own positions, if most nodes have one. The rest go among their neighbours.
fn given(graph: &Graph) -> Option<Vec<Place>> {
    let usable = |place: &Place| place.iter().all(|along| along.abs() < 1e100);
    let mut places: Vec<_> = graph.nodes().iter().map(|it| it.position.filter(usable)).collect();
    let known: Vec<Place> = places.iter().flatten().copied().collect();
    if 2 * known.len() <= places.len() || known.iter().all(|place| *place == known[0]) {
        return None;
    }
    let mut pending: VecDeque<_> =
        graph.indices().filter(|node| places[node.0 as usize].is_some()).collect();
    while let Some(at) = pending.pop_front() {
        for &(node, _) in graph.neighbours(at) {
            if places[node.0 as usize].is_none() {
                let around = graph.neighbours(node).iter();
                let around: Vec<Place> = around.filter_map(|it| places[it.0.0 as usize]).collect();
                let mean =
                    |side| around.iter().map(|it| it[side]).sum::<f64>() / around.len() as f64;
                places[node.0 as usize] = Some([0, 1].map(|side: usize| mean(side)));
                pending.push_back(node);
            }
        }
    }
    // North is up, and a screen counts downwards.
    places.into_iter().map(|place| place.map(|[x, y]| [x, -y])).collect()
}

/// Stress minimisation by stochastic gradient descent: pair after pair, two nodes are moved
/// toward their distance in hops, ever more gently.
fn by_distance(graph: &Graph) -> Vec<Place> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut pairs = pairs(graph, &mut random);
    let longest = pairs.iter().map(|pair| pair.2).fold(1.0, f64::max);
    let mut places: Vec<Place> = graph.indices().map(|_| random.random()).collect();
    let (first, last) = (longest * longest, 0.05);
    for round in 0..ROUNDS {
        let pace = first * (last / first).powf(f64::from(round) / f64::from(ROUNDS - 1));
        pairs.shuffle(&mut random);
        for &(moved, anchor, hops) in &pairs {
            let ([x, y], [to_x, to_y]) = (places[moved.0 as usize], places[anchor.0 as usize]);
            let (dx, dy) = (to_x - x, to_y - y);
            let apart = (dx * dx + dy * dy).sqrt().max(1e-9);
            let pull = (pace / (hops * hops)).min(1.0) * (apart - hops) / apart / 2.0;
            places[moved.0 as usize] = [x + pull * dx, y + pull * dy];
        }
    }
    laid_flat(places)
}

/// A node to move, one to measure from, and their distance. Every node is held by its
/// neighbours, by a sibling, and by as many landmarks as can be afforded.
fn pairs(graph: &Graph, random: &mut ChaCha8Rng) -> Vec<(NodeIndex, NodeIndex, f64)> {
    let mut landmarks: Vec<_> = graph.indices().collect();
    landmarks.shuffle(random);
    landmarks.truncate(PAIRS / landmarks.len().max(1));
    let mut pairs = Vec::new();
    for landmark in landmarks {
        let mut seen = vec![false; graph.nodes().len()];
        seen[landmark.0 as usize] = true;
        let mut pending = VecDeque::from([(landmark, 0.0)]);
        while let Some((at, hops)) = pending.pop_front() {
            for &(node, _) in graph.neighbours(at) {
                if !std::mem::replace(&mut seen[node.0 as usize], true) {
                    pairs.push((node, landmark, hops + 1.0));
                    pending.push_back((node, hops + 1.0));
                }
            }
        }
    }
    for node in graph.indices() {
        let around = graph.neighbours(node);
        pairs.extend(around.iter().map(|(neighbour, _)| (node, *neighbour, 1.0)));
        let siblings = around.windows(2).map(|two| (two[0].0, two[1].0));
        let siblings = siblings.filter(|(a, b)| graph.link_between(*a, *b).is_none());
        pairs.extend(siblings.flat_map(|(a, b)| [(a, b, 2.0), (b, a, 2.0)]));
    }
    pairs
}

/// Turns the longest direction horizontal, as screens are.
fn laid_flat(places: Vec<Place>) -> Vec<Place> {
    let mean =
        |of: &dyn Fn(&Place) -> f64| places.iter().map(of).sum::<f64>() / places.len() as f64;
    let (x, y) = (mean(&|it| it[0]), mean(&|it| it[1]));
    let skew = mean(&|it| 2.0 * (it[0] - x) * (it[1] - y));
    let excess = mean(&|it| (it[0] - x).powi(2) - (it[1] - y).powi(2));
    let (sin, cos) = (skew.atan2(excess) / 2.0).sin_cos();
    places.iter().map(|[x, y]| [x * cos + y * sin, y * cos - x * sin]).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn line(places: &[Option<Place>]) -> Graph {
        let nodes = places.iter().enumerate().map(|(name, position)| {
            json!({"name": name.to_string(), "domain": 0, "tier": "stub", "position": position})
        });
        let links = (1..places.len()).map(|node| json!({"ends": [node - 1, node]}));
        let (nodes, links): (Vec<_>, Vec<_>) = (nodes.collect(), links.collect());
        let graph =
            json!({"format": "hopcache-topology", "version": 1, "nodes": nodes, "links": links});
        serde_json::from_value(graph).unwrap()
    }

    #[test]
    fn north_is_up_and_a_node_with_no_position_goes_between_its_neighbours() {
        let graph = line(&[Some([10.0, 50.0]), None, Some([20.0, 55.0])]);
        assert_eq!(positions(&graph), [[0.0, 500.0], [500.0, 250.0], [1000.0, 0.0]]);
    }

    #[test]
    fn a_line_with_no_positions_is_drawn_straight_and_evenly() {
        let places = positions(&line(&[None; 11]));
        for two in places.windows(2) {
            assert!(((two[0][0] - two[1][0]).abs() - 100.0).abs() < 10.0, "{places:?}");
        }
    }
}
