//! A time line that never runs backward, from time stamps that sometimes do.

use std::time::Duration;

use super::clock::Stamp;

/// A log is written as requests end, so a few stamps are always late. When this many in a row are
/// this far behind, the clock was set back, or another log was appended.
const RESET_AFTER: u32 = 100;
const FAR_BEHIND: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Pace {
    previous: Option<Stamp>,
    latest: Option<Stamp>,
    far_behind: u32,
    /// The time from the first stamp to the latest.
    pub(super) elapsed: Duration,
    /// How many stamps were earlier than the one before.
    pub(super) backward_steps: u64,
}

impl Pace {
    pub(super) fn enter(&mut self, stamp: Stamp) {
        self.backward_steps += u64::from(self.previous.replace(stamp) > Some(stamp));
        let latest = self.latest.unwrap_or(stamp);
        self.elapsed = self.elapsed.saturating_add(stamp.since(latest));
        self.far_behind = if latest.since(stamp) > FAR_BEHIND { self.far_behind + 1 } else { 0 };
        if self.far_behind == RESET_AFTER {
            (self.latest, self.far_behind) = (Some(stamp), 0);
        } else {
            self.latest = Some(latest.max(stamp));
        }
    }
}
