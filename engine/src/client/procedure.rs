//! How many requests are sent, when, and with what going wrong meanwhile.

use std::time::Duration;

use hopcache_router::settings::{Setting, Settings};
use hopcache_router::{Origin, Traits};
use hopcache_workload::Workload;

use crate::engine_kind::EngineKind;
use crate::error::InputError;
use crate::fault::{FAULT, Fault, NodeAction, When};
use crate::links::LINK_QUEUE;
use crate::network::Network;
use crate::settings::{
    INTERVAL, LOCKSTEP, MIN_FRESH, NEAREST_COPY, PERIODIC, RATE, REQUESTS, RETRIES, SEED, TIMEOUT,
    WARMUP, WARMUP_ENGINE, WINDOW,
};

const DEFAULT_REQUESTS: u64 = 5_000;
/// After an automatic warm-up, enough for an interval of about 1% of the hops.
const DEFAULT_STEADY_REQUESTS: u64 = 20_000;
const DEFAULT_WINDOW: u16 = 64;
/// A transaction's id has 48 bits for its number.
const MAX_REQUESTS: u64 = (1 << 48) - 1;

/// The clock has 63 bits of nanoseconds, which is 292 years.
pub(crate) const MAX_YEARS: u64 = 200;

/// What starts the next request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// The end of all that the last one caused.
    Lockstep,
    /// The end of one of so many.
    Window(u16),
    /// A Poisson process with this rate a second.
    Rate(f64),
    /// The clock, once every interval.
    Periodic,
    /// The trace's own time stamps.
    Trace,
}

/// The state of the caches as a run begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caches {
    /// Empty, in a network that is built for the run.
    Cold,
    /// Empty, in a lab that is coming up.
    Starting,
    /// As they are, in a lab that is up.
    InUse,
}

/// A fault that is yet to happen.
#[derive(Clone, Debug)]
pub(crate) struct Scheduled {
    pub(crate) when: When,
    pub(crate) fault: Fault,
    /// As the user wrote it.
    pub(crate) text: String,
}

#[derive(Clone, Debug)]
pub struct Procedure {
    pub pace: Pace,
    /// Zero until an automatic one has been worked out.
    pub warmup: u64,
    pub is_auto: bool,
    /// Whether real nodes start from a simulated warm-up.
    pub warms_in_sim: bool,
    /// `None` for all of a trace.
    pub(crate) requests: Option<u64>,
    pub(crate) interval: Duration,
    pub(crate) timeout: Option<Duration>,
    pub(super) retries: u8,
    pub(super) min_fresh: Duration,
    pub(super) finds_nearest_copy: bool,
    pub(crate) faults: Vec<Scheduled>,
    pub seed: u64,
    /// That of a simulated warm-up.
    warm_pace: Pace,
}

/// A scheme of a run, as the choice of a pace sees it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub design: &'a hopcache_router::Design,
    pub traits: &'a Traits,
}

