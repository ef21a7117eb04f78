//! What a run gives, and its stored form. `docs/results.md` explains each field.

mod json;
mod scheme;

use std::collections::BTreeMap;

use hopcache_topology::Graph;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

#[doc(hidden)]
pub use self::json::is_of_sweep;
pub use self::scheme::{
    ClassResult, HitPlaces, Interval, Journey, Latency, Level, LinkLoad, NodeLoad, SchemeResult,
};
use crate::engine_kind::EngineKind;

/// The version of the result format.
const FORMAT: u32 = 1;

/// One workload on one network, under each of some schemes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunResult {
    /// The version of this format.
    pub format: u32,
    /// The version of the program.
    pub version: String,
    /// What ran it.
    pub engine: EngineKind,
    /// The seed of every random choice.
    pub seed: u64,
    /// How many nodes the network has.
    pub nodes: usize,
    /// How many links.
    pub links: usize,
    /// Every setting that had a value.
    pub scenario: Map<String, Value>,
    /// The keys that the user gave.
    pub given: Vec<String>,
    /// By key, the length and a digest of each file that was read.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub fingerprints: BTreeMap<String, String>,
    /// The schemes, policies and workloads of the user's own that it ran.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plugins: Vec<Plugin>,
    /// Whether the run was stopped, so that some schemes are missing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
    /// What the user was told on the way.
    pub notes: Vec<String>,
    /// One for each scheme.
    pub results: Vec<SchemeResult>,
    /// The network itself. Lists by node and by link follow its order.
    pub network: Graph,
}

/// A scheme, a policy or a workload that is not built in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plugin {
    /// `scheme`, `policy` or `workload`.
    pub kind: String,
    /// Its name.
    pub name: String,
    /// A digest of its source, if it gave one.
    pub digest: Option<String>,
}

impl RunResult {
    pub(crate) fn new(
        engine: EngineKind,
        seed: u64,
        network: Graph,
        mut results: Vec<SchemeResult>,
    ) -> Self {
        let uncached = results
            .iter()
            .find(|result| result.scheme == "none")
            .and_then(|none| none.mean_round_trip_hops);
        for result in &mut results {
            let both = result.mean_round_trip_hops.zip(uncached.filter(|hops| *hops > 0.0));
            result.saving = both.map(|(hops, uncached)| 1.0 - hops / uncached);
        }
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            engine,
            seed,
            nodes: network.nodes().len(),
            links: network.links().len(),
            scenario: Map::new(),
            given: Vec::new(),
            fingerprints: BTreeMap::new(),
            plugins: Vec::new(),
            partial: false,
            notes: Vec::new(),
            results,
            network,
        }
    }
}

/// `None` where there is nothing to divide by, so that no figure is made up.
pub(crate) fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}
