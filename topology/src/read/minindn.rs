//! Mini-NDN's `.conf`.

use super::collector::{Collector, Facts};
use super::link_facts::LinkFacts;
use super::values::{self, Meaning};
use super::{Cursor, Outcome, Problem};
use crate::words::{quoted, suggestion};

const OF_NODES: [&str; 5] = ["nodes", "switches", "hosts", "stations", "accesspoints"];
const OF_LINKS: &str = "links";

/// The name of the section that `line` opens.
fn section(line: &str) -> Option<String> {
    Some(line.strip_prefix('[')?.split_once(']')?.0.trim().to_lowercase())
}

pub(super) fn starts(head: &str) -> bool {
    section(head).is_some_and(|name| name == OF_LINKS || OF_NODES.contains(&name.as_str()))
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let mut current = String::new();
    for (line, content) in text.lines().filter(|(_, content)| !content.starts_with(';')) {
        let content = content.split(" #").next().unwrap_or(content);
        if let Some(name) = section(content) {
            if name != OF_LINKS && !OF_NODES.contains(&name.as_str()) {
                let hint = suggestion(&name, OF_NODES.into_iter().chain([OF_LINKS]));
                collector.note(format!("line {line}: ignored the section {}{hint}", quoted(&name)));
            }
            current = name;
        } else if current == OF_LINKS {
            let malformed = || Problem::expected(line, "a link such as `a:b delay=10ms`", content);
            let (from, rest) = content.split_once(':').ok_or_else(malformed)?;
            let rest = rest.trim_start();
            let (to, options) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            collector.link([from, to], LinkFacts::among(options, line, as_in_mininet)?, line)?;
        } else if OF_NODES.contains(&current.as_str()) {
            let is_end = |c: char| c == ':' || c.is_whitespace();
            let (name, options) = content.split_once(is_end).unwrap_or((content, ""));
            if options.contains("delay=") && !options.starts_with(char::is_whitespace) {
                return Err(Problem::expected(line, "a node, or `[links]` above this", content));
            }
            collector.node(name, node(options), line)?;
        }
    }
    Ok(())
}

/// Rates are in Mbit/s, and losses in percent.
fn as_in_mininet(meaning: Meaning) -> Meaning {
    match meaning {
        Meaning::Rate(None) => Meaning::Rate(Some(1e6)),
        Meaning::Loss(None) => Meaning::Loss(Some(0.01)),
        other => other,
    }
}

/// A radius and an angle are the node's place for hyperbolic routing, and are drawn as polar.
fn node(options: &str) -> Facts {
    let (mut facts, mut radius, mut angle) = (Facts::default(), None, None);
    for (key, value) in options.split_whitespace().filter_map(|option| option.split_once('=')) {
        match values::folded(key).as_str() {
            "radius" => radius = values::number(value),
            // In more dimensions there is a list of angles.
            "angle" => {
                angle = values::number(value).or_else(|| values::number(value.split(',').next()?))
            }
            "position" => facts.set(Meaning::Position, value),
            _ => {}
        }
    }
    if let Some((radius, angle)) = radius.zip(angle) {
        facts.plane = [angle.cos(), angle.sin()].map(|along| Some(radius * along));
    }
    facts
}
