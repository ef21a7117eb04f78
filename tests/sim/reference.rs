//! A second implementation of the deterministic schemes, written from their definitions. It sees
//! the whole network at once and sends no packet, and must agree on every request and figure.

use std::collections::BTreeSet;

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::properties::seeded;
use crate::run::{Row, Run};
use crate::support::{Sandbox, items};

const SCHEMES: &str = "none,transit-only,sct,every-node,modulo,lookaround,lcd,edge,cl4m";

/// A tree, so that routes have no ties. Domain 0 is the transit domain.
#[derive(Debug)]
struct Case {
    parents: Vec<usize>,
    domains: Vec<usize>,
    inactive: Vec<bool>,
    slots: usize,
    radius: u64,
    levels: usize,
}

prop_compose! {
    fn cases()(
        transit in 1..4_usize,
        nodes in prop::collection::vec((0..4_usize, 0..6, prop::bool::weighted(0.15)), 10..30),
        (slots, radius, levels) in (1..6_usize, 1..5_u64, 1..3_usize),
    ) -> Case {
        let (mut parents, mut domains) = (vec![0], vec![0]);
        for (node, (back, draw, _)) in nodes.iter().enumerate().skip(1) {
            let near = (node - 1).saturating_sub(*back);
            let parent = if node > transit && *draw == 0 { back % transit } else { near };
            let starts_a_stub = node >= transit && parent < transit;
            domains.push(if starts_a_stub { domains.iter().max().unwrap() + 1 } else { domains[parent] });
            parents.push(parent);
        }
        let inactive = nodes.iter().map(|(.., inactive)| *inactive).collect();
        Case { parents, domains, inactive, slots, radius, levels }
    }
}

impl Case {
    fn nodes(&self) -> std::ops::Range<usize> {
        0..self.parents.len()
    }

    fn path(&self, from: usize, to: usize) -> Vec<usize> {
        match from.cmp(&to) {
            std::cmp::Ordering::Equal => vec![from],
            std::cmp::Ordering::Greater => [vec![from], self.path(self.parents[from], to)].concat(),
            std::cmp::Ordering::Less => [self.path(from, self.parents[to]), vec![to]].concat(),
        }
    }

    fn distance(&self, from: usize, to: usize) -> usize {
        self.path(from, to).len() - 1
    }

    fn peers(&self, at: usize) -> impl Iterator<Item = usize> {
        let same_domain = move |node: &usize| self.domains[*node] == self.domains[at];
        let near = move |node: &usize| (1..=self.levels).contains(&self.distance(at, *node));
        self.nodes().filter(same_domain).filter(near)
    }

    fn betweenness(&self) -> Vec<usize> {
        let mut through = vec![0; self.parents.len()];
        for path in self.nodes().flat_map(|to| (0..to).map(move |from| self.path(from, to))) {
            path[1..path.len() - 1].iter().for_each(|node| through[*node] += 1);
        }
        through
    }

    fn simulate(&self) -> Run {
        let node = |node: usize| {
            let tier = if self.domains[node] == 0 { "transit" } else { "stub" };
            json!({"name": format!("n{node}"), "domain": self.domains[node], "tier": tier})
        };
        let link = |node: usize| json!({"ends": [self.parents[node], node]});
        let map = json!({
            "format": "hopcache-topology", "version": 1,
            "nodes": Value::from_iter(self.nodes().map(node)),
            "links": Value::from_iter(self.nodes().skip(1).map(link)),
        });
        let sandbox = Sandbox::new();
        sandbox.write("map.json", map.to_string());
        let inactive = self.nodes().filter(|node| self.inactive[*node]);
        let inactive: String = inactive.map(|node| format!(",n{node}")).collect();
        let Self { slots, radius, levels, .. } = self;
        let flags = format!(
            "--topology map.json --scheme {SCHEMES} --inactive 0%{inactive} --cache-slots {slots} \
             --radius {radius} --levels {levels} --objects 40 --warmup 0 --requests 400"
        );
        Run::within(&sandbox, &flags)
    }
}

struct Model<'a> {
    case: &'a Case,
    scheme: &'a str,
    betweenness: Vec<usize>,
    /// By node, its objects from the least recently used.
    stores: Vec<Vec<u64>>,
    /// By node, the packets on the link to its parent.
    packets: Vec<u64>,
    hits: Vec<u64>,
    origin_requests: Vec<u64>,
    control_bytes: u64,
}

fn index(name: &str) -> usize {
    name[1..].parse().unwrap()
}

impl<'a> Model<'a> {
    fn new(case: &'a Case, scheme: &'a str) -> Self {
        let zeros = || vec![0; case.parents.len()];
        Self {
            case,
            scheme,
            betweenness: case.betweenness(),
            stores: vec![Vec::new(); case.parents.len()],
            packets: zeros(),
            hits: zeros(),
            origin_requests: zeros(),
            control_bytes: 0,
        }
    }

    fn is_cache(&self, node: usize) -> bool {
        let is_transit = |node: usize| self.case.domains[node] == 0;
        !self.case.inactive[node]
            && match self.scheme {
                "none" => false,
                "transit-only" => is_transit(node),
                "sct" => !is_transit(node) && is_transit(self.case.parents[node]),
                _ => true,
            }
    }

