//! A map as a file gives it, and the rules that make a [`Graph`] of it.

use std::collections::hash_map::Entry;

use foldhash::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::link_facts::{self, LinkFacts};
use super::values::{self, Meaning};
use super::{Outcome, Problem, Reading};
use crate::words::{is_unfit_for_names, quoted, suggestion};
use crate::{DomainId, Graph, Link, Node, NodeIndex, Tier, limits};

/// What a file says about a node.
#[derive(Clone, Default)]
pub(super) struct Facts {
    pub(super) label: Option<String>,
    pub(super) domain: Option<String>,
    pub(super) tier: Option<Tier>,
    pub(super) plane: [Option<f64>; 2],
    /// Longitude and latitude, which win over a drawing's x and y.
    globe: [Option<f64>; 2],
    has_bad_coordinate: bool,
}

impl Facts {
    pub(super) fn set(&mut self, meaning: Meaning, value: &str) {
        let value = value.trim();
        match meaning {
            _ if value.is_empty() => {}
            Meaning::Label => self.label = Some(value.to_owned()),
            Meaning::Name => self.label = self.label.take().or_else(|| Some(value.to_owned())),
            Meaning::Domain => self.domain = Some(value.to_owned()),
            Meaning::Tier if value.eq_ignore_ascii_case("stub") => self.tier = Some(Tier::Stub),
            Meaning::Tier if value.eq_ignore_ascii_case("transit") => {
                self.tier = Some(Tier::Transit)
            }
            Meaning::X => self.plane[0] = self.coordinate(value),
            Meaning::Y => self.plane[1] = self.coordinate(value),
            Meaning::Longitude => self.globe[0] = self.coordinate(value),
            Meaning::Latitude => self.globe[1] = self.coordinate(value),
            Meaning::Position => {
                let list = value.trim_matches(['(', ')', '[', ']', '!']);
                let mut parts = list.split([',', ' ']).filter(|part| !part.is_empty());
                self.plane = [(); 2].map(|()| self.coordinate(parts.next()?));
            }
            Meaning::Tier
            | Meaning::Delay(_)
            | Meaning::Rate(_)
            | Meaning::Loss(_)
            | Meaning::Weight => {}
        }
    }

    fn coordinate(&mut self, value: &str) -> Option<f64> {
        let number = values::number(value);
        self.has_bad_coordinate |= number.is_none() && !values::is_missing(value);
        number
    }

    fn position(&self) -> Option<[f64; 2]> {
        [self.globe, self.plane].into_iter().find_map(|[x, y]| Some([x?, y?]))
    }
}

/// An id that the file has used.
struct Mention {
    id: String,
    /// Of its declaration, or else of its first use.
    line: usize,
    /// Its place among the declared nodes.
    node: Option<NodeIndex>,
}

/// A place in [`Collector::mentions`].
pub(super) type MentionIndex = u32;

#[derive(Default)]
pub(super) struct Collector {
    by_id: HashMap<String, MentionIndex>,
    mentions: Vec<Mention>,
    nodes: Vec<(MentionIndex, Facts)>,
    links: Vec<([MentionIndex; 2], LinkFacts)>,
    by_ends: HashMap<[MentionIndex; 2], usize>,
    repeats: usize,
    loops: usize,
    notes: Vec<String>,
}

impl Collector {
    pub(super) fn note(&mut self, note: String) {
        if self.notes.len() < limits::NOTES {
            self.notes.push(note);
        }
    }

    pub(super) fn is_mentioned(&self, id: &str) -> bool {
        self.by_id.contains_key(id.trim())
    }

    /// Declares a node, which a file may do only once.
    pub(super) fn node(&mut self, id: &str, facts: Facts, line: usize) -> Outcome {
        let index = self.mention(id, line)?;
        let mention = &mut self.mentions[index as usize];
        if mention.node.is_some() {
            let first = mention.line;
            let message =
                format!("expected a new node id, but line {first} has {} too", quoted(id));
            return Err(Problem::at(line, message));
        }
        (mention.line, mention.node) = (line, Some(NodeIndex(self.nodes.len() as u32)));
        self.nodes.push((index, facts));
        Ok(())
    }

    /// A node's facts, in formats where naming a node is enough to declare it.
    pub(super) fn implied(&mut self, id: &str, line: usize) -> Outcome<&mut Facts> {
        let index = self.mention(id, line)?;
        let node = *self.mentions[index as usize].node.get_or_insert_with(|| {
            self.nodes.push((index, Facts::default()));
            NodeIndex(self.nodes.len() as u32 - 1)
        });
        Ok(&mut self.nodes[node.0 as usize].1)
    }

