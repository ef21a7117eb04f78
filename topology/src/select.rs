//! Selectors: the lists of names, ranges, groups and shares that stand for sets of nodes.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::words::{quoted, suggestion};
use crate::{Graph, NodeIndex, Tier, limits};

const GROUPS: [&str; 4] = ["all", "stub", "transit", "leaves"];
/// Keeps shares independent of whatever else is drawn from a run's seed.
const SHARE_STREAM: u64 = 0x5e1ec7;

/// Why a selector does not stand for any nodes.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SelectError {
    /// An item is not a name, a range, a group or a share.
    #[error("no node is named {}{hint}", quoted(name))]
    Unknown {
        /// The item, or the end of a range.
        name: String,
        /// What might have been meant.
        hint: String,
    },
    /// A share is out of range.
    #[error("expected a share from 0% to 100%, not {}", quoted(.0))]
    Share(String),
    /// A range ends before it starts.
    #[error("the range {} runs backward", quoted(.0))]
    Backward(String),
    /// An item is well formed, but the graph has no such nodes.
    #[error("{} matches no node of this topology", quoted(.0))]
    Empty(String),
}

impl Graph {
    /// The nodes that `selector` stands for, in index order: a comma list of names, ranges
    /// (`n1-n8`), `all`, `stub`, `transit`, `leaves` and shares (`30%`). `name:all` is a node
    /// that is called `all`. With one seed, a larger share holds every smaller one.
    pub fn select(&self, selector: &str, seed: u64) -> Result<Vec<NodeIndex>, SelectError> {
        let mut chosen = Vec::new();
        let mut rest = selector;
        loop {
            let (item, after) = rest.split_at(self.item_length(rest));
            if !item.trim().is_empty() {
                chosen.extend(self.select_item(item.trim(), seed)?);
            }
            let Some(more) = after.strip_prefix(',') else { break };
            rest = more;
        }
        if chosen.is_empty() && !selector.contains('%') {
            return Err(SelectError::Empty(selector.to_owned()));
        }
        chosen.sort_unstable();
        chosen.dedup();
        Ok(chosen)
    }

    /// Names may hold commas, so the first item is the longest start that is a name or a range.
    fn item_length(&self, list: &str) -> usize {
        let mut ends = list.match_indices(',').map(|(at, _)| at).chain([list.len()]);
        let first = ends.next().unwrap_or(0);
        let is_item = |end: &usize| {
            let item = list[..*end].trim();
            self.find(item).is_some() || self.range_ends(item).is_some()
        };
        let in_reach = ends.take_while(|end| *end <= 2 * limits::NAME_BYTES).take(16);
        in_reach.filter(is_item).last().unwrap_or(first)
    }

    fn select_item(&self, item: &str, seed: u64) -> Result<Vec<NodeIndex>, SelectError> {
        let nodes = if let Some(group) = self.group(item) {
            group
        } else if let Some(node) =
            self.find(item).or_else(|| self.find(item.strip_prefix("name:")?))
        {
            vec![node]
        } else if let Some(percent) = item.strip_suffix('%') {
            match percent.trim().parse::<f64>() {
                Ok(0.0) => return Ok(Vec::new()),
                Ok(percent @ 0.0..=100.0) => self.share(percent, seed),
                _ => return Err(SelectError::Share(item.to_owned())),
            }
        } else if let Some((first, last)) = self.range_ends(item) {
            self.range(first, last).ok_or_else(|| SelectError::Backward(item.to_owned()))?
        } else {
            return Err(self.unknown(item));
        };
        if nodes.is_empty() { Err(SelectError::Empty(item.to_owned())) } else { Ok(nodes) }
    }

    fn group(&self, name: &str) -> Option<Vec<NodeIndex>> {
        let belongs: fn(&Graph, NodeIndex) -> bool = match name {
            "all" => |_, _| true,
            "stub" => |graph, node| graph.node(node).tier == Tier::Stub,
            "transit" => |graph, node| graph.node(node).tier == Tier::Transit,
            "leaves" => |graph, node| graph.neighbours(node).len() <= 1,
            _ => return None,
        };
        Some(self.indices().filter(|&node| belongs(self, node)).collect())
    }

    fn share(&self, percent: f64, seed: u64) -> Vec<NodeIndex> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(SHARE_STREAM);
        let mut nodes: Vec<_> = self.indices().collect();
        nodes.shuffle(&mut random);
        nodes.truncate((nodes.len() as f64 * percent / 100.0).round() as usize);
        nodes
    }

    fn range_ends(&self, item: &str) -> Option<(NodeIndex, NodeIndex)> {
        splits(item).find_map(|(first, last)| Some((self.find(first)?, self.find(last)?)))
    }

    /// Numbered names go by their numbers, whatever order a file had them in; others by index.
    fn range(&self, first: NodeIndex, last: NodeIndex) -> Option<Vec<NodeIndex>> {
        let number = |node| numbered(&self.node(node).name);
        match (number(first), number(last)) {
            (Some(low), Some(high)) if low.0 == high.0 => {
                let within = |node: &_| number(*node).is_some_and(|n| (low..=high).contains(&n));
                (low <= high).then(|| self.indices().filter(within).collect())
            }
            _ => (first <= last).then(|| (first.0..=last.0).map(NodeIndex).collect()),
        }
    }

    fn unknown(&self, item: &str) -> SelectError {
        let bad_end = splits(item).find_map(|(first, last)| {
            self.find(first).map(|_| last).or(self.find(last).map(|_| first))
        });
        let name = bad_end.unwrap_or(item);
        let names = self.nodes().iter().map(|node| node.name.as_str());
        let mut hint = suggestion(name, GROUPS.into_iter().chain(names));
        if let [first, .., last] = self.nodes() {
            let is_past_the_end = numbered(name)
                .zip(numbered(&last.name))
                .is_some_and(|(given, last)| given.0 == last.0 && given > last);
            if hint.is_empty() || is_past_the_end {
                hint =
                    format!("; nodes run from {} to {}", quoted(&first.name), quoted(&last.name));
            }
        }
        SelectError::Unknown { name: name.to_owned(), hint }
    }
}

/// Every way to read `item` as two ends with a dash between them.
fn splits(item: &str) -> impl Iterator<Item = (&str, &str)> {
    item.match_indices('-').map(|(at, _)| (item[..at].trim(), item[at + 1..].trim()))
}

/// `n12` is `("n", 12)`.
fn numbered(name: &str) -> Option<(&str, u64)> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    Some((stem, name[stem.len()..].parse().ok()?))
}
