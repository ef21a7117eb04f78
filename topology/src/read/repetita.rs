//! REPETITA's `.graph`: nodes by their place, rates in kbit/s and delays in microseconds.

use super::collector::{Collector, Facts};
use super::link_facts::LinkFacts;
use super::values::{Meaning, Unit};
use super::{Cursor, DeclaredCount, Outcome, Problem};

pub(super) fn starts(head: &str) -> bool {
    let words: Vec<_> = head.split_whitespace().take(5).collect();
    matches!(words[..], ["nodes", count, "label", "x", "y"] if count.parse::<usize>().is_ok())
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let (mut of_nodes, mut of_links, mut nodes, mut links) = (None, None, 0, 0);
    for (line, content) in text.lines() {
        let count =
            |text: &str| text.parse().map_err(|_| Problem::expected(line, "a count", content));
        match Vec::from_iter(content.split_whitespace())[..] {
            [word, number] if word.eq_ignore_ascii_case("nodes") => {
                of_nodes = Some(DeclaredCount::nodes(line, count(number)?)?)
            }
            // Each link is listed in both directions.
            [word, number] if word.eq_ignore_ascii_case("edges") => {
                of_links = Some(DeclaredCount::links(line, count(number)?)?)
            }
            ["label", "x", "y"] | ["label", "src", "dest", "weight", "bw", "delay"] => {}
            [_, from, to, weight, rate, delay] if of_links.is_some() => {
                let mut facts = LinkFacts::default();
                facts.set(Meaning::Weight, weight, line)?;
                facts.set(Meaning::Rate(Some(1e3)), rate, line)?;
                facts.set(Meaning::Delay(Unit::MICROSECOND), delay, line)?;
                collector.link([from, to], facts, line)?;
                links += 1;
            }
            [ref label @ .., x, y] if of_links.is_none() && !label.is_empty() => {
                let mut facts = Facts::default();
                [(Meaning::Label, label.join(" ").as_str()), (Meaning::X, x), (Meaning::Y, y)]
                    .into_iter()
                    .for_each(|(meaning, value)| facts.set(meaning, value));
                collector.node(&nodes.to_string(), facts, line)?;
                nodes += 1;
            }
            _ => {
                return Err(Problem::expected(
                    line,
                    "`label x y`, or `label src dest weight bw delay`",
                    content,
                ));
            }
        }
    }
    let (of_nodes, of_links) = of_nodes
        .zip(of_links)
        .ok_or_else(|| Problem::whole("expected an `EDGES` section; is the file cut short?"))?;
    of_nodes.check(nodes, collector)?;
    of_links.check(links, collector)
}
