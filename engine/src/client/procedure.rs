//! How many requests are sent, when, and with what going wrong meanwhile.

use std::time::Duration;

use hopcache_router::settings::Settings;
use hopcache_workload::Workload;

use crate::engine_kind::EngineKind;
use crate::error::InputError;
use crate::fault::{FAULT, Fault, When};
use crate::network::Network;
use crate::settings::{
    INTERVAL, LOCKSTEP, MIN_FRESH, RATE, REQUESTS, RETRIES, SEED, TIMEOUT, WARMUP, WINDOW,
};

const DEFAULT_WARMUP: u64 = 15_000;
const DEFAULT_REQUESTS: u64 = 5_000;
const DEFAULT_WINDOW: u16 = 64;
/// A transaction's id has 48 bits for its number.
const MAX_REQUESTS: u64 = 1 << 48;

/// What starts the next request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// The end of all that the last one caused.
    Lockstep,
    /// The end of one of so many.
    Window(u16),
    /// A Poisson process with this rate a second.
    Rate(f64),
    /// The trace's own time stamps.
    Trace,
}

#[derive(Clone, Debug)]
pub struct Procedure {
    pub pace: Pace,
    pub(crate) warmup: u64,
    /// Whether there is a warm-up whose length the user did not choose.
    pub(super) warms_by_default: bool,
    /// `None` for all of a trace.
    pub(crate) requests: Option<u64>,
    pub(super) interval: Duration,
    pub(super) timeout: Option<Duration>,
    pub(super) retries: u8,
    pub(super) min_fresh: Duration,
    pub(super) faults: Vec<(When, Fault)>,
    pub seed: u64,
}

impl Procedure {
    /// `cold` says that the caches start empty, and so need a warm-up by default.
    pub(crate) fn new(
        settings: &Settings,
        engine: EngineKind,
        network: &Network,
        workload: &Workload,
        cold: bool,
    ) -> Result<Self, InputError> {
        let count = |setting| match settings.optional(setting)? {
            Some(MAX_REQUESTS..) => Err(setting.error("the number is too large")),
            count => Ok(count),
        };
        let resolve = |(when, order): (When, crate::fault::Order)| {
            Ok((when, order.resolve(network).map_err(|why| FAULT.error(why))?))
        };
        let (endless, warmup) = (!workload.is_trace(), count(&WARMUP)?);
        let warms_by_default = cold && endless && warmup.is_none();
        Ok(Self {
            pace: pace(settings, engine, workload.is_paced())?,
            warmup: warmup.unwrap_or(if warms_by_default { DEFAULT_WARMUP } else { 0 }),
            warms_by_default,
            requests: count(&REQUESTS)?.or(endless.then_some(DEFAULT_REQUESTS)),
            interval: settings.get(&INTERVAL)?,
            timeout: settings.optional(&TIMEOUT)?,
            retries: settings.get(&RETRIES)?,
            min_fresh: settings.get(&MIN_FRESH)?,
            faults: settings
                .all(&FAULT)?
                .into_iter()
                .map(resolve)
                .collect::<Result<_, InputError>>()?,
            seed: settings.get(&SEED)?,
        })
    }

    /// Notes the values that have no fixed default.
    pub(crate) fn record(&self, settings: &mut Settings) {
        settings.set(WARMUP.key(), self.warmup.to_string());
        settings.set_all(REQUESTS.key(), self.requests.iter().map(u64::to_string).collect());
        match self.pace {
            Pace::Lockstep => settings.set(LOCKSTEP.key(), "true"),
            Pace::Window(window) => settings.set(WINDOW.key(), window.to_string()),
            Pace::Rate(_) | Pace::Trace => {}
        }
    }
}

fn pace(settings: &Settings, engine: EngineKind, timed_trace: bool) -> Result<Pace, InputError> {
    let lockstep = settings.optional(&LOCKSTEP)?;
    match (lockstep == Some(true), settings.optional(&WINDOW)?, settings.optional(&RATE)?) {
        (true, None, None) => Ok(Pace::Lockstep),
        (false, None, None) if timed_trace => Ok(Pace::Trace),
        (false, None, None) if engine == EngineKind::Sim && lockstep.is_none() => {
            Ok(Pace::Lockstep)
        }
        (false, ..) if timed_trace => {
            Err(InputError::new("a trace at its own pace takes no window or rate"))
        }
        (false, window, None) => Ok(Pace::Window(window.unwrap_or(DEFAULT_WINDOW))),
        (false, None, Some(rate)) => Ok(Pace::Rate(rate)),
        _ => Err(InputError::new("give only one of lockstep, window and rate")),
    }
}
