//! One store by itself, for replaying a trace with no network.

use super::policy::PolicyDesign;
use super::{Capacity, Store};
use crate::settings::{SettingError, Settings};
use crate::wire::Stamp;
use crate::{ObjectKey, Time};

pub struct Cache(Store);

impl Cache {
    pub fn new(
        policy: &PolicyDesign,
        settings: &Settings,
        capacity: Capacity,
        seed: u64,
    ) -> Result<Self, SettingError> {
        let make = (policy.prepare)(settings)?.0;
        Ok(Self(Store::new(capacity, Vec::new(), |capacity| make(capacity, seed))))
    }

    /// Says whether it is a hit, and offers the object to the store if it is not.
    pub fn request(&mut self, key: ObjectKey, size: u32) -> bool {
        let is_hit = self.0.get(key).is_some();
        if !is_hit {
            self.0.put(key, Stamp { size, revision: 0, expires: Time::NEVER }, &[]);
            self.0.changes().clear();
        }
        is_hit
    }
}
