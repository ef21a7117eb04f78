//! The k-median of the demand: the k nodes that are, in sum, nearest to the requests.

use std::collections::BTreeMap;

use crate::{Map, NodeId};

/// The most pairs of a client and a candidate.
const MAX_PAIRS: usize = 50_000_000;
/// Up to this many steps, every choice is tried.
const MAX_EXHAUSTIVE: f64 = 2e8;

#[derive(Debug, thiserror::Error)]
#[error(
    "k-median takes up to {MAX_PAIRS} pairs of a client and a cache; narrow --caches or --clients"
)]
pub(crate) struct TooLarge;

/// Weighted clients, and each candidate's distance to each.
struct Instance {
    weights: Vec<f64>,
    distances: Vec<Vec<u16>>,
}

/// The best `k` of `candidates`: exactly for a small instance, and else a greedy choice that no
/// single swap improves.
pub(crate) fn choose(
    map: &dyn Map,
    candidates: &[NodeId],
    demand: &[(NodeId, f64)],
    k: usize,
) -> Result<Vec<NodeId>, TooLarge> {
    let mut clients = BTreeMap::from_iter(demand.iter().copied());
    if clients.is_empty() {
        clients.extend(map.nodes().filter(|node| map.is_client(*node)).map(|node| (node, 1.0)));
    }
    if clients.len() * candidates.len() > MAX_PAIRS {
        return Err(TooLarge);
    }
    let to =
        |cache: &NodeId| clients.keys().map(|client| map.distance(*client, *cache).0).collect();
    let instance = Instance {
        distances: candidates.iter().map(to).collect(),
        weights: clients.into_values().collect(),
    };
    let k = k.min(candidates.len());
    let choices: f64 = (0..k).map(|at| (candidates.len() - at) as f64 / (at + 1) as f64).product();
    let chosen = if choices * instance.weights.len() as f64 <= MAX_EXHAUSTIVE {
        instance.exact(k)
    } else {
        instance.local(k)
    };
    Ok(chosen.into_iter().map(|at| candidates[at]).collect())
}

impl Instance {
    /// By client, the distance to the nearest of `chosen`.
    fn nearest(&self, chosen: impl IntoIterator<Item = usize>) -> Vec<u16> {
        chosen
            .into_iter()
            .fold(vec![u16::MAX; self.weights.len()], |so_far, at| self.with(&so_far, at).collect())
    }

    fn with<'a>(&'a self, nearest: &'a [u16], candidate: usize) -> impl Iterator<Item = u16> + 'a {
        nearest.iter().zip(&self.distances[candidate]).map(|(a, b)| *a.min(b))
    }

    fn cost(&self, nearest: impl Iterator<Item = u16>) -> f64 {
        nearest.zip(&self.weights).map(|(hops, weight)| f64::from(hops) * weight).sum()
    }

    fn exact(&self, k: usize) -> Vec<usize> {
        let mut best = (f64::INFINITY, Vec::new());
        self.extend(&mut Vec::new(), &self.nearest([]), k, &mut best);
        best.1
    }

    fn extend(
        &self,
        chosen: &mut Vec<usize>,
        nearest: &[u16],
        k: usize,
        best: &mut (f64, Vec<usize>),
    ) {
        if chosen.len() == k {
            let cost = self.cost(nearest.iter().copied());
            if cost < best.0 {
                *best = (cost, chosen.clone());
            }
            return;
        }
        for next in
            chosen.last().map_or(0, |last| last + 1)..=self.distances.len() - (k - chosen.len())
        {
            chosen.push(next);
            self.extend(chosen, &Vec::from_iter(self.with(nearest, next)), k, best);
            chosen.pop();
        }
    }

    /// The candidate that adds most to `chosen`, and the cost with it.
    fn best_addition(&self, chosen: &[usize]) -> (f64, usize) {
        let nearest = self.nearest(chosen.iter().copied());
        let others = (0..self.distances.len()).filter(|at| !chosen.contains(at));
        let costs = others.map(|at| (self.cost(self.with(&nearest, at)), at));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, 0))
    }

    fn local(&self, k: usize) -> Vec<usize> {
        let (mut chosen, mut cost) = (Vec::new(), f64::INFINITY);
        while chosen.len() < k {
            let (with, next) = self.best_addition(&chosen);
            chosen.push(next);
            cost = with;
        }
        // Each in turn gives way to the best replacement, which may be itself.
        let mut unchanged = 0;
        while unchanged < k {
            chosen.remove(0);
            let (with, next) = self.best_addition(&chosen);
            chosen.push(next);
            unchanged = if with < cost * (1.0 - 1e-12) { 0 } else { unchanged + 1 };
            cost = with;
        }
        chosen
    }
}

#[cfg(test)]
mod tests {
    use super::Instance;

    #[test]
    fn both_methods_find_the_middles_of_three_thirds_of_a_line() {
        let distances = (0..9_u16).map(|a| (0..9).map(|b| a.abs_diff(b)).collect()).collect();
        let line = Instance { weights: vec![1.0; 9], distances };
        let mut local = line.local(3);
        local.sort_unstable();
        assert_eq!((line.exact(3), local), (vec![1, 4, 7], vec![1, 4, 7]));
    }
}
