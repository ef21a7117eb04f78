//! Building a graph in code, under the rules that files follow.

use std::time::Duration;

use super::collector::Collector;
use super::link_facts::LinkFacts;
use super::values::Meaning;
use super::{Outcome, Problem};
use crate::{Graph, Tier, limits};

/// Makes a [`Graph`] from names. Nodes are numbered in the order in which they are first named.
///
/// ```
/// use std::time::Duration;
/// use hopcache_topology::GraphBuilder;
///
/// let mut builder = GraphBuilder::new();
/// builder.link("a", "b").link_with("b", "c", Some(Duration::from_millis(5)), None);
/// assert_eq!(builder.build()?.mean_degree(), 4.0 / 3.0);
/// # Ok::<(), hopcache_topology::BuildError>(())
/// ```
#[derive(Default)]
pub struct GraphBuilder {
    collector: Collector,
    problem: Option<Problem>,
}

/// Why some nodes and links make no graph.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct BuildError(String);

impl GraphBuilder {
    /// One with no nodes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Places a node in a tier and a domain. Tiers count only if every node has one.
    pub fn node(&mut self, name: &str, tier: Tier, domain: u32) -> &mut Self {
        self.step(|collector| {
            let facts = collector.implied(name, 0)?;
            (facts.tier, facts.domain) = (Some(tier), Some(domain.to_string()));
            Ok(())
        })
    }

    /// Joins two nodes.
    pub fn link(&mut self, a: &str, b: &str) -> &mut Self {
        self.link_with(a, b, None, None)
    }

    /// Joins two nodes, with a delay and a weight for routing.
    pub fn link_with(
        &mut self,
        a: &str,
        b: &str,
        delay: Option<Duration>,
        weight: Option<f64>,
    ) -> &mut Self {
        self.step(|collector| {
            if delay > Some(limits::DELAY)
                || weight.is_some_and(|weight| !(0.0..=limits::WEIGHT).contains(&weight))
            {
                return Err(Problem::whole(format!(
                    "{a} to {b}: expected a delay of up to an hour, and a weight from 0 to {}",
                    limits::WEIGHT
                )));
            }
            let mut facts = LinkFacts::from(delay);
            weight.map_or(Ok(()), |weight| facts.set(Meaning::Weight, &weight.to_string(), 0))?;
            [a, b].into_iter().try_for_each(|end| collector.implied(end, 0).map(drop))?;
            collector.link([a, b], facts, 0)
        })
    }

    fn step(&mut self, step: impl FnOnce(&mut Collector) -> Outcome) -> &mut Self {
        self.problem = self.problem.take().or_else(|| step(&mut self.collector).err());
        self
    }

    /// The graph, if it is connected and every step was valid.
    pub fn build(self) -> Result<Graph, BuildError> {
        let built = self.problem.map_or_else(|| self.collector.finish("built"), Err);
        let graph = built.map_err(|problem| BuildError(problem.message))?.graph;
        match graph.pieces(|_, _, _| true).iter().position(|piece| *piece > 0) {
            Some(apart) => Err(BuildError(format!(
                "no path joins {} to {}",
                graph.nodes()[0].name,
                graph.nodes()[apart].name
            ))),
            None => Ok(graph),
        }
    }
}
