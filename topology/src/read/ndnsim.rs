//! ndnSIM's annotated topologies: a `router` section, and then a `link` section.

use super::collector::{Collector, Facts};
use super::link_facts::LinkFacts;
use super::values::{Meaning, Unit};
use super::{Cursor, Outcome, Problem};

pub(super) fn starts(head: &str) -> bool {
    head.lines().next().is_some_and(|line| line.trim() == "router")
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let mut in_links = false;
    for (line, content) in text.lines().skip(1) {
        let words: Vec<_> =
            content.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
        let word = |at: usize| words.get(at).copied().unwrap_or("");
        match words[..] {
            [section] if section.eq_ignore_ascii_case("link") => in_links = true,
            // `from to rate metric delay queue [loss]`
            [from, to, ..] if in_links => {
                let mut facts = LinkFacts::default();
                // To ns-3, a bare rate is in bit/s and a bare time in seconds.
                facts.set(Meaning::Rate(Some(1.0)), word(2), line)?;
                facts.set(Meaning::Weight, word(3), line)?;
                facts.set(Meaning::Delay(Unit::SECOND), word(4), line)?;
                let loss = word(6).split(',').find_map(|part| part.strip_prefix("ErrorRate="));
                facts.set(
                    Meaning::Loss(Some(1.0)),
                    loss.filter(|_| word(6).contains("PACKET")).unwrap_or(""),
                    line,
                )?;
                collector.link([from, to], facts, line)?;
            }
            _ if in_links => {
                return Err(Problem::expected(line, "`from to rate metric delay`", content));
            }
            // `name place y x`
            _ => {
                let mut facts = Facts::default();
                facts.set(Meaning::Y, word(2));
                facts.set(Meaning::X, word(3));
                collector.node(word(0), facts, line)?;
            }
        }
    }
    if in_links {
        Ok(())
    } else {
        Err(Problem::whole("expected a `link` section after the routers; is the file cut short?"))
    }
}
