//! Belady's rule: store every object that is asked for, and evict the one that is needed last.

use std::collections::BTreeSet;

use hopcache_router::Capacity;

use super::{Hits, Trace};

/// By request, the next one for the same object. The largest number stands for none.
pub(super) fn next_uses(trace: &Trace) -> Vec<u32> {
    let (mut later, mut next) = (vec![u32::MAX; trace.ids.len()], vec![0; trace.requests.len()]);
    for (at, (object, _)) in trace.requests.iter().enumerate().rev() {
        next[at] = std::mem::replace(&mut later[*object as usize], at as u32);
    }
    next
}

pub(super) fn replay(trace: &Trace, next_uses: &[u32], capacity: Capacity) -> Hits {
    let (mut copies, mut weights) = (BTreeSet::new(), vec![0; trace.ids.len()]);
    let (mut used, mut hits) = (0, (0, 0));
    for (at, (&(object, size), &next)) in (0_u32..).zip(trace.requests.iter().zip(next_uses)) {
        let weight = capacity.weight(size);
        if copies.remove(&(at, object)) {
            hits = (hits.0 + 1, hits.1 + u64::from(size));
        } else if weight > capacity.limit() {
            continue;
        } else {
            while used + weight > capacity.limit()
                && let Some((_, victim)) = copies.pop_last()
            {
                used -= weights[victim as usize];
            }
            (used, weights[object as usize]) = (used + weight, weight);
        }
        copies.insert((next, object));
    }
    hits
}
