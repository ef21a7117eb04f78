//! How long clients wait, and how often they ask again.

use std::time::Duration;

use hopcache_router::Traits;
use hopcache_router::settings::{SettingError, Settings};
use hopcache_router::wire::Header;

use crate::network::Network;
use crate::settings::{RETRIES, TIMEOUT};

/// What a client allows for busy processes.
const SLACK: Duration = Duration::from_millis(250);
/// And beyond that, on real packets, this many times what answers have lately taken.
const USUAL_LATENCIES: u32 = 4;
/// Where queues can form, each retry waits twice as long, this many times over.
const MAX_DOUBLINGS: u8 = 6;

/// How clients ask again.
#[derive(Clone, Copy, Debug)]
pub struct RetryPolicy {
    pub retries: u8,
    timeout: Duration,
    seconds_per_byte: f64,
    /// A moving mean of how long first tries take, unless the user has set the time-out.
    usual: Option<Duration>,
}

impl RetryPolicy {
    pub fn of(
        settings: &Settings,
        traits: &Traits,
        network: &Network,
    ) -> Result<Self, SettingError> {
        Ok(Self::new(
            settings.get(&RETRIES)?,
            settings.optional(&TIMEOUT)?,
            traits.patience,
            network,
        ))
    }

    /// `hold` is how long the scheme's nodes may hold a request back.
    pub(super) fn new(
        retries: u8,
        timeout: Option<Duration>,
        hold: Duration,
        network: &Network,
    ) -> Self {
        let (delay, seconds_per_byte) =
            if timeout.is_none() { network.longest_trip() } else { Default::default() };
        let usual = timeout.is_none().then_some(Duration::ZERO);
        // Allow for two round trips, as through a proxy.
        let timeout = timeout.unwrap_or(SLACK + hold + 4 * delay);
        Self { retries, timeout, seconds_per_byte: 4.0 * seconds_per_byte, usual }
    }

    /// Takes note of how long a first try took. Without that a busy machine would look like loss,
    /// and retries, which bypass the caches, would change the figures.
    pub(super) fn observe(&mut self, latency: Duration) {
        self.usual = self.usual.map(|usual| (7 * usual + latency) / 8);
    }

    #[inline]
    pub fn timeout(&self, size: u32, tries: u8) -> Duration {
        let timeout = match self.usual {
            Some(usual) if !usual.is_zero() => self.timeout + usual * USUAL_LATENCIES,
            _ => self.timeout,
        };
        if self.seconds_per_byte == 0.0 {
            return timeout;
        }
        let sending = self.seconds_per_byte * (f64::from(size) + 2.0 * Header::LEN as f64);
        (timeout + Duration::from_secs_f64(sending)) * (1 << tries.min(MAX_DOUBLINGS))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_answers_lengthen_the_default_time_out_but_not_a_chosen_one() {
        let settings = [("topology", "line:2")].into_iter().collect();
        let network = Network::load(&settings, &mut Vec::new()).unwrap();
        let after_slow_answers = |chosen| {
            let mut retry_policy = RetryPolicy::new(15, chosen, Duration::ZERO, &network);
            (0..100).for_each(|_| retry_policy.observe(Duration::from_millis(200)));
            (retry_policy.timeout(1000, 0).as_secs_f64() * 1e3).round()
        };
        assert_eq!(after_slow_answers(None), 250.0 + 4.0 * 200.0);
        assert_eq!(after_slow_answers(Some(Duration::from_millis(70))), 70.0);
    }
}
