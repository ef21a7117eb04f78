//! `hopcache status --watch`: what a lab is doing, interval by interval.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use hopcache_lab::{Lab, Status};
use hopcache_router::Counters;
use hopcache_router::io::State;
use serde::Serialize;

use crate::terminal;

/// The version of the JSON.
const FORMAT: u32 = 1;
const BUSIEST: usize = 10;
const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

#[derive(Serialize)]
struct Update<'a> {
    format: u32,
    lab: &'a str,
    scheme: &'a str,
    running: usize,
    seconds: f64,
    #[serde(flatten)]
    total: Rates,
    busiest: Vec<Busy<'a>>,
}

#[derive(Serialize)]
struct Busy<'a> {
    node: &'a str,
    #[serde(flatten)]
    rates: Rates,
}

/// Each a second. A request counts at every node that sees it.
#[derive(Serialize)]
struct Rates {
    requests_per_second: f64,
    hits_per_second: f64,
    detours_per_second: f64,
    control_messages_per_second: f64,
}

impl Rates {
    fn of(counted: Counters, seconds: f64) -> Self {
        let [requests_per_second, hits_per_second, detours_per_second, control_messages_per_second] =
            [counted.requests, counted.hits, counted.detours, counted.control_messages]
                .map(|count| count as f64 / seconds);
        Self {
            requests_per_second,
            hits_per_second,
            detours_per_second,
            control_messages_per_second,
        }
    }

    fn row(&self, name: &str) -> Vec<String> {
        let rates = [
            self.requests_per_second,
            self.hits_per_second,
            self.detours_per_second,
            self.control_messages_per_second,
        ];
        [name.to_owned()].into_iter().chain(rates.map(|rate| format!("{rate:.0}"))).collect()
    }
}

pub(super) fn run(
    lab: &Lab,
    interval: Duration,
    count: Option<u64>,
    json: bool,
) -> anyhow::Result<()> {
    let (mut before, mut then) = (lab.status(None)?, Instant::now());
    for _ in 0..count.unwrap_or(u64::MAX) {
        std::thread::sleep(interval);
        let (status, now) = (lab.status(None)?, Instant::now());
        let update = Update::between(&before, &status, (now - then).as_secs_f64());
        if json {
            writeln!(io::stdout(), "{}", serde_json::to_string(&update)?)?;
        } else {
            update.print()?;
        }
        (before, then) = (status, now);
    }
    Ok(())
}

impl<'a> Update<'a> {
    fn between(before: &Status, after: &'a Status, seconds: f64) -> Self {
        let mut nodes: Vec<_> = after
            .nodes
            .iter()
            .zip(&before.nodes)
            .map(|(now, then)| (now, now.counters - then.counters))
            .collect();
        let total = Rates::of(nodes.iter().map(|(_, counted)| *counted).sum(), seconds);
        nodes.sort_by_key(|(_, counted)| std::cmp::Reverse(counted.requests));
        let busy = nodes.into_iter().take(BUSIEST).filter(|(_, counted)| counted.requests > 0);
        Self {
            format: FORMAT,
            lab: &after.lab,
            scheme: &after.scheme,
            running: after.nodes.iter().filter(|node| node.state == State::Running).count(),
            seconds,
            total,
            busiest: busy
                .map(|(node, counted)| Busy {
                    node: &node.name,
                    rates: Rates::of(counted, seconds),
                })
                .collect(),
        }
    }

    fn print(&self) -> io::Result<()> {
        if io::stdout().is_terminal() {
            write!(io::stdout(), "{CLEAR_SCREEN}")?;
        }
        terminal::print(format_args!(
            "lab {}: {}, {} nodes running\n",
            self.lab, self.scheme, self.running
        ))?;
        let heading =
            ["node", "requests/s", "hits/s", "detours/s", "control/s"].map(String::from).to_vec();
        let busiest = self.busiest.iter().map(|busy| busy.rates.row(busy.node));
        terminal::print_table(&Vec::from_iter(
            [heading, self.total.row("all")].into_iter().chain(busiest),
        ))?;
        terminal::print("")
    }
}
