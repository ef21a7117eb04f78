//! What section 5 says of the simulations.

use hopcache_engine::InputError;
use hopcache_topology::{Graph, NodeIndex, Routes, Tier};

use super::*;
use crate::reproduce::claim::{Claim, claim, depending};
use crate::reproduce::papers::{HIT_RATIO, HOPS};
use crate::reproduce::sample::Sample;
use crate::reproduce::verdict::Stated;
use crate::reproduce::verdict::Stated::{Above, AtMost, Below};

const BUT_SCT: [&str; 4] = [TRANSIT, EVERY, MODULO, LOOKAROUND];
const RIVALS: [&str; 4] = [TRANSIT, SCT, EVERY, MODULO];
/// The rivals but `transit-only`.
const LESSER: [&str; 3] = [SCT, EVERY, MODULO];

type Points = Vec<(String, Sample)>;

/// The runs of one experiment.
#[derive(Clone, Copy)]
struct Grid<'a>(&'a Log, &'static str);

impl Grid<'_> {
    fn hops(self, at: impl ToString, scheme: &str) -> Sample {
        self.0.of(self.1, at, scheme).get(HOPS)
    }

    /// The hops of each of `ours` over those of each of `theirs`, at each point.
    fn versus(self, points: &[impl ToString], ours: &[&str], theirs: &[&str]) -> Points {
        let ratios = points.iter().map(ToString::to_string).flat_map(|at| {
            let ratio =
                move |(a, b)| (format!("{a} ÷ {b} at {at}"), self.hops(&at, a) / self.hops(&at, b));
            pairs(ours, theirs).into_iter().map(ratio)
        });
        ratios.collect()
    }

    /// Each scheme's hops at one point over those at another.
    fn change<T: ToString + Copy>(self, schemes: &[&str], steps: &[(T, T)]) -> Points {
        let ratio = |(scheme, (from, to)): (&str, (T, T))| {
            let name = format!("{scheme}, {} ÷ {}", to.to_string(), from.to_string());
            (name, self.hops(to, scheme) / self.hops(from, scheme))
        };
        pairs(schemes, steps).into_iter().map(ratio).collect()
    }
}

/// A claim at each correlation probability, from its runs by cache size and by topology.
fn by_correlation(log: &Log, claim: impl Fn([Grid<'_>; 2]) -> Claim) -> Claim {
    let each = CORRELATIONS.map(|(at, names)| (at, claim(names.map(|name| Grid(log, name)))));
    depending("correlation probability", CORRELATIONS.len() - 1, each)
}

pub(super) fn all(log: &Log) -> Vec<Claim> {
    [cache_size(log), hits(log), servers(log), topology(log), spatial(log)].concat()
}

fn cache_size(log: &Log) -> Vec<Claim> {
    let [uniform, low, high] = [UNIFORM, LOW, HIGH].map(|name| Grid(log, name));
    let both = |points: &dyn Fn(Grid<'_>) -> Points| {
        let named = |grid: Grid<'_>| {
            let name = grid.1;
            points(grid).into_iter().map(move |(at, ours)| (format!("{at}, {name}"), ours))
        };
        Vec::from_iter(named(low).chain(named(high)))
    };
    let steps = Vec::from_iter(SLOTS.windows(2).map(|step| (step[0], step[1])));
    let measure = "hops, by slots";
    vec![
        claim("§5.1", "Without correlation, transit-only is best", measure)
            .all(Below(1.0), uniform.versus(&SLOTS, &[TRANSIT], &CACHING[1..])),
        claim("§5.1", "Even then the active schemes are within 10% of it", measure)
            .all(AtMost(1.1), uniform.versus(&SLOTS, &[MODULO, LOOKAROUND], &[TRANSIT])),
        claim("Fig. 1", "At repeat 0.1, lookaround beats all but transit-only", measure)
            .all(Below(1.0), low.versus(&SLOTS, &[ONE_LEVEL, LOOKAROUND], &LESSER)),
        claim("Fig. 1", "At repeat 0.1, lookaround is within 10% of transit-only", measure)
            .all(AtMost(1.1), low.versus(&SLOTS, &[LOOKAROUND], &[TRANSIT])),
        by_correlation(log, |[high, _]| {
            claim("Fig. 2", "At repeat 0.5, lookaround beats all others", measure)
                .all(Below(1.0), high.versus(&SLOTS, &[LOOKAROUND], &RIVALS))
        }),
        claim("Figs. 1, 2", "Hops fall as caches grow, for all but sct", measure)
            .all(Below(1.0), both(&|grid| grid.change(&BUT_SCT, &steps))),
        claim("Figs. 1, 2", "sct gains next to nothing beyond 12 slots", measure)
            .all(Stated::ALIKE, both(&|grid| grid.change(&[SCT], &[(12, 48)]))),
    ]
}

fn hits(log: &Log) -> Vec<Claim> {
    let growth = |grid: Grid<'_>, scheme| {
        let hit_ratio = |slots| log.of(grid.1, slots, scheme).get(HIT_RATIO);
        hit_ratio(48) / hit_ratio(12)
    };
    let far = |grid: Grid<'_>| {
        SLOTS.map(|slots| {
            let place = |name| log.of(grid.1, slots, SCT).get(name);
            let near = place("hits.own_node") + place("hits.own_stub");
            (format!("{slots} slots"), place("hits.far_stub") / near)
        })
    };
    let measure = "hit ratio, 48 ÷ 12 slots";
    vec![
        by_correlation(log, |[grid, _]| {
            claim("Fig. 3", "Hits rise as caches grow, for all but sct", measure)
                .all(Above(1.0), BUT_SCT.map(|scheme| (scheme, growth(grid, scheme))))
        }),
        by_correlation(log, |[grid, _]| {
            claim("Fig. 3", "Those of sct stay level", measure).is(Stated::ALIKE, growth(grid, SCT))
        }),
        by_correlation(log, |[grid, _]| {
            claim(
                "Fig. 3",
                "sct hits more at the server's stub than at the client's",
                "hits there ÷ here",
            )
            .all(Above(1.0), far(grid))
        }),
    ]
}

