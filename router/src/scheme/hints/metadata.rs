//! A cache's work as a metadata node: what it knows for its groups, and whom it tells.
//!
//! What an owner says follows from its record alone, and it speaks only when that changes. This
//! is the pruning: a second copy in a group is no news above it, and a far copy is no news to
//! those who have a nearer one.

use foldhash::HashMap;

use super::groups::{Group, View};
use super::queues::Outbox;
use crate::NodeId;
use crate::wire::hints::{Action, Hint};

/// The most records of one owner.
const MAX_RECORDS: usize = 1 << 22;

/// What a group has of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    Absent,
    Expired,
    At(NodeId),
}

impl Presence {
    fn holder(self) -> Option<NodeId> {
        if let Self::At(holder) = self { Some(holder) } else { None }
    }
}

/// What the owner of one of a group's parts has said.
struct Report {
    part: usize,
    presence: Presence,
    reporter: NodeId,
}

/// What the owner of a group knows of one object.
#[derive(Default)]
struct Record {
    /// Oldest first. The oldest of equals is preferred, which spares hints.
    below: Vec<Report>,
    /// The nearest copy outside the group, and who said so.
    above: Option<(NodeId, NodeId)>,
}

impl Record {
    fn presence(&self) -> Presence {
        let none = if self.below.is_empty() { Presence::Absent } else { Presence::Expired };
        self.below.iter().find_map(|report| report.presence.holder()).map_or(none, Presence::At)
    }

    /// For each part of `group`, the nearest copy outside it.
    fn nearest(&self, group: &Group) -> Vec<Option<NodeId>> {
        let for_part = |part: usize| {
            let others = self.below.iter().filter(|report| report.part != part);
            let copies = others.filter_map(|report| Some((report.part, report.presence.holder()?)));
            let inside = copies.min_by_key(|(other, _)| group.apart[part][*other]);
            inside.map(|(_, holder)| holder).or(self.above.map(|(holder, _)| holder))
        };
        (0..group.parts.len()).map(for_part).collect()
    }

    fn take_report(&mut self, report: Report) {
        if let Some(at) = self.below.iter().position(|old| old.part == report.part) {
            if self.below[at].presence.holder().and(report.presence.holder()).is_some() {
                self.below[at] = report;
                return;
            }
            self.below.remove(at);
        }
        self.below.extend((report.presence != Presence::Absent).then_some(report));
    }
}

pub(super) struct MetadataNode {
    pub(super) view: View,
    pub(super) outbox: Outbox,
    /// By level and object.
    records: HashMap<(u8, u64), Record>,
}

impl MetadataNode {
    pub(super) fn new(view: View, outbox: Outbox) -> Self {
        Self { view, outbox, records: HashMap::default() }
    }

    /// Sends `hint`, which is of this node's group at its level, to the level above.
    pub(super) fn send_up(&mut self, hint: Hint) {
        if let Some(parent) = self.view.parent(hint.level) {
            let owner = self.view.owner(parent, hint.object);
            self.outbox.add(owner, Hint { level: hint.level + 1, ..hint });
        }
    }

    /// Tells the level above what this node's group at `level` has.
    pub(super) fn report(&mut self, level: u8, object: u64, presence: Presence) {
        let action = if presence == Presence::Expired { Action::Expired } else { Action::Holds };
        self.send_up(Hint { object, node: presence.holder(), action, level, revision: 0 });
    }

