//! Figures 1 to 6.

use super::*;
use crate::report::{Axis, Chart, Style};
use crate::reproduce::figure::{bars, categories, chart, coloured, series, ticked};
use crate::reproduce::papers::{HIT_RATIO, HOPS};

pub(super) fn hops_axis() -> Axis {
    Axis::new("Mean round-trip hops")
}

pub(super) fn all(log: &Log) -> Vec<Chart> {
    let lines = |title, experiment, label, points: &[u32], schemes: &[&str]| {
        let line = |scheme: &&str| {
            let hops = points.iter().map(|at| (*at, log.of(experiment, at, scheme).get(HOPS)));
            series(*scheme, Style::Line, hops)
        };
        chart(title, ticked(label, points.iter().copied()), hops_axis(), schemes.iter().map(line))
    };
    let hits = ALL_SCHEMES.iter().enumerate().skip(1).map(|(colour, scheme)| {
        let percent = SLOTS.map(|at| (at, log.of(HIGH, at, scheme).get(HIT_RATIO) * 100.0));
        coloured(colour, series(*scheme, Style::Line, percent))
    });
    let topologies = |title, experiment| {
        let hops = |it: &&str| bars(*it, TOPOLOGIES.map(|at| log.of(experiment, at, it).get(HOPS)));
        chart(title, categories("Topology", TOPOLOGIES), hops_axis(), SCHEMES.iter().map(hops))
    };
    let (slots, preferred) = ("Cache slots per interface", "Preferred servers");
    let servers = "Popular servers (% of nodes)";
    vec![
        lines(
            "Figure 1: hops by cache size, at repeat probability 0.1",
            LOW,
            slots,
            &SLOTS,
            &ALL_SCHEMES,
        ),
        lines(
            "Figure 2: hops by cache size, at repeat probability 0.5",
            HIGH,
            slots,
            &SLOTS,
            &ALL_SCHEMES,
        ),
        chart(
            "Figure 3: hit fraction, at repeat probability 0.5",
            ticked(slots, SLOTS),
            Axis::new("Hit ratio (%)"),
            hits,
        ),
        lines("Figure 4: the share of servers", SERVERS, servers, &SERVER_PERCENT, SCHEMES),
        topologies("Figure 5: topologies, at repeat probability 0.3", TOPOLOGY),
        lines("Figure 6: servers that a node prefers", BY_NODE, preferred, &PREFERRED, SCHEMES),
        lines("Section 5.1: cache size, without correlation", UNIFORM, slots, &SLOTS, SCHEMES),
        lines(
            "Section 5.5: servers that a domain prefers",
            BY_DOMAIN,
            preferred,
            &PREFERRED,
            SCHEMES,
        ),
    ]
}