/// The stub or transit nodes on a mean path between stub nodes, from a sample of the pairs.
fn on_a_path(graph: &Graph, tier: Tier) -> f64 {
    let ends = Vec::from_iter(graph.indices().filter(|node| graph.node(*node).tier == Tier::Stub));
    let routes = Routes::new(graph);
    let pairs = ends.iter().enumerate().flat_map(|(place, client)| {
        ends.iter().skip(place % 29).step_by(29).map(move |server| (*client, *server))
    });
    let paths = pairs
        .filter(|(client, server)| client != server)
        .filter_map(|(client, server)| routes.path(client, server));
    let counts = Vec::from_iter(
        paths.map(|path| path.iter().filter(|node| graph.node(**node).tier == tier).count()),
    );
    counts.iter().sum::<usize>() as f64 / counts.len() as f64
}

/// The figures that the graph was fitted to.
pub(super) fn fit(log: &Log) -> Result<Vec<Claim>, InputError> {
    let load = |seed: &u64| hopcache_topology::load(TOPOLOGIES[0], *seed).map_err(InputError::new);
    let graphs = log.seeds.iter().map(load).collect::<Result<Vec<_>, _>>()?;
    let is_transit = |graph: &Graph, node| graph.node(node).tier == Tier::Transit;
    let is_gateway = |graph: &Graph, node| {
        let leads_out = graph.neighbours(node).iter().any(|(next, _)| is_transit(graph, *next));
        leads_out && !is_transit(graph, node)
    };
    let slots = |caches: &dyn Fn(&Graph, NodeIndex) -> bool| {
        let each = graphs.iter().map(|loaded| &loaded.graph).map(|graph| {
            let chosen = graph.indices().filter(|node| caches(graph, *node));
            let interfaces: usize = chosen.map(|node| graph.neighbours(node).len()).sum();
            48.0 * 2.0 * graph.links().len() as f64 / interfaces as f64
        });
        Sample::measured(each, false)
    };
    let measure = "slots an interface, where modulo has 48";
    let path =
        |tier| Sample::measured(graphs.iter().map(|loaded| on_a_path(&loaded.graph, tier)), false);
    Ok(vec![
        claim("§5.1", "The stub nodes on a mean path", "nodes")
            .is(Stated::about(4.92), path(Tier::Stub)),
        claim("§5.1", "The transit nodes on it", "nodes")
            .is(Stated::about(3.32), path(Tier::Transit)),
        claim("§5.2", "The size of transit-only's caches", measure)
            .is(Stated::about(397.0), slots(&is_transit)),
        claim("§5.2", "The size of sct's caches", measure)
            .is(Stated::about(188.0), slots(&is_gateway)),
    ])
}