    fn carry(&mut self, path: &[usize]) {
        path.windows(2).for_each(|link| self.packets[link[0].max(link[1])] += 1);
    }

    /// Where a request that has missed at `at` is heading.
    fn goal(&self, at: usize, server: usize, object: u64) -> usize {
        let case = self.case;
        let known = case.peers(at).filter(|peer| {
            self.scheme == "lookaround"
                && self.stores[*peer].contains(&object)
                && case.path(at, *peer).iter().all(|node| !case.inactive[*node])
        });
        let nearest = known.map(|peer| (case.distance(at, peer), peer)).min();
        nearest.filter(|(hops, _)| *hops < case.distance(at, server)).map_or(server, |it| it.1)
    }

    /// The request's path, up to the node that answers.
    fn seek(&self, client: usize, server: usize, object: u64) -> Vec<usize> {
        let mut path = vec![client];
        loop {
            let (&at, before) = path.split_last().unwrap();
            let checked = self.scheme != "edge" || !before.iter().any(|node| self.is_cache(*node));
            if at == server || checked && self.stores[at].contains(&object) {
                return path;
            }
            path.push(self.case.path(at, self.goal(at, server, object))[1]);
        }
    }

    /// Those that store the object, of a response's path.
    fn keepers(&self, back: &[usize], object: u64) -> Vec<usize> {
        let downstream = (0..).zip(back.iter().copied()).skip(1).filter(|it| self.is_cache(it.1));
        let caches = downstream.clone().map(|(_, node)| node);
        match self.scheme {
            "modulo" | "lookaround" => {
                let on_a_ring =
                    |(hops, _): &(u64, _)| (object + hops).is_multiple_of(self.case.radius);
                downstream.filter(on_a_ring).map(|(_, node)| node).collect()
            }
            "lcd" => caches.take(1).collect(),
            "edge" => Vec::from_iter(caches.last()),
            // Of equals, this takes the last.
            "cl4m" => Vec::from_iter(caches.max_by_key(|node| self.betweenness[*node])),
            _ => caches.collect(),
        }
    }

    fn store(&mut self, node: usize, object: u64) {
        let store = &mut self.stores[node];
        let is_news = !store.contains(&object);
        store.retain(|held| *held != object);
        store.push(object);
        let evicted = store.drain(..store.len().saturating_sub(self.case.slots)).count() as u64;
        if is_news && self.scheme == "lookaround" {
            for peer in self.case.peers(node) {
                self.control_bytes += 16 + 12 * (1 + evicted);
                self.carry(&self.case.path(node, peer));
            }
        }
    }

    /// Who answers, the hops there and back, and whether the request left its route.
    fn request(&mut self, row: &Row) -> (usize, usize, usize, bool) {
        let (client, server) = (index(&row.client), index(&row.server));
        let there = self.seek(client, server, row.object);
        let answerer = there[there.len() - 1];
        let back = self.case.path(answerer, client);
        if answerer == server {
            self.origin_requests[server] += 1;
        } else {
            self.hits[answerer] += 1;
            self.store(answerer, row.object);
        }
        for node in self.keepers(&back, row.object).into_iter().filter(|node| *node != server) {
            self.store(node, row.object);
        }
        self.carry(&there);
        self.carry(&back);
        let strayed = !self.case.path(client, server).starts_with(&there);
        (answerer, there.len() - 1, back.len() - 1, strayed)
    }

    fn assert_figures(&self, result: &Value, network: &Value) {
        let copies: Vec<_> = self.stores.iter().flatten().collect();
        let child = |link: &Value| items(&link["ends"]).iter().filter_map(Value::as_u64).max();
        let packets = items(&network["links"]).iter().filter_map(child);
        for (pointer, expected) in [
            ("/node_load/hits", json!(self.hits)),
            ("/node_load/origin_requests", json!(self.origin_requests)),
            ("/link_load/packets", packets.map(|node| self.packets[node as usize]).collect()),
            ("/control_bytes", json!(self.control_bytes)),
            ("/stored_copies", json!(copies.len())),
            ("/distinct_objects", json!(BTreeSet::from_iter(&copies).len())),
            ("/false_detours", json!(0)),
        ] {
            assert_eq!(result.pointer(pointer), Some(&expected), "{} {pointer}", self.scheme);
        }
    }
}

#[test]
fn the_nodes_agree_with_a_model_that_sees_everything() {
    let detours = std::cell::Cell::new(0);
    seeded(30, cases(), |case| {
        let run = case.simulate();
        for result in run.results() {
            let mut model = Model::new(&case, result["scheme"].as_str().unwrap());
            for row in run.rows(&result["scheme"]) {
                let (there, back) = (row.request_hops.unwrap(), row.response_hops.unwrap());
                let found = (index(&row.served_by), there, back, row.detours > Some(0));
                assert_eq!(found, model.request(row), "{row:?}");
                detours.set(detours.get() + row.detours.unwrap());
            }
            model.assert_figures(result, &run.whole["network"]);
        }
    });
    assert!(detours.get() > 100, "only {} detours were compared", detours.get());
}
