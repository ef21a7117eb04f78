//! The figures of one scheme. All are of the measured requests alone.

use std::collections::BTreeMap;

use hopcache_router::Counters;
use serde::{Deserialize, Serialize};

/// What one scheme did. A mean or a ratio is `None` where it would be of nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SchemeResult {
    /// The scheme's name.
    pub scheme: String,
    /// Measured requests: the sum of the next three.
    pub requests: u64,
    /// Those answered with the right bytes. Hops, latencies and hit ratios are of these.
    pub completed: u64,
    /// Those never answered.
    pub lost: u64,
    /// Those answered with wrong bytes.
    pub corrupt: u64,
    /// The lost ones whose client had no route to the server.
    pub unreachable: u64,
    /// Times that a client asked again.
    pub retries: u64,
    /// Links crossed by a request and its response.
    pub mean_round_trip_hops: Option<f64>,
    /// The half-width of its 95% interval, from batch means.
    pub mean_round_trip_hops_ci: Option<f64>,
    /// A bound on it, if asked for: the mean round trip to the nearest copy that the scheme held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nearest_copy_hops: Option<f64>,
    /// The median of the round-trip hops.
    pub median_round_trip_hops: Option<u32>,
    /// Their 99th percentile.
    pub p99_round_trip_hops: Option<u32>,
    /// The share of the hops of `none` that was saved, if `none` ran too.
    pub saving: Option<f64>,
    /// The share of requests that a cache answered.
    pub hit_ratio: Option<f64>,
    /// The half-width of its 95% interval, from batch means.
    pub hit_ratio_ci: Option<f64>,
    /// The part of it that joined a fetch in flight, and so came from no stored copy.
    pub delayed_hit_ratio: Option<f64>,
    /// The hit ratio by bytes.
    pub byte_hit_ratio: Option<f64>,
    /// The share that the client's own cache answered: its node, or the proxy that it uses.
    pub local_hit_ratio: Option<f64>,
    /// The share that any other cache answered. With the local share it makes `hit_ratio`.
    pub peer_hit_ratio: Option<f64>,
    /// `false_detours` for each request.
    pub false_hit_ratio: Option<f64>,
    /// Where those caches were.
    pub hits: HitPlaces,
    /// Times that a request left its route for a copy.
    pub detours: u64,
    /// Those that found none.
    pub false_detours: u64,
    /// Advertisements, queries, replies, notices and hints sent.
    pub control_messages: u64,
    /// Their UDP payload.
    pub control_bytes: u64,
    /// The size of the objects that were sent to caches unasked.
    pub pushed_bytes: u64,
    /// The size of the pushed copies that answered their first request.
    pub pushed_bytes_used: u64,
    /// The difference of those two.
    pub pushed_bytes_wasted: u64,
    /// Requests that origins answered, for clients and for caches.
    pub origin_requests: u64,
    /// Answers from a copy of an object that had changed since.
    pub stale_answers: u64,
    /// How long before, on average.
    pub mean_staleness_seconds: Option<f64>,
    /// Copies in the running nodes' stores at the end.
    pub stored_copies: u64,
    /// Different objects among them.
    pub distinct_objects: u64,
    /// The real time that the measured requests took.
    pub elapsed_seconds: f64,
    /// The time that they took on the nodes' clock.
    pub network_seconds: f64,
    /// From a request's first try to its last byte.
    pub latency_ms: Option<Latency>,
    /// How many requests took 0, 1, 2, … round-trip hops.
    pub hop_histogram: Vec<u64>,
    /// The levels of the scheme's hierarchy, if it has one.
    pub levels: Vec<Level>,
    /// The sum of every node's counters.
    pub counters: Counters,
    /// The sum of the scheme's own counters, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub scheme_counters: BTreeMap<String, u64>,
    /// Datagrams that the lab's own sockets dropped for want of room. The network did not lose them.
    pub socket_drops: u64,
    /// The figures of each class of requests, if there are classes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub classes: Vec<ClassResult>,
    /// The figures of successive stretches of the requests.
    pub timeline: Vec<Interval>,
    /// By node.
    pub node_load: NodeLoad,
    /// By link.
    pub link_load: LinkLoad,
    /// Up to a hundred requests, evenly spaced, with their paths.
    pub samples: Vec<Journey>,
}

