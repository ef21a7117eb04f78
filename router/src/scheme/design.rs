//! A scheme as users choose it, and how it is set up for a network.

use std::sync::Arc;
use std::time::Duration;

use crate::node::{Events, Scheme};
use crate::registry::Listing;
use crate::settings::{Declared, SettingError, Settings};
use crate::store::{Capacity, Partitioning};
use crate::{Map, NodeId, ObjectKey};

type Caches = dyn Fn(&dyn Map, &Settings) -> Result<Vec<NodeId>, SettingError> + Send + Sync;
type Prepare = dyn Fn(&mut Setup<'_>) -> Result<Factory, SettingError> + Send + Sync;
type Classify = dyn Fn(NodeId, ObjectKey) -> usize + Send + Sync;

/// A scheme's name and settings, and how to set it up.
///
/// ```
/// use hopcache_router::testing::Line;
/// use hopcache_router::wire::{Envelope, Header};
/// use hopcache_router::{Context, Design, Factory, Scheme};
///
/// struct SecondHop;
///
/// impl Scheme for SecondHop {
///     fn keeps(&mut self, _: &mut Context<'_>, envelope: &Envelope, _: &mut Header) -> bool {
///         envelope.hops.0 == 2
///     }
/// }
///
/// const DESIGN: Design = Design::new("second-hop", "Stores two hops from the answer", &|_| {
///     Ok(Factory::new(|_node| SecondHop))
/// });
///
/// // The client is at node 0, and the server at node 5.
/// let mut line = Line::new(6, &DESIGN, &[])?;
/// assert_eq!([7, 7, 7, 7].map(|object| line.answerer(object)), [5, 3, 1, 1]);
/// # Ok::<(), hopcache_router::PlanError>(())
/// ```
#[derive(Clone, Copy)]
pub struct Design {
    listing: Listing,
    /// `None` for a scheme that is meant to have no caches.
    pub(crate) caches: Option<&'static Caches>,
    pub(crate) prepare: &'static Prepare,
    pub(crate) counters: &'static [&'static str],
}

impl Design {
    /// A scheme that caches at every node, and has no settings. `prepare` runs once for each
    /// network, and works out what the nodes need to know of it.
    pub const fn new(name: &'static str, help: &'static str, prepare: &'static Prepare) -> Self {
        let caches: &Caches = &|map, _| Ok(map.nodes().collect());
        Self { listing: Listing::new(name, help), caches: Some(caches), prepare, counters: &[] }
    }

    /// Gives it settings, which become flags, scenario keys and sweep axes.
    pub const fn with_settings(mut self, settings: &'static [&'static dyn Declared]) -> Self {
        self.listing.settings = settings;
        self
    }

    /// Says which nodes cache. Those that the user rules out are dropped afterwards.
    pub const fn with_caches(mut self, caches: &'static Caches) -> Self {
        self.caches = Some(caches);
        self
    }

    /// Gives the scheme no caches, so that it only forwards.
    pub const fn without_caches(mut self) -> Self {
        self.caches = None;
        self
    }

    /// Names up to 8 counters for [`Context::count`](crate::Context::count).
    pub const fn with_counters(mut self, names: &'static [&'static str]) -> Self {
        self.counters = names;
        self
    }

    /// Gives it a digest of its source, which results record.
    pub const fn with_digest(mut self, digest: &'static str) -> Self {
        self.listing.digest = Some(digest);
        self
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.listing.name
    }

    /// Its own settings.
    pub fn settings(&self) -> &'static [&'static dyn Declared] {
        self.listing.settings
    }
}

impl AsRef<Listing> for Design {
    fn as_ref(&self) -> &Listing {
        &self.listing
    }
}

/// Makes the scheme of each node. It cannot keep the map, so a node knows only what it is given.
pub struct Factory(pub(crate) Box<dyn Fn(NodeId) -> Box<dyn Events> + Send + Sync>);

impl Factory {
    /// `make` runs for each node, and again when one is restarted.
    pub fn new<S: Scheme>(make: impl Fn(NodeId) -> S + Send + Sync + 'static) -> Self {
        Self(Box::new(move |node| Box::new(make(node))))
    }

    /// For a scheme whose nodes all start the same.
    pub fn alike(scheme: impl Scheme + Clone + Sync) -> Self {
        Self::new(move |_| scheme.clone())
    }
}

/// What a [`Design`] prepares from, and what it declares about the scheme.
pub struct Setup<'a> {
    pub(crate) map: &'a dyn Map,
    pub(crate) settings: &'a Settings,
    /// By node. It is zero where a node does not cache.
    pub(crate) capacities: Vec<Capacity>,
    pub(crate) traits: Traits,
    pub(crate) partitions: Vec<Partition>,
}

/// Shares of each store, and which of them an object takes at a node.
pub(crate) struct Partition(pub(crate) Vec<f64>, pub(crate) Arc<Classify>);

impl Partition {
    pub(crate) fn at(&self, node: NodeId) -> Partitioning {
        let classify = self.1.clone();
        Partitioning { shares: self.0.clone(), classify: Arc::new(move |key| classify(node, key)) }
    }
}

impl<'a> Setup<'a> {
    /// The network.
    pub fn map(&self) -> &'a dyn Map {
        self.map
    }

    /// What the user gave.
    pub fn settings(&self) -> &'a Settings {
        self.settings
    }

    /// How much a node may store.
    pub fn capacity(&self, node: NodeId) -> Capacity {
        self.capacities[node.index()]
    }

    /// Divides each store into these shares, which add up to 1. `classify` says which of them an
    /// object takes at a node. An object evicts only those of its own part.
    pub fn partition(
        &mut self,
        shares: Vec<f64>,
        classify: impl Fn(NodeId, ObjectKey) -> usize + Send + Sync + 'static,
    ) {
        if !shares.is_empty() {
            self.partitions.push(Partition(shares, Arc::new(classify)));
        }
    }

    /// Declares that the nodes go by the clock, so that delays and faults need a real time line.
    pub fn uses_timers(&mut self) {
        self.traits.uses_timers = true;
    }

    /// Tells the user something about how the scheme was set up.
    pub fn note(&mut self, text: impl Into<String>) {
        self.traits.notes.push(text.into());
    }

    /// Declares a time that lockstep treats as zero.
    pub(crate) fn ignores_in_lockstep(&mut self, setting: &dyn Declared) {
        self.traits.ignored_in_lockstep.push(setting.about().key.into());
    }

    /// Declares a time-out, which in lockstep no slow link can trip.
    pub(crate) fn ignores_link_delays_in_lockstep(&mut self, setting: &dyn Declared) {
        self.traits.timeouts.push(setting.about().key.into());
    }
}

/// What engines and clients need to know of a scheme.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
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
    /// By node, the proxies that its clients turn to when it has no process, best first.
    #[doc(hidden)]
    pub proxies: Vec<Vec<NodeId>>,
    #[doc(hidden)]
    pub uses_timers: bool,
    /// The setting of a timer that repeats at every node even when nothing happens, and its value.
    #[doc(hidden)]
    pub heartbeat: Option<(String, Duration)>,
    #[doc(hidden)]
    pub ignored_in_lockstep: Vec<String>,
    #[doc(hidden)]
    pub timeouts: Vec<String>,
    /// The names of the scheme's own counters.
    #[doc(hidden)]
    pub counters: Vec<String>,
    /// Whether any node has room for anything.
    #[doc(hidden)]
    pub has_caches: bool,
}
