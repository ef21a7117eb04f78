//! When to renew a copy ahead of time.

use std::collections::VecDeque;
use std::time::Duration;

use crate::settings::{Setting, value};
use crate::{ObjectKey, Time};

/// The threshold below which a copy is renewed.
pub const PREFETCH: Setting<Duration> = Setting::of(
    "prefetch",
    "TIME",
    "A cache that serves a copy with less lifetime left than this also renews it",
    value::duration,
)
.or("0s");

/// Renewals that are remembered as under way.
const REMEMBERED: usize = 64;
/// After this long a renewal is taken to be lost.
const TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Prefetcher {
    threshold: Duration,
    /// The object, when the copy to be renewed expires, and when it was asked for.
    under_way: VecDeque<(ObjectKey, Time, Time)>,
}

impl Prefetcher {
    pub(crate) fn new(threshold: Duration) -> Self {
        Self { threshold, under_way: VecDeque::new() }
    }

    /// The lifetime below which a copy is renewed.
    pub(crate) fn threshold(&self) -> Duration {
        self.threshold
    }

    /// The lifetime to ask for, if the copy needs renewing and nobody has been asked yet.
    pub(super) fn begin(&mut self, key: ObjectKey, expires: Time, now: Time) -> Option<Duration> {
        let same =
            |&(asked, copy, at): &_| asked == key && copy == expires && now.since(at) < TIMEOUT;
        if expires >= now + self.threshold || self.under_way.iter().any(same) {
            return None;
        }
        if self.under_way.len() == REMEMBERED {
            self.under_way.pop_front();
        }
        self.under_way.push_back((key, expires, now));
        Some(self.threshold)
    }
}