    /// Adds a link, whose ends may be declared later. Of parallel links, the quickest counts.
    pub(super) fn link(
        &mut self,
        ends: [&str; 2],
        facts: impl Into<LinkFacts>,
        line: usize,
    ) -> Outcome {
        let ends = [self.mention(ends[0], line)?, self.mention(ends[1], line)?];
        self.join(ends, facts.into(), line)
    }

    /// The same, for ids that have been mentioned.
    pub(super) fn join(
        &mut self,
        [a, b]: [MentionIndex; 2],
        facts: LinkFacts,
        line: usize,
    ) -> Outcome {
        // A file may list each link in both directions.
        if self.repeats + self.loops > limits::LINKS {
            return Err(Problem::at(
                line,
                format!("more repeated links than the limit of {}", limits::LINKS),
            ));
        }
        if a == b {
            self.loops += 1;
            return Ok(());
        }
        match self.by_ends.entry([a.min(b), a.max(b)]) {
            Entry::Occupied(known) => {
                self.links[*known.get()].1.merge(facts);
                self.repeats += 1;
            }
            Entry::Vacant(_) if self.links.len() == limits::LINKS => {
                let message = format!("more links than the limit of {}", limits::LINKS);
                return Err(Problem::at(line, message));
            }
            Entry::Vacant(new) => {
                new.insert(self.links.len());
                self.links.push(([a, b], facts));
            }
        }
        Ok(())
    }

    /// The facts of a node that has been declared.
    pub(super) fn facts_of(&mut self, index: MentionIndex) -> Option<&mut Facts> {
        Some(&mut self.nodes[self.mentions[index as usize].node?.0 as usize].1)
    }

    pub(super) fn mention(&mut self, id: &str, line: usize) -> Outcome<MentionIndex> {
        let id = id.trim();
        if let Some(&known) = self.by_id.get(id) {
            return Ok(known);
        }
        check_length(id, line)?;
        if self.mentions.len() == limits::NODES {
            let message = format!("more nodes than the limit of {}", limits::NODES);
            return Err(Problem::at(line, message));
        }
        let index = self.mentions.len() as MentionIndex;
        self.by_id.insert(id.to_owned(), index);
        self.mentions.push(Mention { id: id.to_owned(), line, node: None });
        Ok(index)
    }

    pub(super) fn finish(mut self, format: &'static str) -> Outcome<Reading> {
        let places: Vec<_> = self.mentions.iter().map(|m| self.place(m)).collect::<Outcome<_>>()?;
        if places.is_empty() {
            return Err(Problem::whole(format!("expected nodes, but this {format} file has none")));
        }
        let links = self.links.iter().map(|&(ends, LinkFacts { delay, .. })| {
            let [a, b] = ends.map(|end| places[end as usize]);
            Link::new(a, b, delay)
        });
        let has_tiers = self.facts().all(|facts| facts.tier.is_some());
        let nodes = self.names()?.into_iter().zip(self.facts()).map(|(name, facts)| Node {
            name,
            domain: DomainId(0),
            tier: facts.tier.filter(|_| has_tiers).unwrap_or(Tier::Stub),
            position: facts.position(),
        });
        let graph = Graph::new(nodes.collect(), links.collect());
        let mut graph = graph.with_properties(link_facts::properties(
            self.links.iter().map(|(_, facts)| facts),
            &mut self.notes,
        ));
        self.notes.extend(look_alikes(&graph));
        graph.set_domains(self.domains(&graph));
        self.note_changes(has_tiers);
        Ok(Reading { graph, format, notes: self.notes })
    }

    fn facts(&self) -> impl Iterator<Item = &Facts> {
        self.nodes.iter().map(|(_, facts)| facts)
    }

    fn place(&self, mention: &Mention) -> Outcome<NodeIndex> {
        mention.node.ok_or_else(|| {
            let declared = self.mentions.iter().filter(|other| other.node.is_some());
            let mut problem = Problem::expected(mention.line, "a declared node", &mention.id);
            if mention.id.parse::<i64>().is_err() {
                problem.message += &suggestion(&mention.id, declared.map(|m| m.id.as_str()));
            }
            problem
        })
    }

