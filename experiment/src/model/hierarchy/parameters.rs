//! The network, the documents and the question asked of them.

use std::time::Duration;

use serde::Serialize;

use super::tree::Tree;
use crate::model::{ModelError, as_seconds, require, within};

/// How fast a network's links are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Capacity {
    /// Whatever makes its busiest link this full under hierarchical caching.
    Utilisation(f64),
    /// A fixed rate.
    BitsPerSecond(u64),
}

/// The model's inputs.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    /// Children of each node of the tree (O).
    pub degree: u32,
    /// Links from one tier of caches to the next (H).
    pub height: u32,
    /// Links from the national cache to the origin (z).
    pub origin_hops: u32,
    /// Propagation delay of one link (d).
    #[serde(rename = "link_delay_seconds", serialize_with = "as_seconds")]
    pub link_delay: Duration,
    /// Documents (N).
    pub objects: u64,
    /// The Zipf exponent.
    pub alpha: f64,
    /// Requests a second from all institutions together.
    pub rate: f64,
    /// How often every document changes (Δ).
    #[serde(rename = "update_period_seconds", serialize_with = "as_seconds")]
    pub update_period: Duration,
    /// The share of documents, at every popularity, that no cache may keep.
    pub uncacheable: f64,
    /// The mean size of a document, which sets traffic and disk space.
    pub object_size: u64,
    /// Bits a second within an institution.
    pub institutional_capacity: u64,
    /// Bits a second in a regional network, if not the same as in the national one.
    pub regional_capacity: Option<u64>,
    /// The national network's links.
    pub national_capacity: Capacity,
    /// The path to the origin.
    pub international_capacity: Capacity,
    /// Caches that cooperate at each tier of the hybrid (k), if not the number that is fastest.
    pub cooperating: Option<u64>,
    /// The size of the document whose transmission is timed (S), if not the mean.
    pub document_size: Option<u64>,
    /// Single cacheable documents to report on, by their requests a second from all institutions.
    pub document_rates: Vec<f64>,
    /// Whether only the two institutions farthest apart ask for those documents.
    pub heterogeneous: bool,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            degree: 4,
            height: 3,
            origin_hops: 10,
            link_delay: Duration::from_millis(15),
            objects: 250_000_000,
            alpha: 0.8,
            rate: 10_000.0,
            update_period: Duration::from_secs(86_400),
            uncacheable: 0.1,
            object_size: 10_240,
            institutional_capacity: 100_000_000,
            regional_capacity: None,
            national_capacity: Capacity::Utilisation(0.8),
            international_capacity: Capacity::Utilisation(0.95),
            cooperating: None,
            document_size: None,
            document_rates: vec![1.0 / 86_400.0, 1.0 / 3600.0, 1.0 / 60.0, 1.0],
            heterogeneous: false,
        }
    }
}

impl Parameters {
    /// These parameters, with `rate` requests a second from each institution (β_I).
    pub fn with_institutional_rate(self, rate: f64) -> Result<Self, ModelError> {
        within("institutional-rate", rate, 1e-9..=1e9)?;
        Ok(Self { rate: rate * self.tree()?.institutions() as f64, ..self })
    }

    pub(super) fn tree(&self) -> Result<Tree, ModelError> {
        within("degree", self.degree.into(), 2.0..=1e6)?;
        within("height", self.height.into(), 1.0..=19.0)?;
        let institutions = f64::from(self.degree).powi(2 * self.height as i32);
        require(institutions <= 1e12, "degree", "and --height give over 1e12 institutions")?;
        Ok(Tree { degree: self.degree.into(), height: self.height })
    }

    pub(super) fn check(&self, tree: Tree) -> Result<(), ModelError> {
        within("origin-hops", self.origin_hops.into(), 1.0..=255.0)?;
        within("rate", self.rate, 1e-9..=1e21)?;
        require(!self.update_period.is_zero(), "update-period", "must be above 0")?;
        within("uncacheable", self.uncacheable, 0.0..=1.0)?;
        for (flag, value) in [
            ("object-size", Some(self.object_size)),
            ("document-size", self.document_size),
            ("institutional-capacity", Some(self.institutional_capacity)),
            ("regional-capacity", self.regional_capacity),
        ] {
            require(value != Some(0), flag, "must be above 0")?;
        }
        for (capacity, share_flag, rate_flag) in [
            (self.national_capacity, "national-utilisation", "national-capacity"),
            (self.international_capacity, "international-utilisation", "international-capacity"),
        ] {
            match capacity {
                Capacity::Utilisation(share) => within(share_flag, share, 1e-6..=0.999_999)?,
                Capacity::BitsPerSecond(bits) => require(bits > 0, rate_flag, "must be above 0")?,
            }
        }
        if let Some(k) = self.cooperating {
            within("cooperating", k as f64, 1.0..=tree.under(tree.height) as f64)?;
        }
        self.document_rates.iter().try_for_each(|&rate| within("document-rate", rate, 1e-12..=1e12))
    }
}
