//! BRITE's own output.

use super::draft::{Draft, Facts};
use super::values::{self, Meaning, Unit};
use super::{Cursor, Outcome, Problem, Promise, opens};

pub(super) fn starts(head: &str) -> bool {
    opens(head, "topology:", '(') || opens(head, "nodes:", '(')
}

pub(super) fn read(text: Cursor, draft: &mut Draft) -> Outcome {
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
            "nodes" => of_nodes = Some(Promise::nodes(line, count()?)?),
            "edges" => of_links = Some(Promise::links(line, count()?)?),
            _ if of_links.is_some() => {
                let [_, from, to, _, delay, ..] = words[..] else {
                    return Err(expected("`id from to length delay`"));
                };
                // BRITE gives -1 where it has no delay.
                let delay = if values::number(delay) == Some(-1.0) { "" } else { delay };
                draft.link([from, to], values::delay(delay, Unit::MILLISECOND, line)?, line)?;
                links += 1;
            }
            _ if of_nodes.is_some() => {
                let facts = node(&words).ok_or_else(|| expected("`id x y`"))?;
                draft.node(words[0], facts, line)?;
                nodes += 1;
            }
            _ => return Err(expected("`Model` or `Nodes:`")),
        }
    }
    let Some((of_nodes, of_links)) = of_nodes.zip(of_links) else {
        let message = "expected a `Nodes:` and an `Edges:` section; is the file cut short?";
        return Err(Problem::at(text.lines().last().map_or(text.line, |(line, _)| line), message));
    };
    of_nodes.check(nodes, draft)?;
    of_links.check(links, draft)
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
