//! LRU's hits at every size in one pass, from stack distances (Mattson and others, 1970).

use hopcache_router::Capacity;

use super::{Hits, Trace};

/// A Fenwick tree over the times of last uses, with the weight of the object at each.
struct Weights(Vec<u64>);

impl Weights {
    fn add(&mut self, mut at: usize, weight: u64) {
        while at < self.0.len() {
            self.0[at] = self.0[at].wrapping_add(weight);
            at |= at + 1;
        }
    }

    fn before(&self, mut end: usize) -> u64 {
        let mut sum = 0_u64;
        while end > 0 {
            sum = sum.wrapping_add(self.0[end - 1]);
            end &= end - 1;
        }
        sum
    }
}

/// `None` at a size where LRU is no stack algorithm: some object does not fit, or changes its weight.
pub(super) fn lru(trace: &Trace, sizes: &[Capacity]) -> Vec<Option<Hits>> {
    let Some(&unit) = sizes.first() else { return Vec::new() };
    let largest = trace.sizes.iter().copied().max().unwrap_or(0);
    let applies = |size: &Capacity| match (size, unit) {
        (Capacity::Objects(_), Capacity::Objects(_)) => true,
        (Capacity::Bytes(bytes), Capacity::Bytes(_)) => {
            !trace.has_changing_sizes && *bytes >= largest.into()
        }
        _ => false,
    };
    let mut limits: Vec<_> = sizes.iter().copied().filter(applies).map(Capacity::limit).collect();
    limits.sort_unstable();
    let mut hits = vec![(0, 0); limits.len() + 1];
    // Times are renumbered when they run out, so the tree grows with the objects alone.
    let span = 2 * trace.ids.len() + 1024;
    let (mut weights, mut total) = (Weights(vec![0; span]), 0);
    let (mut last_use, mut by_time) =
        (vec![u32::MAX; trace.ids.len()], Vec::<u32>::with_capacity(span));
    for &(object, size) in trace.requests.iter().take_while(|_| !limits.is_empty()) {
        if by_time.len() == span {
            by_time = (0..)
                .zip(by_time)
                .filter(|(time, used)| last_use[*used as usize] == *time)
                .map(|(_, used)| used)
                .collect();
            weights.0.fill(0);
            for (time, used) in by_time.iter().map(|used| *used as usize).enumerate() {
                last_use[used] = time as u32;
                weights.add(time, unit.weight(trace.sizes[used]));
            }
        }
        let weight = unit.weight(size);
        match std::mem::replace(&mut last_use[object as usize], by_time.len() as u32) {
            u32::MAX => total += weight,
            last => {
                let distance = total - weights.before(last as usize);
                let smallest = &mut hits[limits.partition_point(|limit| *limit < distance)];
                *smallest = (smallest.0 + 1, smallest.1 + u64::from(size));
                weights.add(last as usize, weight.wrapping_neg());
            }
        }
        weights.add(by_time.len(), weight);
        by_time.push(object);
    }
    for at in 1..hits.len() {
        hits[at] = (hits[at].0 + hits[at - 1].0, hits[at].1 + hits[at - 1].1);
    }
    sizes
        .iter()
        .map(|size| {
            applies(size).then(|| hits[limits.partition_point(|limit| *limit < size.limit())])
        })
        .collect()
}
