//! Writes a graph for other programs, in forms that we read back.

use std::borrow::Cow;
use std::io::{self, Write};

use quick_xml::escape::escape;

use crate::text::to_cell;
use crate::{Graph, Link, Node, Tier};

pub(crate) const LIST_HEADING: &str = "# hopcache edge list, version";
pub(crate) const LIST_VERSION: &str = "1";
pub(crate) const LIST_NODE: &str = "#@node";

/// A file format for graphs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExportFormat {
    /// For networkx, yEd and Gephi.
    GraphMl,
    /// For Graphviz.
    Dot,
    /// Two names a line, with the nodes described in comments.
    EdgeList,
    /// Links alone, for spreadsheets.
    Csv,
    /// Our own, as [`to_json`](crate::to_json) gives it.
    Json,
}

impl Graph {
    /// Writes the graph. Every format but CSV reads back as an equal graph.
    pub fn export(&self, format: ExportFormat, out: &mut dyn Write) -> io::Result<()> {
        match format {
            ExportFormat::GraphMl => graphml(self, out),
            ExportFormat::Dot => dot(self, out),
            ExportFormat::EdgeList => edge_list(self, out),
            ExportFormat::Csv => csv(self, out),
            ExportFormat::Json => writeln!(out, "{}", crate::to_json(self)),
        }
    }

    fn end_names(&self, link: &Link) -> [&str; 2] {
        link.ends.map(|end| self.node(end).name.as_str())
    }
}

impl Tier {
    /// `transit` or `stub`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Transit => "transit",
            Self::Stub => "stub",
        }
    }
}

/// The attributes of links, under names that say their units.
const OF_LINKS: [&str; 4] = ["delay_ms", "rate_bps", "loss_share", "weight"];

impl Graph {
    /// The names that this graph's links need.
    fn link_keys(&self) -> &'static [&'static str] {
        &OF_LINKS[..if self.has_properties() { OF_LINKS.len() } else { 1 }]
    }

    /// For each link its ends' names, and its value for each of [`OF_LINKS`].
    fn link_values(&self) -> impl Iterator<Item = ([&str; 2], [Option<f64>; 4])> {
        self.links_with_properties().map(|(link, more)| {
            let delay = link.delay.map(|delay| delay.as_nanos() as f64 / 1e6);
            (
                self.end_names(link),
                [delay, more.rate.map(|rate| rate as f64), more.loss, more.weight],
            )
        })
    }
}

/// The values that are there, each as `spell` writes it with its name.
fn attributes(values: [Option<f64>; 4], spell: fn(&str, f64) -> String) -> Vec<String> {
    OF_LINKS.into_iter().zip(values).filter_map(|(key, value)| Some(spell(key, value?))).collect()
}

fn graphml(graph: &Graph, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
    for (key, target, kind) in [
        ("label", "node", "string"),
        ("domain", "node", "int"),
        ("tier", "node", "string"),
        ("x", "node", "double"),
        ("y", "node", "double"),
    ]
    .into_iter()
    .chain(graph.link_keys().iter().map(|key| (*key, "edge", "double")))
    {
        writeln!(
            out,
            r#"  <key id="{key}" for="{target}" attr.name="{key}" attr.type="{kind}"/>"#
        )?;
    }
    writeln!(out, r#"  <graph edgedefault="undirected">"#)?;
    for Node { name, domain, tier, position } in graph.nodes() {
        let (name, domain, tier) = (escape(name), domain.0, tier.name());
        write!(out, r#"    <node id="{name}"><data key="label">{name}</data>"#)?;
        write!(out, r#"<data key="domain">{domain}</data><data key="tier">{tier}</data>"#)?;
        if let Some([x, y]) = position {
            write!(out, r#"<data key="x">{x}</data><data key="y">{y}</data>"#)?;
        }
        writeln!(out, "</node>")?;
    }
    for (ends, values) in graph.link_values() {
        let [a, b] = ends.map(escape);
        write!(out, r#"    <edge source="{a}" target="{b}""#)?;
        match attributes(values, |key, value| format!(r#"<data key="{key}">{value}</data>"#))
            .concat()
            .as_str()
        {
            "" => writeln!(out, "/>")?,
            data => writeln!(out, ">{data}</edge>")?,
        }
    }
    writeln!(out, "  </graph>\n</graphml>")
}

fn dot(graph: &Graph, out: &mut dyn Write) -> io::Result<()> {
    let string = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    writeln!(out, "graph topology {{")?;
    for Node { name, domain, tier, position } in graph.nodes() {
        write!(out, "  {} [domain={}, tier={}", string(name), domain.0, tier.name())?;
        // Graphviz resolves entities in a label, and takes an id that starts with % for its own.
        if name.contains(['&', '%']) {
            write!(out, ", label={}", string(&name.replace('&', "&amp;")))?;
        }
        if let Some([x, y]) = position {
            write!(out, ", pos=\"{x},{y}\"")?;
        }
        writeln!(out, "{}];", if *tier == Tier::Transit { ", shape=box" } else { "" })?;
    }
    for (ends, values) in graph.link_values() {
        let [a, b] = ends.map(string);
        match attributes(values, |key, value| format!("{key}={value}")).join(", ").as_str() {
            "" => writeln!(out, "  {a} -- {b};")?,
            list => writeln!(out, "  {a} -- {b} [{list}];")?,
        }
    }
    writeln!(out, "}}")
}

/// A name as a cell, in quotes if it could be taken for a comment, another format or two cells.
fn cell(name: &str) -> Cow<'_, str> {
    let name = to_cell(name);
    let is_plain = |c: char| c.is_alphanumeric() || "_.:/+-#".contains(c);
    if name.starts_with(['#', '/']) || !name.chars().all(is_plain) {
        return format!("\"{}\"", name.replace('"', "\"\"")).into();
    }
    name
}

fn edge_list(graph: &Graph, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{LIST_HEADING} {LIST_VERSION}")?;
    for Node { name, domain, tier, position } in graph.nodes() {
        write!(out, "{LIST_NODE} {} domain={} tier={}", cell(name), domain.0, tier.name())?;
        match position {
            Some([x, y]) => writeln!(out, " x={x} y={y}")?,
            None => writeln!(out)?,
        }
    }
    for (ends, values) in graph.link_values() {
        let [a, b] = ends.map(cell);
        // As networkx's `read_edgelist` takes attributes.
        match attributes(values, |key, value| format!("'{key}': {value}")).join(", ").as_str() {
            "" => writeln!(out, "{a} {b}")?,
            list => writeln!(out, "{a} {b} {{{list}}}")?,
        }
    }
    Ok(())
}

fn csv(graph: &Graph, out: &mut dyn Write) -> io::Result<()> {
    let keys = graph.link_keys();
    writeln!(out, "source,target,{}", keys.join(","))?;
    for (ends, values) in graph.link_values() {
        let ([a, b], values) = (
            ends.map(cell),
            values.map(|value| value.map(|it| it.to_string()).unwrap_or_default()),
        );
        writeln!(out, "{a},{b},{}", values[..keys.len()].join(","))?;
    }
    // A table of links has no other way to hold a node that has none.
    for node in graph.indices().filter(|&node| graph.neighbours(node).is_empty()) {
        writeln!(out, "{0},{0},", cell(&graph.node(node).name))?;
    }
    Ok(())
}
