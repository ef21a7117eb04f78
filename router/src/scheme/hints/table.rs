//! A cache's hints: for each object that fits, the nearest other cache that has it.

use foldhash::HashMap;

use crate::NodeId;
use crate::wire::hints::Hint;

#[derive(Clone, Copy)]
struct Slot {
    object: u64,
    holder: NodeId,
}

const _: () = assert!(size_of::<Slot>() == Hint::LEN);

/// A set-associative table. Sets are made as they are needed, so a large one costs little.
#[derive(Clone)]
pub(super) struct Table {
    /// In each, the most recently used hint is last.
    sets: HashMap<u64, Vec<Slot>>,
    count: u64,
    ways: usize,
}

impl Table {
    /// `None` if `bytes` do not hold one set.
    pub(super) fn new(bytes: u64, ways: u8) -> Option<Self> {
        let count = bytes / (Hint::LEN as u64 * u64::from(ways));
        (count > 0).then(|| Self { sets: HashMap::default(), count, ways: ways.into() })
    }

    pub(super) fn get(&mut self, object: u64) -> Option<NodeId> {
        let set = self.sets.get_mut(&(object % self.count))?;
        let at = set.iter().position(|slot| slot.object == object)?;
        set[at..].rotate_left(1);
        set.last().map(|slot| slot.holder)
    }

    pub(super) fn set(&mut self, object: u64, holder: Option<NodeId>) {
        let index = object % self.count;
        let set = self.sets.entry(index).or_default();
        set.retain(|slot| slot.object != object);
        if let Some(holder) = holder {
            if set.len() == self.ways {
                set.remove(0);
            }
            set.push(Slot { object, holder });
        } else if set.is_empty() {
            self.sets.remove(&index);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_set_drops_its_least_recently_used_hint_and_no_other_set_does() {
        // Two sets of four: even objects in one, and odd ones in the other.
        let mut table = Table::new(128, 4).unwrap();
        [1, 0, 2, 4, 6].into_iter().for_each(|object| table.set(object, Some(NodeId(7))));
        assert_eq!(table.get(0), Some(NodeId(7)));
        table.set(8, Some(NodeId(7)));
        let kept: Vec<_> = (0..9).filter(|object| table.get(*object).is_some()).collect();
        assert_eq!(kept, [0, 1, 4, 6, 8]);
    }
}
