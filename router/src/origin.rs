//! The origin server, which has every object and knows no scheme.

use std::time::Duration;

use crate::settings::{Declared, Setting, SettingError, Settings, value};
use crate::wire::{Endpoint, Kind, Packet, Stamp};
use crate::{ObjectKey, Time};

const TTL: Setting<Duration> = Setting::of(
    "ttl",
    "TIME",
    "Lifetime that origins give to objects; without it, copies never expire",
    value::period,
);
const UPDATE_PERIOD: Setting<Duration> = Setting::of(
    "update-period",
    "TIME",
    "How often each object changes at its origin",
    value::period,
);

/// Answers requests. It has no state, so one value serves as every origin of a network.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Origin {
    lifetime: Option<Duration>,
    update_period: Option<Duration>,
}

impl Origin {
    /// What can be set.
    pub const SETTINGS: &[&dyn Declared] = &[&TTL, &UPDATE_PERIOD];

    /// Reads the settings.
    pub fn new(settings: &Settings) -> Result<Self, SettingError> {
        Ok(Self {
            lifetime: settings.optional(&TTL)?,
            update_period: settings.optional(&UPDATE_PERIOD)?,
        })
    }

    /// The lifetime of a fresh copy.
    pub fn lifetime(&self) -> Option<Duration> {
        self.lifetime
    }

    /// The response to `packet`, if it is a request for an object of the origin that it reached.
    /// [`crate::wire::content`] gives the payload.
    #[inline]
    pub fn answer(&self, now: Time, packet: &Packet) -> Option<Packet> {
        let (envelope, request) = (&packet.envelope, packet.header.as_ref()?);
        if request.kind != Kind::Request || request.key.server != envelope.to.node {
            return None;
        }
        // All segments of one transfer must come from one revision.
        let stamp = if request.offset > 0 {
            request.stamp
        } else {
            let expires = self.lifetime.map_or(Time::NEVER, |lifetime| now + lifetime);
            Stamp { size: request.stamp.size, revision: self.revision(request.key, now), expires }
        };
        Some(request.answer(envelope, Endpoint::origin(envelope.to.node), stamp))
    }

    /// How long ago a revision of an object was replaced, if it has been.
    pub fn outdated_for(&self, key: ObjectKey, revision: u32, now: Time) -> Option<Duration> {
        let (period, phase) = self.schedule(key)?;
        let behind = self.revision(key, now).wrapping_sub(revision);
        let since_latest = (now.0 + phase) % period;
        (1..u32::MAX / 2).contains(&behind).then(|| {
            Duration::from_nanos(
                since_latest.saturating_add(u64::from(behind - 1).saturating_mul(period)),
            )
        })
    }

    fn revision(&self, key: ObjectKey, now: Time) -> u32 {
        self.schedule(key).map_or(0, |(period, phase)| ((now.0 + phase) / period) as u32)
    }

    /// The period in nanoseconds, and a phase that keeps objects from all changing at once.
    fn schedule(&self, key: ObjectKey) -> Option<(u64, u64)> {
        let period = self.update_period?.as_nanos() as u64;
        Some((period, key.digest() % period))
    }
}
