//! A policy as users choose it, and how to make one for each store.

use std::sync::Arc;

use super::contents::{Contents, Keyed};
use super::interface::Policy;
use crate::registry::Listing;
use crate::settings::{Declared, SettingError, Settings};
use crate::store::Capacity;

type Make = dyn Fn(Capacity, u64) -> Box<dyn Contents> + Send + Sync;
type Prepare = dyn Fn(&Settings) -> Result<PolicyFactory, SettingError> + Send + Sync;

/// Makes the policy of each store.
#[derive(Clone)]
pub struct PolicyFactory(pub(crate) Arc<Make>);

impl PolicyFactory {
    /// `make` gets the store's capacity, and a seed of its own.
    pub fn new<P: Policy>(make: impl Fn(Capacity, u64) -> P + Send + Sync + 'static) -> Self {
        Self(Arc::new(move |capacity, seed| Box::new(Keyed::new(make(capacity, seed)))))
    }

    pub(super) fn direct(
        make: fn(Capacity, u64) -> Box<dyn Contents>,
    ) -> Result<Self, SettingError> {
        Ok(Self(Arc::new(make)))
    }
}

/// A replacement policy's name and settings, and how to set it up.
///
/// ```
/// use hopcache_router::{ObjectKey, Policy, PolicyDesign, PolicyFactory};
///
/// #[derive(Default)]
/// struct Newest(Vec<ObjectKey>);
///
/// impl Policy for Newest {
///     fn stored(&mut self, key: ObjectKey, _size: u32) {
///         self.0.push(key);
///     }
///     fn removed(&mut self, key: ObjectKey) {
///         self.0.retain(|held| *held != key);
///     }
///     fn victim(&mut self) -> Option<ObjectKey> {
///         self.0.last().copied()
///     }
/// }
///
/// let design = PolicyDesign::new("newest", "Evicts the newest copy", &|_settings| {
///     Ok(PolicyFactory::new(|_capacity, _seed| Newest::default()))
/// });
/// assert_eq!(design.register(), Ok(()));
/// ```
#[derive(Clone, Copy)]
pub struct PolicyDesign {
    listing: Listing,
    pub(crate) prepare: &'static Prepare,
}

impl PolicyDesign {
    /// A policy with no settings. `prepare` runs once for each network.
    pub const fn new(name: &'static str, help: &'static str, prepare: &'static Prepare) -> Self {
        Self { listing: Listing::new(name, help), prepare }
    }

    /// Gives it settings, which become flags, scenario keys and sweep axes.
    pub const fn with_settings(mut self, settings: &'static [&'static dyn Declared]) -> Self {
        self.listing.settings = settings;
        self
    }

    /// Gives it a digest of its source, which results record.
    pub const fn with_digest(mut self, digest: &'static str) -> Self {
        self.listing.digest = Some(digest);
        self
    }
}

impl AsRef<Listing> for PolicyDesign {
    fn as_ref(&self) -> &Listing {
        &self.listing
    }
}
