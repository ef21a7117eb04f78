//! BRITE's own output.

use super::collector::{Collector, Facts};
use super::link_facts::LinkFacts;
use super::values::{self, Meaning, Unit};
use super::{Cursor, DeclaredCount, Outcome, Problem, opens};

pub(super) fn starts(head: &str) -> bool {
    opens(head, "topology:", '(') || opens(head, "nodes:", '(')
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let (mut of_nodes, mut of_links, mut nodes, mut links) = (None, None, 0, 0);
    for (line, content) in text.lines() {
        let words: Vec<_> = content.split_whitespace().collect();
        let expected = |what| Problem::expected(line, what, content);
        let count = || {
            let digits = content.trim_matches(|c: char| !c.is_ascii_digit());
            digits.parse().map_err(|_| expected("a count in brackets"))
        };
        match values::folded(words[0].split([':', '(']).next().unwrap_or("")).as_str() {
            "topology" | "model" if of_nodes.is_none() => {}
            "nodes" => of_nodes = Some(DeclaredCount::nodes(line, count()?)?),
            "edges" => of_links = Some(DeclaredCount::links(line, count()?)?),
            _ if of_links.is_some() => {
                let [_, from, to, _, delay, ref more @ ..] = words[..] else {
                    return Err(expected("`id from to length delay`"));
                };
                // BRITE gives -1 where it has no delay.
                let delay = if values::number(delay) == Some(-1.0) { "" } else { delay };
                let mut facts = LinkFacts::from(values::delay(delay, Unit::MILLISECOND, line)?);
                facts.set(Meaning::Rate(Some(1e6)), more.first().unwrap_or(&""), line)?;
                collector.link([from, to], facts, line)?;
                links += 1;
            }
            _ if of_nodes.is_some() => {
                let facts = node(&words).ok_or_else(|| expected("`id x y`"))?;
                collector.node(words[0], facts, line)?;
                nodes += 1;
            }
            _ => return Err(expected("`Model` or `Nodes:`")),
        }
    }
    let Some((of_nodes, of_links)) = of_nodes.zip(of_links) else {
        let message = "expected a `Nodes:` and an `Edges:` section; is the file cut short?";
        return Err(Problem::at(text.lines().last().map_or(text.line, |(line, _)| line), message));
    };
    of_nodes.check(nodes, collector)?;
    of_links.check(links, collector)
}

/// `id x y in-degree out-degree AS type`
fn node(words: &[&str]) -> Option<Facts> {
    let [id, x, y, more @ ..] = words else { return None };
    id.parse::<i64>().ok()?;
    let mut facts = Facts::default();
    facts.set(Meaning::X, x);
    facts.set(Meaning::Y, y);
    // Where the nodes are whole autonomous systems, they make one domain together.
    let is_router = !more.get(3).is_some_and(|kind| kind.to_uppercase().starts_with("AS_"));
    facts.domain = more.get(2).filter(|_| is_router).map(|system| (*system).to_owned());
    Some(facts)
}
