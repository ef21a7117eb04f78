//! Graphs that are made from a description: lines, trees and transit-stub networks.

mod layout;
mod parameters;
mod random;
mod transit_stub;

use self::parameters::{DEFAULTS, PRESETS, Parameters};
use crate::{DomainId, Graph, Link, Node, NodeIndex, Tier, limits};

/// The graph that `spec` describes or what is wrong with it, or `None` if it names no generator.
pub(crate) fn from_spec(spec: &str, seed: u64) -> Option<Result<Graph, ArgumentError>> {
    let (kind, arguments) = spec.split_once(':').unwrap_or((spec, ""));
    Some(match kind {
        "line" => line(arguments),
        "tree" => tree(arguments),
        _ => {
            let preset = if kind == "transit-stub" { DEFAULTS } else { Parameters::preset(kind)? };
            preset.with(arguments).and_then(|parameters| transit_stub::generate(&parameters, seed))
        }
    })
}

/// What a user may type, for messages.
pub(crate) fn spellings() -> impl Iterator<Item = &'static str> {
    let presets = PRESETS.iter().map(|(name, _)| *name);
    presets.chain(["transit-stub:key=value", "line:N", "tree:DEGREE,HEIGHT"])
}

fn too_many_nodes() -> String {
    format!("more nodes than the limit of {}", limits::NODES)
}

fn numbered_node(index: usize, domain: DomainId, tier: Tier, position: [f64; 2]) -> Node {
    Node { name: format!("n{index}"), domain, tier, position: Some(position) }
}

fn line(arguments: &str) -> Result<Graph, ArgumentError> {
    match arguments.trim().parse::<usize>() {
        Ok(count @ 1..=limits::NODES) => {
            Ok(breadth_first(1, (0..count).map(|index| [index as f64, 0.0]).collect()))
        }
        Ok(1..) => Err(too_many_nodes().into()),
        _ => Err("expected line:N, with N at least 1".to_owned().into()),
    }
}

fn tree(arguments: &str) -> Result<Graph, ArgumentError> {
    let number = |text: &str| text.trim().parse::<usize>().ok();
    let numbers = arguments.split_once(',').and_then(|(a, b)| number(a).zip(number(b)));
    let Some((degree @ 1.., height)) = numbers else {
        return Err("expected tree:DEGREE,HEIGHT, with DEGREE at least 1".to_owned().into());
    };
    let (mut positions, mut width) = (Vec::new(), 1_usize);
    for level in 0..=height {
        if width > limits::NODES - positions.len() {
            return Err(too_many_nodes().into());
        }
        positions.extend((0..width).map(|place| layout::in_tree(level, place, width)));
        width = width.saturating_mul(degree);
    }
    Ok(breadth_first(degree, positions))
}

/// A one-domain tree in which each node has `degree` children until the positions run out.
fn breadth_first(degree: usize, positions: Vec<[f64; 2]>) -> Graph {
    let up = |child| Link::new(index((child - 1) / degree), index(child), None);
    let links = (1..positions.len()).map(up).collect();
    let node = |(index, position)| numbered_node(index, DomainId(0), Tier::Stub, position);
    Graph::new(positions.into_iter().enumerate().map(node).collect(), links)
}

fn index(node: usize) -> NodeIndex {
    NodeIndex(node as u32)
}

/// What is wrong with a generator's arguments.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ArgumentError(String);

impl From<String> for ArgumentError {
    fn from(problem: String) -> Self {
        Self(problem)
    }
}

/// Each preset's name, and the keys and values that give it.
pub fn presets() -> impl Iterator<Item = (&'static str, Vec<(&'static str, String)>)> {
    parameters::PRESETS.iter().map(|(name, parameters)| (*name, parameters.describe()))
}
