//! GT-ITM's `.alt`, which `sgb2alt` writes.

use super::collector::{Collector, Facts};
use super::values::{self, Meaning, Unit};
use super::{Cursor, DeclaredCount, Outcome, Problem, opens};
use crate::Tier;

#[derive(Clone, Copy)]
enum Section {
    Graph,
    Vertices,
    Edges,
}

pub(super) fn starts(head: &str) -> bool {
    let names_columns = head.lines().next().is_some_and(|line| line.contains("nodes"));
    opens(head, "graph", '(') && names_columns || opens(head, "vertices", '(')
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let (mut section, mut promised, mut nodes, mut links) = (Section::Graph, None, 0, 0);
    for (line, content) in text.lines() {
        let words: Vec<_> = content.split_whitespace().collect();
        let expected = |what| Problem::expected(line, what, content);
        match (values::folded(words[0].split('(').next().unwrap_or("")).as_str(), section) {
            ("graph", Section::Graph) => {}
            ("graph", _) => return Err(expected("one graph in the file")),
            ("vertices", _) => section = Section::Vertices,
            ("edges", _) => section = Section::Edges,
            (_, Section::Graph) => {
                let count = |at: usize| words.get(at)?.parse::<usize>().ok();
                let counts = count(0).zip(count(1)).filter(|_| promised.is_none());
                let (nodes, arcs) =
                    counts.ok_or_else(|| expected("`nodes edges`, then VERTICES"))?;
                // The header counts a link once in each direction.
                promised = Some((
                    DeclaredCount::nodes(line, nodes)?,
                    DeclaredCount::links(line, arcs / 2)?,
                ));
            }
            (_, Section::Vertices) => {
                let facts = vertex(&words).ok_or_else(|| expected("`index name x y`"))?;
                collector.node(words[0], facts, line)?;
                nodes += 1;
            }
            (_, Section::Edges) => {
                let [from, to, length, ..] = words[..] else {
                    return Err(expected("`from to length`"));
                };
                collector.link(
                    [from, to],
                    values::delay(length, Unit::MILLISECOND, line)?,
                    line,
                )?;
                links += 1;
            }
        }
    }
    let Some((of_nodes, of_links)) = promised else { return Ok(()) };
    of_nodes.check(nodes, collector)?;
    if links == 2 * of_links.count { Ok(()) } else { of_links.check(links, collector) }
}

/// Transit nodes are named `T:domain.n`, and stub nodes `S:domain.n/stub.n`.
fn vertex(words: &[&str]) -> Option<Facts> {
    let [index, name, place @ ..] = words else { return None };
    index.parse::<usize>().ok()?;
    let mut facts = Facts::default();
    facts.set(Meaning::Label, name);
    [Meaning::X, Meaning::Y].into_iter().zip(place).for_each(|(axis, at)| facts.set(axis, at));
    facts.tier = match name.split_once(':') {
        Some(("T" | "t", _)) => Some(Tier::Transit),
        Some(("S" | "s", _)) => Some(Tier::Stub),
        _ => None,
    };
    facts.domain = facts.tier.and(name.rsplit_once('.')).map(|(domain, _)| domain.to_owned());
    Some(facts)
}