    /// Takes a hint for a level above 0, and says whether `from` may send it.
    pub(super) fn take(&mut self, from: NodeId, hint: Hint) -> bool {
        let Hint { object, node, level, .. } = hint;
        let part = self.view.group(level).and_then(|group| group.part_of(from));
        let from_above = self.view.parent(level).is_some_and(|parent| parent.has(from));
        match (hint.action, part) {
            (Action::Holds | Action::Expired, Some(part)) => {
                let none =
                    if hint.action == Action::Holds { Presence::Absent } else { Presence::Expired };
                let report =
                    Report { part, presence: node.map_or(none, Presence::At), reporter: from };
                return self.update(level, object, None, |record| record.take_report(report));
            }
            (Action::Nearest, _) if from_above => {
                let above = node.map(|holder| (holder, from));
                return self.update(level, object, None, |record| record.above = above);
            }
            (Action::FetchedUp, Some(_)) => {
                self.send_up(hint);
                self.announce(hint, part);
            }
            (Action::FetchedDown, _) if from_above => self.announce(hint, None),
            _ => return false,
        }
        true
    }

    /// Passes news of a fetch down to each part that has a copy, but not to the one it came from.
    fn announce(&mut self, hint: Hint, source: Option<usize>) {
        let record = self.records.get(&(hint.level, hint.object));
        let Some((group, record)) = self.view.group(hint.level).zip(record) else { return };
        for report in record.below.iter().filter(|report| Some(report.part) != source) {
            let owner = self.view.owner(&group.parts[report.part], hint.object);
            self.outbox
                .add(owner, Hint { action: Action::FetchedDown, level: hint.level - 1, ..hint });
        }
    }

    /// Changes a record, and sends what differs. Where `moved` is or was the owner that is told,
    /// its successor knows nothing yet. Says whether there was room.
    fn update(
        &mut self,
        level: u8,
        object: u64,
        moved: Option<NodeId>,
        change: impl FnOnce(&mut Record),
    ) -> bool {
        let (view, key) = (&self.view, (level, object));
        let has_room = self.records.len() < MAX_RECORDS || self.records.contains_key(&key);
        let Some(group) = view.group(level).filter(|_| has_room) else { return false };
        let is_new = |group: &Group| moved.is_some_and(|node| view.falls_to(group, object, node));
        let record = self.records.entry(key).or_default();
        let (reported, told) = (record.presence(), record.nearest(group));
        change(record);
        let (presence, nearest) = (record.presence(), record.nearest(group));
        if record.below.is_empty() && record.above.is_none() {
            self.records.remove(&key);
        }
        for ((part, told), node) in group.parts.iter().zip(told).zip(nearest) {
            if node != told || node.is_some() && is_new(part) {
                let hint =
                    Hint { object, node, action: Action::Nearest, level: level - 1, revision: 0 };
                self.outbox.add(view.owner(part, object), hint);
            }
        }
        let parent_is_new = view.parent(level).is_some_and(is_new);
        if presence != reported || presence != Presence::Absent && parent_is_new {
            self.report(level, object, presence);
        }
        true
    }

    /// Repairs the hierarchy around a node that is lost, or has `joined` with nothing in mind.
    pub(super) fn rearrange(&mut self, node: NodeId, joined: bool) {
        if joined {
            self.view.lost.remove(&node);
        } else {
            self.view.lost.insert(node);
            self.outbox.discard(node);
        }
        let mut keys: Vec<_> = self.records.keys().copied().collect();
        keys.sort_unstable();
        for (level, object) in keys {
            let falls = |group: &Group| self.view.falls_to(group, object, node);
            let Some(group) = self.view.group(level) else { continue };
            if joined && falls(group) {
                self.records.remove(&(level, object));
                continue;
            }
            let part = group.part_of(node).filter(|part| falls(&group.parts[*part]));
            let parent = self.view.parent(level).is_some_and(falls);
            // A lost owner's successor may have spoken already.
            let void = |reporter| joined || reporter == node;
            if part.is_some() || parent {
                self.update(level, object, Some(node), |record| {
                    record
                        .below
                        .retain(|report| Some(report.part) != part || !void(report.reporter));
                    record.above.take_if(|(_, reporter)| parent && void(*reporter));
                });
            }
        }
    }

    pub(super) fn forget_all(&mut self) {
        self.records.clear();
    }
}
