//! How users describe links: for all at once, or for those between some nodes.

use std::time::Duration;

use hopcache_router::settings::{ParseError, Setting, Settings, value};
use hopcache_topology::{Graph, LinkIndex, Shape};
use serde::{Deserialize, Serialize};

use crate::error::InputError;

/// A value for every link.
#[derive(Clone, Copy)]
pub(crate) enum ForLinks<T> {
    All(T),
    /// Each link's own, from the topology's file.
    File,
    /// For delays: from the distance between the ends.
    Geographic,
}

fn or_file<T>(
    text: &str,
    parse: fn(&str) -> Result<T, ParseError>,
) -> Result<ForLinks<T>, ParseError> {
    if text.eq_ignore_ascii_case("file") {
        Ok(ForLinks::File)
    } else {
        parse(text).map(ForLinks::All)
    }
}

pub(crate) const LINK_DELAY: Setting<ForLinks<Duration>> = Setting::of(
    "link-delay",
    "TIME|file|geo",
    "One-way delay of every link, those of the topology file, or that of fibre between its \
     coordinates",
    |text| {
        if text.eq_ignore_ascii_case("geo") {
            Ok(ForLinks::Geographic)
        } else {
            or_file(text, value::duration)
        }
    },
)
.or("0s");
pub(crate) const LINK_RATE: Setting<ForLinks<u64>> = Setting::of(
    "link-rate",
    "RATE|file",
    "Rate of every link, such as 100Mbit, or those of the topology file",
    |text| or_file(text, value::bit_rate),
);
pub(crate) const LINK_LOSS: Setting<ForLinks<f64>> = Setting::of(
    "link-loss",
    "SHARE|file",
    "Chance that a link loses a packet, such as 1%, or those of the topology file",
    |text| or_file(text, value::share),
)
.or("0");
pub(crate) const LINK_QUEUE: Setting<u32> = Setting::of(
    "link-queue",
    "PACKETS",
    "How many packets may wait for a link with a rate",
    value::count,
)
.or("100");
pub(crate) const LINK: Setting<(Between, Reshape)> = Setting::of(
    "link",
    "'A B KEY=VALUE…'",
    "Set the links between nodes A and B, such as 'transit stub delay=5ms'",
    |text| match words(text)?.as_slice() {
        [a, b, changes @ ..] => Ok((Between::new(a, b), Reshape::of_words(changes)?)),
        _ => Err("expected two sets of nodes, then delay=, rate=, loss= or queue=".into()),
    },
)
.repeated();

/// Splits at spaces, except inside quotes.
pub(crate) fn words(text: &str) -> Result<Vec<String>, ParseError> {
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

    pub(crate) fn find(&self, graph: &Graph, seed: u64) -> Result<Vec<LinkIndex>, ParseError> {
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
            Err(format!("there is no link between {a} and {b}").into())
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
        Ok(Self::of_words(words)?)
    }

    pub(crate) fn of_words(words: &[String]) -> Result<Self, ParseError> {
        type Set = fn(&mut Reshape, &str) -> Result<(), ParseError>;
        const KEYS: &[(&str, Set)] = &[
            ("delay", |to, text| value::duration(text).map(|delay| to.delay = Some(delay))),
            ("rate", |to, text| {
                if text == "none" { Ok(0) } else { value::bit_rate(text) }
                    .map(|rate| to.rate = Some(rate))
            }),
            ("loss", |to, text| value::share(text).map(|loss| to.loss = Some(loss))),
            ("queue", |to, text| value::count(text).map(|queue| to.queue = Some(queue))),
        ];
        if words.is_empty() {
            return Err("expected at least one of delay, rate, loss and queue".into());
        }
        let mut reshape = Self::default();
        for word in words {
            let (key, text) =
                word.split_once('=').ok_or_else(|| format!("expected KEY=VALUE, not {word:?}"))?;
            value::choice(key, KEYS)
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

/// Each link's value under `setting`, where `own` are the topology's.
fn by_link<T: Copy>(
    settings: &Settings,
    setting: &Setting<ForLinks<T>>,
    (one, many): (&str, &str),
    own: Vec<Option<T>>,
    notes: &mut Vec<String>,
) -> Result<Vec<Option<T>>, InputError> {
    match (settings.optional(setting)?, own.iter().filter(|value| value.is_none()).count()) {
        (None, _) => return Ok(vec![None; own.len()]),
        (Some(ForLinks::All(value)), _) => return Ok(vec![Some(value); own.len()]),
        (_, 0) => {}
        (_, all) if all == own.len() => {
            return Err(setting.error(format!("the topology gives no {many}")).into());
        }
        (_, some) => {
            notes.push(format!("the topology gives no {one} for {some} links, so they have none"))
        }
    }
    Ok(own)
}

/// The shape of each link. `notes` takes what a user should know of it.
pub(crate) fn shapes(
    graph: &Graph,
    settings: &Settings,
    seed: u64,
    notes: &mut Vec<String>,
) -> Result<Vec<Shape>, InputError> {
    let (queue, links) = (settings.get(&LINK_QUEUE)?, || graph.links_with_properties());
    let delays = match settings.get(&LINK_DELAY)? {
        ForLinks::Geographic => {
            crate::metric::geographic_delays(graph, notes).ok_or_else(|| {
                LINK_DELAY.error("geo needs longitudes and latitudes, and the topology has none")
            })?
        }
        _ => links().map(|(link, _)| link.delay).collect(),
    };
    let delays = by_link(settings, &LINK_DELAY, ("delay", "delays"), delays, notes)?;
    let rates = by_link(
        settings,
        &LINK_RATE,
        ("rate", "rates"),
        links().map(|(_, more)| more.rate).collect(),
        notes,
    )?;
    let losses = by_link(
        settings,
        &LINK_LOSS,
        ("loss", "losses"),
        links().map(|(_, more)| more.loss).collect(),
        notes,
    )?;
    let of_link = |at: usize| Shape {
        delay: delays[at].unwrap_or_default(),
        rate: rates[at],
        loss: losses[at].unwrap_or(0.0),
        queue,
    };
    let mut shapes: Vec<_> = (0..graph.links().len()).map(of_link).collect();
    for (between, reshape) in settings.all(&LINK)? {
        for link in between.find(graph, seed).map_err(|why| LINK.error(why))? {
            let shape = &mut shapes[link.0 as usize];
            *shape = reshape.apply(*shape);
        }
    }
    Ok(shapes)
}
