//! What a run says of its settings before it starts: those that have no effect, and those that
//! would keep it from ending.

use std::time::Duration;

use hopcache_router::internal::{DESIGNS, POLICIES, POLICY};
use hopcache_router::settings::{Declared, Settings};
use hopcache_router::{Origin, PREFETCH, Plan};

use crate::client::{MAX_YEARS, Pace, Procedure, Subject};
use crate::engine_kind::EngineKind;
use crate::error::InputError;
use crate::fault::{Fault, LinkAction};
use crate::links::LINK_QUEUE;
use crate::network::{CACHES, Network};
use crate::settings::{
    ACCESS_LOG, GATEWAY, INTERVAL, MIN_FRESH, NEAREST_COPY, ORIGIN, ORIGIN_TIMEOUT, PER_REQUEST,
    PER_REQUEST_COLUMNS, RATE, TIMEOUT, WARMUP_ENGINE, WORKERS,
};

const DAY: f64 = 86_400.0;

const MAX_REAL_DAYS: f64 = 7.0;
/// A run is refused if its nodes' idle timers would fire more often than both of these.
const MAX_HEARTBEATS: f64 = 1e6;
const MAX_HEARTBEATS_PER_REQUEST: f64 = 100.0;

pub(crate) struct Review<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) engine: EngineKind,
    pub(crate) network: &'a Network,
    pub(crate) procedure: &'a Procedure,
    pub(crate) schemes: &'a [Subject<'a>],
    pub(crate) origin: Origin,
}