impl SchemeResult {
    /// How many copies took free room during the measured requests, if none was renewed.
    #[doc(hidden)]
    pub fn gained_copies(&self) -> u64 {
        self.counters.stores.saturating_sub(self.counters.evictions)
    }

    /// Whether proxies worked together: in a hierarchy, or through messages of their own.
    pub fn shows_cooperation(&self) -> bool {
        let Counters { query_messages, notice_messages, hint_messages, .. } = self.counters;
        let messages = [query_messages, notice_messages, hint_messages];
        !self.levels.is_empty() || messages != [0; 3]
    }
}

/// The requests that were sent in one stretch of a run. A fault starts a new one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// The number of its first request among the measured ones.
    pub first_request: u64,
    /// When it began, on the nodes' clock, from the first measured request.
    pub start_seconds: f64,
    /// How many requests it has.
    pub requests: u64,
    /// Those never answered.
    pub lost: u64,
    /// Times that a client asked again.
    pub retries: u64,
    /// Of the completed ones.
    pub mean_round_trip_hops: Option<f64>,
    /// Of the same.
    pub hit_ratio: Option<f64>,
    /// Their mean latency.
    pub latency_ms: Option<f64>,
    /// The faults that happened as it began.
    pub faults: Vec<String>,
}

/// The figures of one class of requests.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClassResult {
    /// Its name.
    pub name: String,
    /// Its measured requests.
    pub requests: u64,
    /// Those never answered.
    pub lost: u64,
    /// Of the completed ones.
    pub mean_round_trip_hops: Option<f64>,
    /// Of the same.
    pub hit_ratio: Option<f64>,
    /// Their mean latency.
    pub latency_ms: Option<f64>,
}

/// Hits by where the cache is, as seen from the client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HitPlaces {
    /// At the client's own node.
    pub own_node: u64,
    /// Elsewhere in its stub domain.
    pub own_stub: u64,
    /// At a transit node.
    pub transit: u64,
    /// In another stub domain.
    pub far_stub: u64,
}

/// A distribution of latencies, in milliseconds. Percentiles are good to three digits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Latency {
    /// The mean.
    pub mean: f64,
    /// The median.
    pub median: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// Every percentile from 0 to 100.
    pub percentiles: Vec<f64>,
}

/// The caches at one depth of a hierarchy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Level {
    /// From 1 at the top.
    pub level: u8,
    /// How many there are.
    pub caches: u32,
    /// Requests that they looked up.
    pub requests: u64,
    /// Hits among the requests of their own users.
    pub user_hit_rate: Option<f64>,
    /// Hits among all requests, those of other caches included.
    pub system_hit_rate: Option<f64>,
    /// The lifetime that copies had left when they were stored.
    pub mean_peak_lifetime_seconds: Option<f64>,
}

/// Lists with an entry for each node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeLoad {
    /// Requests that its process saw.
    pub requests: Vec<u64>,
    /// Those that it answered from its store.
    pub hits: Vec<u64>,
    /// Requests that its origin answered.
    pub origin_requests: Vec<u64>,
}

/// Lists with an entry for each link, both directions together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkLoad {
    /// Datagrams that entered it.
    pub packets: Vec<u64>,
    /// Their bytes, from the IP header on.
    pub bytes: Vec<u64>,
}

/// One transaction, and the way that it took. Nodes go by name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Journey {
    /// Its number among the measured requests.
    pub seq: u64,
    /// Where it started.
    pub client: String,
    /// Whose object it asked for.
    pub server: String,
    /// The object's id.
    pub object: u64,
    /// The object's size in bytes.
    pub size: u32,
    /// Where it was answered.
    pub served_by: String,
    /// Whether a cache answered, and not the origin.
    pub from_cache: bool,
    /// The links that the request and the response crossed.
    pub round_trip_hops: u16,
    /// Times that the request left its route.
    pub detours: u8,
    /// Those that found no copy.
    pub false_detours: u8,
    /// Times that the client asked again.
    pub retries: u32,
    /// From the first try to the last byte.
    pub latency_ms: f64,
    /// From the client to `served_by`, both included.
    pub request_path: Vec<String>,
    /// And back.
    pub response_path: Vec<String>,
}