impl Procedure {
    pub(crate) fn new(
        settings: &Settings,
        engine: EngineKind,
        (network, workload): (&Network, &Workload),
        schemes: &[Subject<'_>],
        caches: Caches,
    ) -> Result<Self, InputError> {
        fn bounded<T>(count: u64, setting: &Setting<T>) -> Result<u64, InputError> {
            let too_large = || {
                setting.error(format!("the number is too large; the most is {MAX_REQUESTS}")).into()
            };
            Some(count).filter(|count| *count <= MAX_REQUESTS).ok_or_else(too_large)
        }
        let endless = !workload.is_trace();
        let warmup = settings
            .optional(&WARMUP)?
            .unwrap_or((caches != Caches::Cold || !endless).then_some(0));
        match warmup {
            None if !endless => {
                return Err(WARMUP.error("auto could use up a trace; give a number").into());
            }
            None if caches == Caches::InUse => {
                return Err(WARMUP
                    .error("auto needs empty caches; give it to `hopcache up`, or give a number")
                    .into());
            }
            _ => {}
        }
        let schedule = |((when, order), text): ((When, crate::fault::Order), &String)| {
            Ok(Scheduled {
                when,
                fault: order.resolve(network).map_err(|why| FAULT.error(why))?,
                text: text.trim().to_owned(),
            })
        };
        let faults = settings.all(&FAULT)?.into_iter().zip(settings.given(FAULT.key()));
        let faults = faults.map(schedule).collect::<Result<Vec<_>, InputError>>()?;
        let usual = if warmup.is_none() { DEFAULT_STEADY_REQUESTS } else { DEFAULT_REQUESTS };
        let in_sim = settings
            .optional(&WARMUP_ENGINE)?
            .unwrap_or(warmup.is_none() || caches == Caches::Starting);
        let pace_of = |engine, faults| {
            pace(
                settings,
                default_pace(settings, engine, network, schemes, faults),
                workload.is_paced(),
            )
        };
        let pace = pace_of(engine, &faults)?;
        // Over ideal links a window has no rate but the machine's, which the simulator lacks.
        let is_timeless =
            engine != EngineKind::Sim && matches!(pace, Pace::Window(_)) && network.is_ideal();
        Ok(Self {
            pace,
            warm_pace: if is_timeless {
                default_pace(settings, EngineKind::Sim, network, schemes, &[])
            } else {
                pace
            },
            warmup: bounded(warmup.unwrap_or(0), &WARMUP)?,
            is_auto: warmup.is_none(),
            warms_in_sim: in_sim && engine != EngineKind::Sim && caches != Caches::InUse,
            requests: settings
                .optional(&REQUESTS)?
                .or(endless.then_some(usual))
                .map(|count| bounded(count, &REQUESTS))
                .transpose()?,
            interval: settings.get(&INTERVAL)?,
            timeout: settings.optional(&TIMEOUT)?,
            retries: settings.get(&RETRIES)?,
            min_fresh: settings.get(&MIN_FRESH)?,
            finds_nearest_copy: settings.optional(&NEAREST_COPY)? == Some(true),
            faults,
            seed: settings.get(&SEED)?,
        })
    }

    /// The same, for a warm-up in the simulator.
    pub(crate) fn simulated(&self) -> Self {
        Self { pace: self.warm_pace, warms_in_sim: false, ..self.clone() }
    }

    /// The mean time between two requests, where the clock decides it.
    pub(crate) fn gap(&self) -> Option<f64> {
        match self.pace {
            Pace::Lockstep | Pace::Periodic => Some(self.interval.as_secs_f64()),
            Pace::Rate(rate) => Some(rate.recip()),
            Pace::Window(_) | Pace::Trace => None,
        }
    }

    /// Notes the values that have no fixed default.
    pub(crate) fn record(&self, settings: &mut Settings) {
        settings.set(WARMUP.key(), self.warmup.to_string());
        if self.warms_in_sim {
            settings.set(WARMUP_ENGINE.key(), "sim");
        }
        settings.set_all(REQUESTS.key(), self.requests.iter().map(u64::to_string).collect());
        match self.pace {
            Pace::Lockstep => settings.set(LOCKSTEP.key(), "true"),
            Pace::Periodic => settings.set(PERIODIC.key(), "true"),
            Pace::Window(window) => settings.set(WINDOW.key(), window.to_string()),
            Pace::Rate(_) | Pace::Trace => {}
        }
    }
}

/// The quickest pace that does not change the outcome.
fn default_pace(
    settings: &Settings,
    engine: EngineKind,
    network: &Network,
    schemes: &[Subject<'_>],
    faults: &[Scheduled],
) -> Pace {
    let of_schemes = schemes.iter().flat_map(|scheme| scheme.design.settings());
    let times =
        of_schemes.filter(|setting| setting.about().value_name == "TIME").chain(Origin::SETTINGS);
    let has_times = times.into_iter().any(|setting| settings.has(setting.about().key));
    if engine != EngineKind::Sim {
        return if has_times || settings.has(INTERVAL.key()) {
            Pace::Periodic
        } else {
            Pace::Window(DEFAULT_WINDOW)
        };
    }
    let is_slow = |it: &Scheduled| {
        matches!(it.when, When::After(_)) || matches!(it.fault, Fault::Node(NodeAction::Pause, _))
    };
    let links_take_time = !network.is_ideal();
    let time_matters = has_times
        || faults.iter().any(is_slow)
        || (links_take_time && (settings.has(TIMEOUT.key()) || settings.has(LINK_QUEUE.key())))
        || (schemes.iter().any(|scheme| scheme.traits.uses_timers)
            && (links_take_time || !faults.is_empty()));
    if time_matters { Pace::Periodic } else { Pace::Lockstep }
}

fn pace(settings: &Settings, default: Pace, timed_trace: bool) -> Result<Pace, InputError> {
    let (lockstep, periodic) = (settings.optional(&LOCKSTEP)?, settings.optional(&PERIODIC)?);
    let given = [
        lockstep.filter(|on| *on).map(|_| Pace::Lockstep),
        periodic.filter(|on| *on).map(|_| Pace::Periodic),
        settings.optional(&WINDOW)?.map(Pace::Window),
        settings.optional(&RATE)?.map(Pace::Rate),
    ];
    match Vec::from_iter(given.into_iter().flatten())[..] {
        [] if timed_trace => Ok(Pace::Trace),
        [] if lockstep.or(periodic).is_some() => Ok(Pace::Window(DEFAULT_WINDOW)),
        [] => Ok(default),
        [pace] if pace == Pace::Lockstep || !timed_trace => Ok(pace),
        [_] => Err(InputError::new("a trace at its own pace takes no window or rate")),
        _ => Err(InputError::new("give only one of lockstep, window and rate, or periodic")),
    }
}
