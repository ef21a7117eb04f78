//! The places of some nodes in the order of their ids.

use crate::NodeId;

#[derive(Clone)]
pub(super) struct Positions {
    ids: Box<[NodeId]>,
    first: NodeId,
    /// A bit for each id from `first` on, or 0 if they do not fit. In a domain they usually do, and
    /// a position is then found without reading `ids`.
    bits: u64,
}

impl Positions {
    /// `ids` are in order.
    pub(super) fn new(ids: Box<[NodeId]>) -> Self {
        let first = ids.first().copied().unwrap_or_default();
        let bits: Option<u64> = ids.iter().map(|id| 1u64.checked_shl(id.0 - first.0)).sum();
        Self { ids, first, bits: bits.unwrap_or(0) }
    }

    pub(super) fn ids(&self) -> &[NodeId] {
        &self.ids
    }

    #[inline]
    pub(super) fn of(&self, node: NodeId) -> Option<usize> {
        if self.bits == 0 {
            return self.ids.binary_search(&node).ok();
        }
        let bit = 1u64.checked_shl(node.0.wrapping_sub(self.first.0))?;
        (self.bits & bit != 0).then(|| (self.bits & (bit - 1)).count_ones() as usize)
    }
}
