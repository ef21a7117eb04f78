//! SNDlib's networks, in its native syntax and as XML. Demands are no links, and are left out.

use quick_xml::events::Event;

use super::collector::{Collector, Facts};
use super::graphml::{attribute, local_name};
use super::link_facts::LinkFacts;
use super::values::{self, Meaning};
use super::{Cursor, Outcome, Problem};
use crate::limits;

/// Its capacities are in Mbit/s.
const CAPACITY: Meaning = Meaning::Rate(Some(1e6));

pub(super) fn starts(head: &str) -> bool {
    head.starts_with("?sndlib")
}

pub(super) fn starts_xml(head: &str) -> bool {
    head.starts_with('<')
        && (head.contains("<network ") && head.contains("sndlib")
            || head.contains("<networkstructure"))
}

pub(super) fn read(text: Cursor, collector: &mut Collector) -> Outcome {
    let (mut section, mut has_links) = (None, false);
    for (line, content) in text.lines().skip(1) {
        let spaced =
            content.split('#').next().unwrap_or("").replace('(', " ( ").replace(')', " ) ");
        match (section.as_deref(), &Vec::from_iter(spaced.split_whitespace())[..]) {
            (Some("NODES" | "LINKS"), [")"]) => {
                has_links |= section.take().as_deref() == Some("LINKS")
            }
            (Some("NODES"), [name, rest @ ..]) => {
                let mut facts = Facts::default();
                if let ["(", x, y, ")"] = rest {
                    facts.set(Meaning::X, x);
                    facts.set(Meaning::Y, y);
                }
                collector.node(name, facts, line)?;
            }
            // `id ( from to ) capacity cost routing-cost setup-cost ( modules )`
            (Some("LINKS"), [_, "(", from, to, ")", rest @ ..]) => {
                let mut facts = LinkFacts::default();
                facts.set(CAPACITY, rest.first().unwrap_or(&""), line)?;
                facts.set(
                    Meaning::Weight,
                    rest.get(2).filter(|cost| values::number(cost) > Some(0.0)).unwrap_or(&""),
                    line,
                )?;
                collector.link([from, to], facts, line)?;
            }
            (Some("LINKS"), _) => return Err(Problem::expected(line, "`id ( from to )`", content)),
            (_, [name, "("]) => section = Some(name.to_uppercase()),
            _ => {}
        }
    }
    if has_links {
        Ok(())
    } else {
        Err(Problem::whole("expected a whole `LINKS ( … )` section; is the file cut short?"))
    }
}

pub(super) fn read_xml(mut text: Cursor, collector: &mut Collector) -> Outcome {
    let (mut xml, length) = (quick_xml::Reader::from_str(text.rest), text.rest.len());
    xml.config_mut().expand_empty_elements = true;
    let (mut open, mut value) = (Vec::<String>::new(), String::new());
    let (mut id, mut node, mut ends, mut link) =
        (String::new(), Facts::default(), [String::new(), String::new()], LinkFacts::default());
    loop {
        text.take(text.rest.len() - (length - xml.buffer_position() as usize));
        let line = text.line;
        match xml
            .read_event()
            .map_err(|error| Problem::at(line, format!("expected well-formed XML: {error}")))?
        {
            Event::Start(_) if open.len() == limits::NESTING => {
                return Err(Problem::too_deep(line));
            }
            Event::Start(tag) => {
                open.push(local_name(&tag));
                id = attribute(&tag, "id", line)?.unwrap_or(id);
                value.clear();
            }
            Event::Text(content) => value += &content,
            Event::GeneralRef(name) => value.extend(values::entity(&name)),
            Event::End(_) => {
                match Vec::from_iter(open.iter().map(String::as_str))[..] {
                    [.., "coordinates", "x"] => node.set(Meaning::X, &value),
                    [.., "coordinates", "y"] => node.set(Meaning::Y, &value),
                    [.., "nodes", "node"] => {
                        collector.node(&id, std::mem::take(&mut node), line)?
                    }
                    [.., "links", "link", end @ ("source" | "target")] => {
                        ends[usize::from(end == "target")].clone_from(&value)
                    }
                    [.., "preinstalledmodule", "capacity"] => link.set(CAPACITY, &value, line)?,
                    [.., "link", "routingcost"] if values::number(&value) > Some(0.0) => {
                        link.set(Meaning::Weight, &value, line)?
                    }
                    [.., "links", "link"] => {
                        let [from, to] = std::mem::take(&mut ends);
                        collector.link([&from, &to], std::mem::take(&mut link), line)?;
                    }
                    _ => {}
                }
                open.pop();
            }
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => {
                return Err(Problem::at(line, "expected an end tag; is the file cut short?"));
            }
            _ => {}
        }
    }
}
