//! Dividing a store, so that one kind of object cannot evict another.

use std::sync::Arc;

use super::Capacity;
use crate::ObjectKey;

/// One way to divide a store.
#[derive(Clone)]
pub(crate) struct Partitioning {
    /// Of the capacity. They add up to 1.
    pub(crate) shares: Vec<f64>,
    /// An object's place among them.
    pub(crate) classify: Arc<dyn Fn(ObjectKey) -> usize + Send + Sync>,
}

/// A part for each combination of the shares of some partitionings.
pub(super) struct Partitions<T> {
    ways: Vec<Partitioning>,
    parts: Vec<T>,
}

impl<T> Partitions<T> {
    pub(super) fn new(
        whole: Capacity,
        ways: Vec<Partitioning>,
        part: impl FnMut(Capacity) -> T,
    ) -> Self {
        let limits = ways.iter().fold(vec![whole.limit()], |limits, way| {
            limits.into_iter().flat_map(|limit| split(limit, &way.shares)).collect()
        });
        let parts = limits.into_iter().map(|limit| whole.with_limit(limit)).map(part).collect();
        Self { ways, parts }
    }

    pub(super) fn of(&mut self, key: ObjectKey) -> &mut T {
        let place = self.ways.iter().fold(0, |place, way| {
            place * way.shares.len() + (way.classify)(key).min(way.shares.len() - 1)
        });
        &mut self.parts[place]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        self.parts.iter()
    }
}

/// Rounds the running sum, so that the parts add up to the whole.
fn split(limit: u64, shares: &[f64]) -> Vec<u64> {
    let (mut sum, mut given) = (0.0, 0);
    let part = |share: &f64| {
        sum += share;
        let upto = ((sum * limit as f64).round() as u64).clamp(given, limit);
        upto - std::mem::replace(&mut given, upto)
    };
    shares.iter().map(part).collect()
}
