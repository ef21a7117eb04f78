//! GraphML, as the Topology Zoo, networkx, igraph, Gephi and yEd write it.

use foldhash::HashMap;
use quick_xml::events::{BytesStart, Event};

use super::collector::{Collector, Facts};
use super::link_facts::LinkFacts;
use super::values::{self, Meaning};
use super::{Cursor, DeclaredCount, Outcome, Problem};
use crate::limits;

pub(super) fn starts(head: &str) -> bool {
    let tag = head.split(|c: char| c.is_whitespace() || c == '>').next().unwrap_or("");
    let openings = ["<?xml", "<!", "<graphml", "<html", "<gexf"];
    openings.iter().any(|opening| tag.starts_with(opening))
        || tag.starts_with('<') && tag.ends_with(":graphml")
}

/// An open element.
enum Element {
    Graph,
    Key {
        meaning: Option<Meaning>,
        target: String,
    },
    Node {
        id: String,
        facts: Facts,
        is_group: bool,
    },
    Edge {
        ends: [String; 2],
        facts: LinkFacts,
    },
    /// One whose text we want.
    Value {
        meaning: Meaning,
        text: String,
    },
    Other,
}

struct Reader<'a> {
    collector: &'a mut Collector,
    /// Each with the line of its start tag.
    open: Vec<(Element, usize)>,
    keys: HashMap<String, Option<Meaning>>,
    /// What the keys' defaults say of every node and every edge.
    node_default: Facts,
    edge_default: LinkFacts,
    /// Nodes that hold graphs. They are frames in a drawing, unless a link leads to them.
    groups: Vec<(String, Facts, usize)>,
    graphs: usize,
}

pub(super) fn read(mut text: Cursor, collector: &mut Collector) -> Outcome {
    let mut xml = quick_xml::Reader::from_str(text.rest);
    xml.config_mut().expand_empty_elements = true;
    xml.config_mut().allow_dangling_amp = true;
    let mut reader = Reader {
        collector,
        open: Vec::new(),
        keys: HashMap::default(),
        node_default: Facts::default(),
        edge_default: LinkFacts::default(),
        groups: Vec::new(),
        graphs: 0,
    };
    let length = text.rest.len();
    loop {
        let unread = length - xml.buffer_position() as usize;
        text.take(text.rest.len() - unread);
        let line = text.line;
        let broken = |error| Problem::at(line, format!("expected well-formed XML: {error}"));
        match xml.read_event().map_err(broken)? {
            Event::Start(tag) if reader.is_another_graph(&tag, line) => {
                xml.read_to_end(tag.name()).map_err(broken)?;
            }
            Event::Start(tag) => reader.start(&tag, line)?,
            Event::End(_) => reader.end()?,
            Event::Text(content) => reader.text(&content),
            Event::CData(content) => reader.text(&content),
            Event::GeneralRef(name) => match values::entity(&name) {
                Some(c) => reader.text(c.encode_utf8(&mut [0; 4])),
                None => reader.text(&format!("&{};", &*name)),
            },
            Event::DocType(content) if content.contains("<!ENTITY") => {
                return Err(Problem::at(line, "XML entity definitions are not allowed"));
            }
            Event::Eof => return reader.finish(),
            _ => {}
        }
    }
}

pub(super) fn attribute(tag: &BytesStart, name: &str, line: usize) -> Outcome<Option<String>> {
    for found in tag.attributes().with_checks(false) {
        let broken = |error| Problem::at(line, format!("expected well-formed XML: {error}"));
        let found = found.map_err(broken)?;
        if found.key.0.eq_ignore_ascii_case(name) {
            return Ok(Some(values::without_entities(&found.value)));
        }
    }
    Ok(None)
}

