//! How users describe links: for all at once, or for those between some nodes.

use std::time::Duration;

use hopcache_router::settings::{Setting, Settings, parse};
use hopcache_topology::{Graph, LinkIndex, Shape};
use serde::{Deserialize, Serialize};

use crate::error::InputError;

/// `None` stands for the delays of the topology's file.
pub(crate) const LINK_DELAY: Setting<Option<Duration>> = Setting::new(
    "link-delay",
    "TIME|file",
    "One-way delay of every link, or those of the topology file",
    |text| match text {
        "file" => Ok(None),
        _ => parse::duration(text).map(Some),
    },
)
.or("0s");
pub(crate) const LINK_RATE: Setting<u64> =
    Setting::new("link-rate", "RATE", "Rate of every link, such as 100Mbit", parse::bit_rate);
pub(crate) const LINK_LOSS: Setting<f64> = Setting::new(
    "link-loss",
    "SHARE",
    "Chance that a link loses a packet, such as 1%",
    parse::share,
)
.or("0");
pub(crate) const LINK_QUEUE: Setting<u32> = Setting::new(
    "link-queue",
    "PACKETS",
    "How many packets may wait for a link with a rate",
    parse::count,
)
.or("100");
pub(crate) const LINK: Setting<(Between, Reshape)> = Setting::new(
    "link",
    "'A B KEY=VALUE…'",
    "Set the links between nodes A and B, such as 'transit stub delay=5ms'",
    |text| match words(text)?.as_slice() {
        [a, b, changes @ ..] => Ok((Between::new(a, b), Reshape::parse(changes)?)),
        _ => Err("expected two sets of nodes, then delay=, rate=, loss= or queue=".into()),
    },
)
.repeated();

/// Splits at spaces, except inside quotes.
pub(crate) fn words(text: &str) -> Result<Vec<String>, String> {
    shlex::split(text).ok_or_else(|| "a quote is not closed".into())
}

/// What can be done to a link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum LinkAction {
    /// Cut it. Routes go around.
    Down,
    /// Mend it.
    Up,
    /// Change its delay, rate, loss or queue.
    Set(Reshape),
}

/// The links that join two sets of nodes, each named by a selector.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Between([String; 2]);

impl Between {
    /// The links between the nodes of `a` and those of `b`.
    pub fn new(a: &str, b: &str) -> Self {
        Self([a.to_owned(), b.to_owned()])
    }

    pub(crate) fn find(&self, graph: &Graph, seed: u64) -> Result<Vec<LinkIndex>, String> {
        let [a, b] = &self.0;
        let select = |selector| graph.select(selector, seed).map_err(|why| why.to_string());
        let (near, far) = (select(a)?, select(b)?);
        let around = near.iter().flat_map(|node| graph.neighbours(*node));
        let mut links: Vec<_> = around
            .filter(|(peer, _)| far.binary_search(peer).is_ok())
            .map(|(_, link)| *link)
            .collect();
        links.sort_unstable();
        links.dedup();
        if links.is_empty() {
            Err(format!("there is no link between {a} and {b}"))
        } else {
            Ok(links)
        }
    }
}

/// New values for some of a link's properties.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reshape {
    delay: Option<Duration>,
    /// Zero lifts the limit.
    rate: Option<u64>,
    loss: Option<f64>,
    queue: Option<u32>,
}

impl Reshape {
    /// Reads words such as `delay=5ms`, `rate=10Mbit`, `rate=none`, `loss=1%` and `queue=50`.
    pub fn parse(words: &[String]) -> Result<Self, String> {
        type Set = fn(&mut Reshape, &str) -> Result<(), String>;
        const KEYS: &[(&str, Set)] = &[
            ("delay", |to, text| parse::duration(text).map(|delay| to.delay = Some(delay))),
            ("rate", |to, text| {
                if text == "none" { Ok(0) } else { parse::bit_rate(text) }
                    .map(|rate| to.rate = Some(rate))
            }),
            ("loss", |to, text| parse::share(text).map(|loss| to.loss = Some(loss))),
            ("queue", |to, text| parse::count(text).map(|queue| to.queue = Some(queue))),
        ];
        if words.is_empty() {
            return Err("expected at least one of delay, rate, loss and queue".into());
        }
        let mut reshape = Self::default();
        for word in words {
            let (key, text) =
                word.split_once('=').ok_or_else(|| format!("expected KEY=VALUE, not {word:?}"))?;
            parse::choice(key, KEYS)
                .and_then(|set| set(&mut reshape, text))
                .map_err(|why| format!("{word}: {why}"))?;
        }
        Ok(reshape)
    }

    pub(crate) fn apply(&self, shape: Shape) -> Shape {
        Shape {
            delay: self.delay.unwrap_or(shape.delay),
            rate: self.rate.map_or(shape.rate, |rate| Some(rate).filter(|rate| *rate > 0)),
            loss: self.loss.unwrap_or(shape.loss),
            queue: self.queue.unwrap_or(shape.queue),
        }
    }
}

/// The shape of each link. `notes` takes what a user should know of it.
pub(crate) fn shapes(
    graph: &Graph,
    settings: &Settings,
    seed: u64,
    notes: &mut Vec<String>,
) -> Result<Vec<Shape>, InputError> {
    let (rate, loss, queue) =
        (settings.optional(&LINK_RATE)?, settings.get(&LINK_LOSS)?, settings.get(&LINK_QUEUE)?);
    let delay = settings.get(&LINK_DELAY)?;
    if delay.is_none() {
        match graph.links().iter().filter(|link| link.delay.is_none()).count() {
            0 => {}
            all if all == graph.links().len() => {
                return Err(LINK_DELAY.error("the topology gives no delays").into());
            }
            some => notes
                .push(format!("the topology gives no delay for {some} links, so they have none")),
        }
    }
    let of_link = |link: &hopcache_topology::Link| Shape {
        delay: delay.or(link.delay).unwrap_or_default(),
        rate,
        loss,
        queue,
    };
    let mut shapes: Vec<_> = graph.links().iter().map(of_link).collect();
    for (between, reshape) in settings.all(&LINK)? {
        for link in between.find(graph, seed).map_err(|why| LINK.error(why))? {
            let shape = &mut shapes[link.0 as usize];
            *shape = reshape.apply(*shape);
        }
    }
    Ok(shapes)
}