    /// A node is named by its label, by `label#id` if others share that, and else by its id.
    fn names(&self) -> Outcome<Vec<String>> {
        let mentions = || self.nodes.iter().map(|(index, _)| &self.mentions[*index as usize]);
        let wish = |(mention, facts): (&Mention, &Facts)| {
            tidy(facts.label.as_ref().unwrap_or(&mention.id))
        };
        let wishes: Vec<String> = mentions().zip(self.facts()).map(wish).collect();
        let (mut taken, mut shared) = (HashSet::default(), HashSet::default());
        for wish in &wishes {
            if !taken.insert(wish.clone()) {
                shared.insert(wish);
            }
        }
        let name = |(place, (mention, wish)): (usize, (&Mention, &String))| {
            let mut name = wish.clone();
            if shared.contains(wish) && *wish != mention.id {
                name = format!("{wish}#{}", tidy(&mention.id));
                while !taken.insert(name.clone()) {
                    name += &format!("#{place}");
                }
            }
            check_length(&name, mention.line).map(|()| name)
        };
        mentions().zip(&wishes).enumerate().map(name).collect()
    }

    /// Numbered domains keep their order, and named ones take the file's. With tiers but no
    /// domains, each connected part of a tier is one.
    fn domains(&self, graph: &Graph) -> Vec<DomainId> {
        if graph.is_transit_stub() && self.facts().all(|facts| facts.domain.is_none()) {
            return graph.pieces(|a, b, _| a.tier == b.tier).into_iter().map(DomainId).collect();
        }
        let keys = || {
            let both = self.facts().zip(graph.nodes());
            both.map(|(facts, node)| (facts.domain.as_deref(), node.tier == Tier::Transit))
        };
        let mut seen = HashSet::default();
        let mut order: Vec<_> = keys().filter(|key| seen.insert(*key)).collect();
        order.sort_by_key(|(name, _)| name.and_then(|name| name.parse::<i64>().ok()));
        let ids: HashMap<_, _> = order.into_iter().zip((0..).map(DomainId)).collect();
        keys().map(|key| ids[&key]).collect()
    }

    fn note_changes(&mut self, has_tiers: bool) {
        let bad = self.facts().filter(|facts| facts.has_bad_coordinate).count();
        let untiered = self.facts().filter(|facts| facts.tier.is_none()).count();
        let some_have_tiers = !has_tiers && untiered < self.nodes.len();
        // A file that lists every link in both directions has no parallel ones.
        let repeats = if self.repeats == self.links.len() { 0 } else { self.repeats };
        for (count, before, thing, after) in [
            (repeats, "merged", "repeated link", ""),
            (self.loops, "dropped", "self loop", ""),
            (bad, "ignored coordinates that are not numbers, at", "node", ""),
            (
                untiered * usize::from(some_have_tiers),
                "ignored the tiers, because",
                "node",
                " had none",
            ),
        ] {
            if count > 0 {
                let plural = if count == 1 { "" } else { "s" };
                self.note(format!("{before} {count} {thing}{plural}{after}"));
            }
        }
    }
}

/// A note on names that differ only in letter case or Unicode form, which may be slips.
fn look_alikes(graph: &Graph) -> Option<String> {
    let mut seen = HashMap::default();
    let mut pairs = graph.nodes().iter().filter_map(|Node { name, .. }| {
        let plain = if name.is_ascii() {
            name.to_ascii_lowercase()
        } else {
            name.nfkc().flat_map(char::to_lowercase).collect()
        };
        Some((seen.insert(plain, name)?, name))
    });
    let (first, second) = pairs.next()?;
    let more = Some(pairs.count())
        .filter(|count| *count > 0)
        .map(|count| format!(", as do {count} more pairs"));
    Some(format!(
        "{} and {} differ only in letter case or Unicode form{}; they are kept as two nodes",
        quoted(first),
        quoted(second),
        more.unwrap_or_default()
    ))
}

fn check_length(name: &str, line: usize) -> Outcome {
    if (1..=limits::NAME_BYTES).contains(&name.len()) {
        return Ok(());
    }
    let what = format!("a node's name, within the limit of {} bytes", limits::NAME_BYTES);
    Err(Problem::expected(line, &what, name))
}

/// A name on one line, with nothing in it that a terminal would obey.
fn tidy(name: &str) -> String {
    let shown = |c: char| match (is_unfit_for_names(c), c.is_whitespace()) {
        (false, _) => c,
        (true, true) => ' ',
        (true, false) => char::REPLACEMENT_CHARACTER,
    };
    name.trim().chars().map(shown).collect()
}