impl Reader<'_> {
    fn is_another_graph(&mut self, tag: &BytesStart, line: usize) -> bool {
        if self.open.len() != 1 || local_name(tag) != "graph" {
            return false;
        }
        self.graphs += 1;
        if self.graphs == 2 {
            self.collector.note(format!("line {line}: ignored all graphs but the first"));
        }
        self.graphs > 1
    }

    fn start(&mut self, tag: &BytesStart, line: usize) -> Outcome {
        if self.open.len() == limits::NESTING {
            return Err(Problem::too_deep(line));
        }
        DeclaredCount::nodes(line, self.groups.len().max(self.keys.len()))?;
        let name = local_name(tag);
        let optional = |key| attribute(tag, key, line);
        let required = |key| {
            let missing = || Problem::at(line, format!("expected `{key}` in this <{name}>"));
            optional(key)?.ok_or_else(missing)
        };
        let value = |meaning: Option<Meaning>| {
            meaning
                .map_or(Element::Other, |meaning| Element::Value { meaning, text: String::new() })
        };
        let depth = self.open.len();
        let element = match (name.as_str(), self.open.last_mut().map(|(element, _)| element)) {
            ("graphml", None) => Element::Other,
            (_, None) => return Err(Problem::expected(line, "<graphml>", &format!("<{name}>"))),
            ("key", _) if depth == 1 => {
                let id = required("id")?;
                let meaning = Meaning::of(&optional("attr.name")?.unwrap_or_else(|| id.clone()));
                self.keys.insert(id, meaning);
                Element::Key { meaning, target: optional("for")?.unwrap_or_default() }
            }
            ("default", Some(Element::Key { meaning, .. })) => value(*meaning),
            ("graph", Some(Element::Node { is_group, .. })) => {
                *is_group = true;
                Element::Graph
            }
            ("graph", _) if depth == 1 => Element::Graph,
            ("node", Some(Element::Graph)) => {
                let facts = self.node_default.clone();
                Element::Node { id: required("id")?, facts, is_group: false }
            }
            ("edge", Some(Element::Graph)) => {
                let ends = [required("source")?, required("target")?];
                Element::Edge { ends, facts: self.edge_default }
            }
            ("hyperedge", Some(Element::Graph)) => {
                return Err(Problem::expected(line, "links with two ends", "<hyperedge>"));
            }
            ("data", Some(Element::Node { .. } | Element::Edge { .. })) => {
                let key = required("key")?;
                value(self.keys.get(&key).copied().unwrap_or_else(|| Meaning::of(&key)))
            }
            // These two are yEd's.
            ("nodelabel", _) => value(Some(Meaning::Name)),
            ("geometry", _) => {
                for (axis, key) in [(Meaning::X, "x"), (Meaning::Y, "y")] {
                    self.assign(axis, &optional(key)?.unwrap_or_default(), line)?;
                }
                Element::Other
            }
            _ => Element::Other,
        };
        self.open.push((element, line));
        Ok(())
    }

    fn text(&mut self, more: &str) {
        if let Some((Element::Value { text, .. }, _)) = self.open.last_mut() {
            text.push_str(more);
        }
    }

    fn end(&mut self) -> Outcome {
        match self.open.pop() {
            Some((Element::Node { id, facts, is_group: true }, line)) => {
                self.groups.push((id, facts, line));
                Ok(())
            }
            Some((Element::Node { id, facts, .. }, line)) => self.collector.node(&id, facts, line),
            Some((Element::Edge { ends: [a, b], facts }, line)) => {
                self.collector.link([&a, &b], facts, line)
            }
            Some((Element::Value { meaning, text }, line)) => self.assign(meaning, &text, line),
            _ => Ok(()),
        }
    }

    /// Gives a value to the innermost node, edge or key.
    fn assign(&mut self, meaning: Meaning, text: &str, line: usize) -> Outcome {
        let mut outward = self.open.iter_mut().rev().map(|(element, _)| element);
        match (outward.find(|element| !matches!(element, Element::Other)), meaning) {
            (Some(Element::Node { facts, .. }), _) => facts.set(meaning, text),
            (Some(Element::Edge { facts, .. }), _) => facts.set(meaning, text, line)?,
            (Some(Element::Key { target, .. }), _) => match (target.as_str(), meaning) {
                (
                    "edge" | "all" | "",
                    Meaning::Delay(_) | Meaning::Rate(_) | Meaning::Loss(_) | Meaning::Weight,
                ) => self.edge_default.set(meaning, text, line)?,
                // A label that all nodes share names none, and each node has a copy of this.
                (_, Meaning::Label | Meaning::Name) => {}
                ("node" | "all" | "", _) if text.len() <= limits::NAME_BYTES => {
                    self.node_default.set(meaning, text);
                }
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }

    fn finish(self) -> Outcome {
        if let Some((_, line)) = self.open.last() {
            return Err(Problem::at(
                *line,
                "expected this element's end tag; is the file cut short?",
            ));
        }
        for (id, facts, line) in self.groups {
            if self.collector.is_mentioned(&id) {
                self.collector.node(&id, facts, line)?;
            }
        }
        Ok(())
    }
}

pub(super) fn local_name(tag: &BytesStart) -> String {
    tag.name().0.rsplit(':').next().unwrap_or("").to_ascii_lowercase()
}
