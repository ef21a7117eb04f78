//! Transit-stub policy. A route crosses its own stub, the core of transit nodes, and the
//! destination's stub, so only those small areas need paths, and never the whole graph.

use super::Step;
use super::area::{Area, TableBudget};
use super::mesh::{Cost, Local, Mesh, Metric};
use crate::{Graph, LinkIndex, NodeIndex, Tier};

pub(super) struct Hierarchy {
    places: Vec<Place>,
    stubs: Vec<Stub>,
    /// The transit nodes, for routes that end in a stub.
    core: Area,
    /// The same, for routes that end at a transit node, and so stay in its domain once there.
    confined_core: Area,
    metric: Metric,
}

#[derive(Clone, Copy, Default)]
struct Place {
    /// `None` in the core.
    stub: Option<u32>,
    local: Local,
}

/// A connected stub domain, or one part of a split one.
struct Stub {
    area: Area,
    to_core: Vec<Border>,
    to_stubs: Vec<Border>,
}

/// A link that leaves a stub.
struct Border {
    inside: Local,
    outside: Place,
    outward: Step,
    inward: Step,
}

/// One way from a node to a destination outside its area.
#[derive(Clone, Copy)]
struct Way<'a> {
    /// Out of the node's stub, if it is in one.
    exit: Option<&'a Border>,
    /// From the core into the destination's stub, if the way has that.
    entry: Option<&'a Border>,
}

/// Numbers the connected parts of the core and of each stub domain, and gives each node's.
pub(super) fn areas(graph: &Graph, is_up: &impl Fn(LinkIndex) -> bool) -> Vec<u32> {
    graph.pieces(|a, b, link| {
        is_up(link) && (a.domain == b.domain || [a.tier, b.tier] == [Tier::Transit; 2])
    })
}

impl Hierarchy {
    pub(super) fn new(
        graph: &Graph,
        metric: &Metric,
        is_up: &impl Fn(LinkIndex) -> bool,
        budget: &mut TableBudget,
    ) -> Self {
        let areas = areas(graph, is_up);
        let mut places = Vec::with_capacity(areas.len());
        let (mut transit, mut members) = (Vec::new(), Vec::<Vec<NodeIndex>>::new());
        for (node, area) in graph.indices().zip(areas) {
            members.resize_with(members.len().max(area as usize + 1), Vec::new);
            let stub = (graph.node(node).tier == Tier::Stub).then_some(area);
            let list = if stub.is_some() { &mut members[area as usize] } else { &mut transit };
            places.push(Place { stub, local: list.len() as Local });
            list.push(node);
        }
        let mesh = |nodes: &[NodeIndex], stub| {
            Mesh::new(graph, metric, nodes, |step| {
                let far = places[step.next.0 as usize];
                (far.stub == stub && is_up(step.link)).then_some(far.local)
            })
        };
        let domains = graph.pieces(|a, b, link| a.domain == b.domain && is_up(link));
        let free = mesh(&transit, None);
        let confined = free.confined(transit.iter().map(|node| domains[node.0 as usize]).collect());
        let core = Area::new(free, budget);
        let stubs = (0..).zip(&members).map(|(stub, nodes)| {
            let borders =
                borders(graph, nodes, &places).filter(|border| is_up(border.outward.link));
            let (to_core, to_stubs) = borders.partition(|border| border.outside.stub.is_none());
            Stub { area: Area::new(mesh(nodes, Some(stub)), budget), to_core, to_stubs }
        });
        let stubs = stubs.collect();
        Self {
            stubs,
            core,
            confined_core: Area::new(confined, budget),
            places,
            metric: metric.clone(),
        }
    }

    pub(super) fn step(&self, at: NodeIndex, to: NodeIndex) -> Option<Step> {
        let (at, to) = (self.places[at.0 as usize], self.places[to.0 as usize]);
        if at.stub == to.stub {
            return self.area(to).hop(at.local, to.local).map(|hop| hop.step);
        }
        let (area, waypoint, onward) = match self.best_way(at, to)? {
            Way { exit: Some(exit), .. } => (self.area(at), exit.inside, exit.outward),
            Way { entry, .. } => (&self.core, entry?.outside.local, entry?.inward),
        };
        Some(area.hop(at.local, waypoint).map_or(onward, |hop| hop.step))
    }

    fn stub(&self, place: Place) -> Option<&Stub> {
        place.stub.map(|stub| &self.stubs[stub as usize])
    }

    /// The area in which a route to `place` ends.
    fn area(&self, place: Place) -> &Area {
        self.stub(place).map_or(&self.confined_core, |stub| &stub.area)
    }

    fn best_way(&self, at: Place, to: Place) -> Option<Way<'_>> {
        let mut best: Option<(Way, Option<Cost>)> = None;
        self.each_way(at, to, |way| {
            // Most stubs have one link out, and then no cost is needed.
            let Some((rival, known)) = best else { return best = Some((way, None)) };
            let rival_cost = known.unwrap_or_else(|| self.cost(at, rival, to));
            let cost = self.cost(at, way, to);
            best = Some((if cost < rival_cost { way } else { rival }, Some(cost.min(rival_cost))));
        });
        best.map(|(way, _)| way)
    }

    fn each_way<'a>(&'a self, at: Place, to: Place, mut visit: impl FnMut(Way<'a>)) {
        let mut from_core = |exit, start: Local| match self.stub(to) {
            Some(stub) => (stub.to_core.iter())
                .filter(|entry| self.core.connects(start, entry.outside.local))
                .for_each(|entry| visit(Way { exit, entry: Some(entry) })),
            None if self.core.connects(start, to.local) => visit(Way { exit, entry: None }),
            None => {}
        };
        let Some(own) = self.stub(at) else { return from_core(None, at.local) };
        own.to_core.iter().for_each(|exit| from_core(Some(exit), exit.outside.local));
        let direct = own.to_stubs.iter().filter(|exit| exit.outside.stub == to.stub);
        direct.for_each(|exit| visit(Way { exit: Some(exit), entry: None }));
    }

    fn cost(&self, from: Place, way: Way, to: Place) -> Cost {
        let (mut at, mut cost) = (from.local, 0);
        if let Some(exit) = way.exit {
            cost += self.area(from).cost(at, exit.inside) + self.metric.cost(exit.outward, true);
            at = exit.outside.local;
        }
        if let Some(entry) = way.entry {
            cost += self.core.cost(at, entry.outside.local) + self.metric.cost(entry.inward, true);
            at = entry.inside;
        }
        cost + self.area(to).cost(at, to.local)
    }
}

/// The links that leave the stub of `nodes`.
fn borders(graph: &Graph, nodes: &[NodeIndex], places: &[Place]) -> impl Iterator<Item = Border> {
    nodes.iter().flat_map(move |&node| {
        let inside = places[node.0 as usize];
        graph.neighbours(node).iter().filter_map(move |&(next, link)| {
            let outside = places[next.0 as usize];
            (outside.stub != inside.stub).then_some(Border {
                inside: inside.local,
                outside,
                outward: Step { next, link },
                inward: Step { next: node, link },
            })
        })
    })
}