fn servers(log: &Log) -> Vec<Claim> {
    let (grid, measure) = (Grid(log, SERVERS), "hops, by percent of nodes");
    let by_size = |claim: &dyn Fn(Grid<'_>) -> Claim| {
        depending("slots", 1, SERVER_SLOTS.map(|(slots, name)| (slots, claim(Grid(log, name)))))
    };
    vec![
        by_size(&|grid| {
            claim("Fig. 4", "A large share of servers changes little", measure)
                .all(Stated::ALIKE, grid.change(CACHING, &[(20, 50)]))
        })
        .because("The paper's own workload cuts the cacheable requests from 80% to 50%."),
        by_size(&|grid| {
            claim("Fig. 4", "Below 10% of servers, transit-only gains little", "hops, 1% ÷ 10%")
                .all(Stated::ALIKE, grid.change(&[TRANSIT], &[(10, 1)]))
        })
        .because("The paper's own workload raises the cacheable requests from 90% to 99%."),
        claim("Fig. 4", "The other schemes do gain there", measure)
            .all(Below(1.0), grid.change(&CACHING[1..], &[(10, 1)])),
    ]
}

fn topology(log: &Log) -> Vec<Claim> {
    let grid = Grid(log, TOPOLOGY);
    let relative = |at| grid.hops(at, LOOKAROUND) / grid.hops(at, TRANSIT);
    let through_base = |from, to| grid.change(CACHING, &[(from, "paper-base"), ("paper-base", to)]);
    let measure = "hops, lookaround ÷ transit-only";
    vec![
        claim("Fig. 5", "Hops fall as the degree rises", "hops")
            .all(Below(1.0), through_base("paper-lower-degree", "paper-higher-degree")),
        claim("Fig. 5", "Hops rise with the size of stub domains", "hops")
            .all(Above(1.0), through_base("paper-more-stubs", "paper-fewer-stubs")),
        claim("Fig. 5", "On base, lookaround is like transit-only", measure)
            .is(Stated::ALIKE, relative("paper-base")),
        claim(
            "Fig. 5",
            "It does better with more stub domains",
            format!("{measure}, more-stubs ÷ fewer-stubs"),
        )
        .is(Below(1.0), relative("paper-more-stubs") / relative("paper-fewer-stubs")),
        by_correlation(log, |[_, grid]| {
            claim("§5.4", "With more repeats it wins on every topology", "hops at repeat 0.5")
                .all(Below(1.0), grid.versus(&TOPOLOGIES, &[LOOKAROUND], &RIVALS))
        }),
    ]
}

fn spatial(log: &Log) -> Vec<Claim> {
    let (node, domain) = (Grid(log, BY_NODE), Grid(log, BY_DOMAIN));
    let behind = pairs(&PREFERRED, &BUT_SCT).into_iter().map(|(at, scheme)| {
        (format!("sct − {scheme} at {at}"), domain.hops(at, SCT) - domain.hops(at, scheme))
    });
    let (measure, wider) = ("hops, by preferred servers", "hops, 12 ÷ 2 preferred servers");
    vec![
        claim("Fig. 6", "With preferred servers, lookaround and transit-only are best", measure)
            .all(Below(1.0), node.versus(&PREFERRED, &[LOOKAROUND, TRANSIT], &LESSER)),
        claim("Fig. 6", "With few of them lookaround is the better", "hops ÷ transit-only's, at 2")
            .all(Below(1.0), node.versus(&[2], &[LOOKAROUND], &[TRANSIT])),
        claim("Fig. 6", "Their number hardly matters to transit-only", wider)
            .all(Stated::ALIKE, node.change(&[TRANSIT], &[(2, 12)])),
        claim("Fig. 6", "lookaround worsens as their number grows", wider)
            .all(Above(1.0), node.change(&[LOOKAROUND], &[(2, 12)])),
        claim("§5.5", "If a domain shares them, hops rise with their number", measure)
            .all(Above(1.0), domain.change(CACHING, &[(2, 12)])),
        claim("§5.5", "sct is then within one hop of the best", measure).all(AtMost(1.0), behind),
    ]
}

/// Whether the comparison of the schemes had stopped moving.
pub(super) fn warm_up(log: &Log) -> Claim {
    let relative = |experiment, scheme| {
        let grid = Grid(log, experiment);
        grid.hops(USUAL_SLOTS, scheme) / grid.hops(USUAL_SLOTS, TRANSIT)
    };
    let drift = CACHING[1..].iter().map(|it| (it, relative(LONGER, it) / relative(HIGH, it)));
    let measure = format!("hops ÷ transit-only's at {USUAL_SLOTS} slots, doubled ÷ usual");
    claim("Fig. 2", "A doubled warm-up changes little", measure).all(Stated::Near(1.0, 0.02), drift)
}
