//! What the model reports.

use serde::Serialize;

/// The three architectures compared.
#[derive(Clone, Debug, Serialize)]
pub struct Solution {
    /// Institutional caches.
    pub institutions: u64,
    /// Regional caches, and also the institutions in a region.
    pub regions: u64,
    /// The k of every hybrid figure outside `cooperation`.
    pub cooperating: u64,
    /// The best k for the whole catalogue.
    pub best_cooperating: BestCooperating,
    /// Means over all requests for the whole catalogue.
    pub catalogue: Comparison,
    /// Single documents, on links that the whole catalogue loads.
    pub documents: Vec<Comparison>,
    /// One link of each level, from the clients to the origin.
    pub links: Vec<Link>,
    /// The hybrid over the whole catalogue, as k grows.
    pub cooperation: Vec<Cooperation>,
}

/// A figure for each architecture.
#[derive(Clone, Debug, Serialize)]
pub struct Architectures<T> {
    /// A miss goes to the parent cache.
    pub hierarchical: T,
    /// Institutional caches only, each fetching from the nearest that has a copy.
    pub distributed: T,
    /// A hierarchy in which k caches cooperate at each tier.
    pub hybrid: T,
}

impl<T> Architectures<T> {
    /// Derives another figure for each.
    pub fn map<U>(&self, derive: impl Fn(&T) -> U) -> Architectures<U> {
        Architectures {
            hierarchical: derive(&self.hierarchical),
            distributed: derive(&self.distributed),
            hybrid: derive(&self.hybrid),
        }
    }
}

/// A figure for each tier of caches. Distributed caching has only the first.
#[derive(Clone, Debug, Serialize)]
pub struct Tiers {
    /// At an institution.
    pub institutional: f64,
    /// At a region.
    pub regional: Option<f64>,
    /// At the nation.
    pub national: Option<f64>,
}

/// The architectures under one demand.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    /// Requests a second, from all institutions.
    pub rate: f64,
    /// How each does.
    #[serde(flatten)]
    pub architectures: Architectures<Performance>,
    /// The document size above which distributed caching is faster than hierarchical. None
    /// unless it connects more slowly and transmits faster.
    pub break_even_bytes: Option<f64>,
}

/// One architecture under one demand.
#[derive(Clone, Debug, Serialize)]
pub struct Performance {
    /// The share of requests that the client's own institutional cache answers.
    pub local_hit_rate: f64,
    /// The share answered by caches of each tier or below, neighbours included.
    pub hit_rate: Tiers,
    /// How long a request takes.
    #[serde(flatten)]
    pub latency: Latency,
    /// Bandwidth: regional links that the mean response crosses.
    pub regional_links: f64,
    /// Bandwidth: national links that it crosses.
    pub national_links: f64,
    /// Bandwidth: international links that it crosses.
    pub international_links: f64,
    /// Requests a second that reach one cache.
    pub load: Tiers,
    /// What one cache holds by the end of an update period.
    pub disk_bytes: Tiers,
    /// What all caches hold by then.
    pub total_disk_bytes: f64,
}

/// Mean times. Those that need a queue are None if any link is overloaded.
#[derive(Clone, Debug, Serialize)]
pub struct Latency {
    /// Until the first byte.
    pub connection_seconds: f64,
    /// From the first byte to the last.
    pub transmission_seconds: Option<f64>,
    /// Their sum.
    pub total_seconds: Option<f64>,
}

/// One link, under the whole catalogue's traffic.
#[derive(Clone, Debug, Serialize)]
pub struct Link {
    /// `institutional`, `regional`, `national` or `international`.
    pub network: &'static str,
    /// The level of its upper end. The clients' link to their own cache is 0.
    pub level: u32,
    /// Its speed.
    pub bits_per_second: f64,
    /// Documents a second that cross it, in either direction.
    pub rate: Architectures<f64>,
    /// How full it is. At 1 it is overloaded.
    pub utilisation: Architectures<f64>,
}

/// The hybrid at one k.
#[derive(Clone, Debug, Serialize)]
pub struct Cooperation {
    /// Caches that cooperate at each tier.
    pub cooperating: u64,
    /// How long a request takes.
    #[serde(flatten)]
    pub latency: Latency,
}

/// The least k that minimises each time. None if every k overloads a link.
#[derive(Clone, Debug, Serialize)]
pub struct BestCooperating {
    /// The paper's k_c.
    pub connection: u64,
    /// The paper's k_t.
    pub transmission: Option<u64>,
    /// The paper's k_opt.
    pub total: Option<u64>,
}