impl Review<'_> {
    /// A note on each setting that was given and cannot do what its help says.
    pub(crate) fn notes(&self, is_lab: bool) -> Result<Vec<String>, InputError> {
        let Self { settings, procedure, network, .. } = *self;
        let mut notes = Vec::new();
        let mut idle = |keys: &mut dyn Iterator<Item = &str>, is_idle: bool, why: &str| {
            let mut given: Vec<_> = keys.filter(|key| is_idle && settings.has(key)).collect();
            given.sort_unstable();
            given.dedup();
            let verb = if given.len() == 1 { "has" } else { "have" };
            notes.extend(
                (!given.is_empty()).then(|| format!("{} {verb} no effect {why}", given.join(", "))),
            );
        };
        let keys = |list: &[&'static dyn Declared]| {
            Vec::from_iter(list.iter().map(|it| it.about().key)).into_iter()
        };
        let policy = settings.get(&POLICY)?.as_ref();
        let chosen =
            self.schemes.iter().map(|scheme| scheme.design.settings()).chain([policy.settings]);
        let used: Vec<_> = chosen.flat_map(keys).collect();
        let names =
            Vec::from_iter(self.schemes.iter().map(|scheme| scheme.design.name())).join(", ");
        let mut of_schemes = DESIGNS
            .all()
            .into_iter()
            .flat_map(|it| keys(it.settings()))
            .filter(|key| !used.contains(key));
        idle(&mut of_schemes, true, &format!("under {names}"));
        let mut of_policies = POLICIES
            .all()
            .into_iter()
            .flat_map(|it| keys(it.as_ref().settings))
            .filter(|key| !used.contains(key));
        idle(&mut of_policies, true, &format!("under {}", policy.name));

        let has_caches = self.schemes.iter().any(|scheme| scheme.traits.has_caches);
        let is_cache_setting = |key: &&str| !Plan::CAPACITY_KEYS.contains(key) || names == "none";
        let mut of_caches = keys(Plan::SETTINGS)
            .chain(keys(Origin::SETTINGS))
            .chain(keys(&[&CACHES, &MIN_FRESH]))
            .filter(is_cache_setting);
        idle(&mut of_caches, !has_caches, "where nothing is cached");

        let is_reshaped = procedure
            .faults
            .iter()
            .any(|it| matches!(it.fault, Fault::Link(LinkAction::Set(_), _)));
        let has_rate = is_reshaped || network.shapes.iter().any(|shape| shape.rate.is_some());
        let takes_time = has_rate || network.shapes.iter().any(|shape| !shape.delay.is_zero());
        let is_sim = self.engine == EngineKind::Sim;
        idle(&mut keys(&[&LINK_QUEUE]), !has_rate, "without a link-rate");
        let paces_by_interval = match procedure.pace {
            Pace::Lockstep | Pace::Periodic => !settings.has("speedup"),
            Pace::Window(_) => is_sim && !takes_time,
            Pace::Rate(_) | Pace::Trace => false,
        };
        idle(&mut keys(&[&INTERVAL]), !paces_by_interval, "at this pace");
        idle(&mut keys(&[&WORKERS, &WARMUP_ENGINE]), is_sim, "in the simulator");
        idle(
            &mut keys(&[&WARMUP_ENGINE]),
            !is_sim && procedure.warmup == 0 && !procedure.is_auto,
            "without a warm-up",
        );
        idle(
            &mut keys(&[&PER_REQUEST_COLUMNS]),
            !settings.has(PER_REQUEST.key()),
            "without per-request",
        );
        idle(&mut keys(&[&NEAREST_COPY]), !is_sim, "except in the simulator");
        let has_gateway = is_lab && settings.has(GATEWAY.key());
        idle(
            &mut keys(&[&ORIGIN, &GATEWAY, &ORIGIN_TIMEOUT, &ACCESS_LOG]),
            !is_lab,
            "except in `hopcache up`",
        );
        idle(
            &mut keys(&[&ORIGIN, &ORIGIN_TIMEOUT, &ACCESS_LOG]),
            is_lab && !has_gateway,
            "without a gateway",
        );
        idle(&mut keys(&[&PREFETCH, &MIN_FRESH]).chain(["update-period"]), has_gateway, "on HTTP");
        idle(
            &mut ["link", "link-delay", "link-rate", "link-loss"].into_iter(),
            has_gateway && self.engine == EngineKind::Udp,
            "on HTTP that cannot be cached, under the udp engine",
        );
        idle(
            &mut ["push-on-update"].into_iter(),
            !settings.has("update-period"),
            "without update-period",
        );
        if procedure.pace == Pace::Lockstep {
            let traits = || self.schemes.iter().map(|scheme| scheme.traits);
            let mut delays = traits().flat_map(|it| &it.ignored_in_lockstep).map(String::as_str);
            idle(&mut delays, true, "in lockstep, where news is sent at once");
            let mut timeouts =
                traits().flat_map(|it| &it.timeouts).map(String::as_str).chain([TIMEOUT.key()]);
            idle(
                &mut timeouts,
                takes_time,
                "on slow answers in lockstep, where the clock stands still while packets travel",
            );
            idle(
                &mut keys(&[&LINK_QUEUE]),
                has_rate,
                "between requests in lockstep, where they never overlap",
            );
            if self.origin.lifetime().is_some()
                && (!network.is_ideal() || !procedure.faults.is_empty())
            {
                notes.push(
                    "in lockstep, ttl ignores the time on links, and one request's time-out ages \
                     every copy; --periodic has a real time line"
                        .into(),
                );
            }
        }
        for (setting, effect) in [
            (&MIN_FRESH, "no cache can answer"),
            (&PREFETCH, "every hit renews its copy, and no proxy takes a copy from another"),
        ] {
            let (key, threshold) = (setting.key(), settings.get(setting)?);
            notes.extend(match self.origin.lifetime() {
                None if !threshold.is_zero() => Some(format!("{key} has no effect without ttl")),
                Some(ttl) if threshold >= ttl => {
                    Some(format!("{key} is not below ttl, so {effect}"))
                }
                _ => None,
            });
        }
        Ok(notes)
    }

    /// Refuses a pace or a timer under which `requests` requests would not end.
    pub(crate) fn check_length(&self, requests: u64) -> Result<(), InputError> {
        let Self { procedure, network, .. } = *self;
        let (key, gap) = (
            if matches!(procedure.pace, Pace::Rate(_)) { RATE.key() } else { INTERVAL.key() },
            procedure.gap(),
        );
        let span = gap.unwrap_or(0.0) * requests as f64;
        if span > MAX_YEARS as f64 * 365.0 * DAY {
            let problem = format!(
                "at this pace the requests would take centuries, and the limit is {MAX_YEARS} \
                 years"
            );
            return Err(hopcache_router::settings::SettingError::new(key, problem).into());
        }
        let may_time_out =
            !procedure.faults.is_empty() || network.shapes.iter().any(|shape| shape.loss > 0.0);
        let timeout =
            procedure.timeout.filter(|_| may_time_out).map_or(0.0, |timeout| timeout.as_secs_f64());
        let waits = timeout * if procedure.pace == Pace::Lockstep { requests as f64 } else { 1.0 };
        let (key, span) = if waits > span { (TIMEOUT.key(), waits) } else { (key, span) };
        if self.engine != EngineKind::Sim
            && procedure.pace != Pace::Lockstep
            && span > MAX_REAL_DAYS * DAY
        {
            let days = span / DAY;
            return Err(InputError::new(format!(
                "{key}: real packets would take {days:.0} days, and the limit is {MAX_REAL_DAYS}; \
                 use --engine sim"
            )));
        }
        for (setting, period) in
            self.schemes.iter().filter_map(|scheme| scheme.traits.heartbeat.as_ref())
        {
            // Even a run that takes no time on the clock has an interval between its rounds.
            let span = span.max(Duration::from_micros(requests).as_secs_f64());
            let beats = span / period.as_secs_f64() * network.len() as f64;
            if beats > MAX_HEARTBEATS.max(MAX_HEARTBEATS_PER_REQUEST * requests as f64) {
                return Err(InputError::new(format!(
                    "with this {key} and {setting} the nodes would refresh {beats:.1e} times, and \
                     the limit is a million, or {MAX_HEARTBEATS_PER_REQUEST} for each request; \
                     raise {setting}, or shorten the run's time"
                )));
            }
        }
        Ok(())
    }
}
