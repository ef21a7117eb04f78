//! Caching schemes. A new one is a file here and a line in [`SCHEMES`].

#[cfg(test)]
mod bench;
mod bernoulli;
mod cl4m;
mod edge;
mod hierarchy;
mod hints;
mod lcd;
mod lookaround;
mod modulo;
mod notices;
#[cfg(test)]
mod nth_miss;
mod on_path;
mod peers;
mod placed;
mod probcache;
mod proxy;
mod random_choice;
mod two_tier;

use std::time::Duration;

use crate::node::{Context, Events, Location, Verdict};
use crate::settings::{Declared, SettingError, Settings, parse};
use crate::store::{Capacity, Change};
use crate::wire::{Envelope, Header};
use crate::{Map, NodeId, Time};

/// Every scheme.
pub const SCHEMES: &[&Design] = &[
    &placed::NONE,
    &placed::TRANSIT_ONLY,
    &placed::SCT,
    &placed::EVERY_NODE,
    &modulo::DESIGN,
    &lookaround::DESIGN,
    &lcd::DESIGN,
    &edge::DESIGN,
    &bernoulli::DESIGN,
    &random_choice::DESIGN,
    &cl4m::DESIGN,
    &probcache::DESIGN,
    &hierarchy::HIERARCHY,
    &peers::DISTRIBUTED,
    &hierarchy::HYBRID,
    &peers::ICP,
    &peers::INFORMED,
    &two_tier::DESIGN,
    &hints::DESIGN,
];

/// A scheme as users choose it, and how to set it up.
pub struct Design {
    pub(crate) name: &'static str,
    pub(crate) settings: &'static [&'static dyn Declared],
    /// The nodes that cache. Those that the user rules out are dropped afterwards.
    pub(crate) caches: fn(&dyn Map, &Settings) -> Result<Vec<NodeId>, SettingError>,
    /// Works out what the nodes need to know of the network.
    pub(crate) prepare: fn(&mut Setup<'_>) -> Result<Factory, SettingError>,
}

impl Design {
    /// The scheme called `name`, or what was expected instead.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let choices: Vec<_> = SCHEMES.iter().map(|design| (design.name, *design)).collect();
        parse::choice(name, &choices)
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its own settings.
    pub fn settings(&self) -> &'static [&'static dyn Declared] {
        self.settings
    }
}

/// Makes the scheme of one node. It cannot keep the map, so a node knows only what it is given.
pub(crate) type Factory = Box<dyn Fn(NodeId) -> Box<dyn Scheme> + Send + Sync>;

/// What a [`Design`] prepares from, and may adjust.
pub(crate) struct Setup<'a> {
    pub(crate) map: &'a dyn Map,
    pub(crate) settings: &'a Settings,
    /// By node. It is zero where a node does not cache.
    pub(crate) capacities: Vec<Capacity>,
    pub(crate) traits: Traits,
}

/// What engines and clients need to know of a scheme.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Traits {
    /// How long nodes may hold a request back, waiting for each other.
    pub patience: Duration,
    /// Whether nodes listen on the port of ICP.
    pub speaks_icp: bool,
    /// Whether nodes send advertisements.
    pub advertises: bool,
    /// By node, its depth in the scheme's hierarchy, from 1 at the top. Empty if there is none.
    pub levels: Vec<Option<u8>>,
    /// What a reader of the results must know of how the scheme was set up.
    pub notes: Vec<String>,
}

/// One node's part in a scheme. The defaults are those of caching on the path, where a scheme
/// need only say what it [`keeps`](Scheme::keeps).
pub(crate) trait Scheme: Events + Send {
    /// Whether this cache stores a passing response.
    fn keeps(
        &mut self,
        _cx: &mut Context<'_, '_>,
        _envelope: &Envelope,
        _response: &mut Header,
    ) -> bool {
        true
    }

    /// Whether this cache looks a passing request up.
    fn checks(&self, _request: &Header) -> bool {
        true
    }

    /// This cache is about to answer a request.
    fn answers(&mut self, _cx: &mut Context<'_, '_>, _request: &mut Header) {}

    /// This cache is about to let a request go on.
    fn passes(&mut self, _cx: &mut Context<'_, '_>, _request: &mut Header) {}

    /// A request has come, to a cache or not.
    fn request(
        &mut self,
        cx: &mut Context<'_, '_>,
        envelope: &mut Envelope,
        request: &mut Header,
    ) -> Verdict {
        on_path::request(self, cx, envelope, request)
    }

    /// Any other message with a header has come.
    fn response(
        &mut self,
        cx: &mut Context<'_, '_>,
        envelope: &mut Envelope,
        response: &mut Header,
        payload: &[u8],
    ) -> Verdict {
        on_path::response(self, cx, envelope, response, payload)
    }

    /// A control message has come for this node. Nothing after its type has been checked.
    fn control(&mut self, cx: &mut Context<'_, '_>, _envelope: &Envelope, _message: &[u8]) {
        cx.node.counters.ignored += 1;
    }

    /// The cache that gave this node the first segment of a large object, and may have the rest.
    fn supplier(&self, _key: crate::ObjectKey) -> Option<NodeId> {
        None
    }

    /// The store has changed, during the event that is ending.
    fn changed(&mut self, _cx: &mut Context<'_, '_>, _changes: &[Change]) {}

    /// See [`crate::Node::start`].
    fn start(&mut self, _cx: &mut Context<'_, '_>, _rejoining: bool) {}

    /// When [`Scheme::timer`] is next due.
    fn deadline(&self) -> Time {
        Time::NEVER
    }

    /// Does all that is due, so that the deadline moves past the present.
    fn timer(&mut self, _cx: &mut Context<'_, '_>) {}

    /// What the node knows others to hold.
    fn directory(&self) -> Vec<Location> {
        Vec::new()
    }
}

/// For [`Design::caches`].
fn everywhere(map: &dyn Map, _: &Settings) -> Result<Vec<NodeId>, SettingError> {
    Ok(map.nodes().collect())
}

/// For [`Design::prepare`], where every node starts the same.
fn alike(scheme: impl Scheme + Clone + Sync + 'static) -> Result<Factory, SettingError> {
    Ok(Box::new(move |_| Box::new(scheme.clone())))
}
