//! The settings of a run as a whole, and the list of every setting there is.

use std::time::Duration;

use hopcache_router::settings::{Declared, Setting, parse};
use hopcache_router::{Design, Origin, Plan, SCHEMES};

use crate::engine::EngineKind;
use crate::{fault, network, sweep, workload};

pub(crate) const ENGINE: Setting<Option<EngineKind>> = Setting::new(
    "engine",
    "NAME",
    "netns, udp, sim, or auto: netns where the machine allows it, else udp",
    EngineKind::parse,
)
.or("auto");
pub(crate) const SCHEME: Setting<Vec<&'static Design>> = Setting::new(
    "scheme",
    "A[,B…]",
    "The schemes to compare; by default the six of the self-organizing paper",
    schemes,
);
pub(crate) const SEED: Setting<u64> =
    Setting::new("seed", "N", "Seeds every random choice", parse::count).or("1");
pub(crate) const WARMUP: Setting<u64> = Setting::new(
    "warmup",
    "N",
    "Unmeasured requests; 15000 by default, and none for a trace or `load`",
    parse::count,
);
pub(crate) const REQUESTS: Setting<u64> = Setting::new(
    "requests",
    "N",
    "Measured requests; 5000 by default, and all of a trace",
    parse::positive,
);
pub(crate) const LOCKSTEP: Setting<bool> = Setting::new(
    "lockstep",
    "",
    "One request at a time, with all that it caused settled; the default in sim",
    parse::switch,
);
pub(crate) const WINDOW: Setting<u16> = Setting::new(
    "window",
    "N",
    "Keep this many requests outstanding; 64 is the default on real packets",
    parse::positive,
);
pub(crate) const RATE: Setting<f64> = Setting::new(
    "rate",
    "PER_SECOND",
    "Poisson arrivals at this rate, over all clients",
    parse::positive_number,
);
pub(crate) const INTERVAL: Setting<Duration> = Setting::new(
    "interval",
    "TIME",
    "How far the nodes' clock moves between requests in lockstep",
    parse::period,
)
.or("1ms");
pub(crate) const TIMEOUT: Setting<Duration> = Setting::new(
    "timeout",
    "TIME",
    "How long a client waits; by default 250ms more than the network can explain",
    parse::period,
);
pub(crate) const RETRIES: Setting<u8> = Setting::new(
    "retries",
    "N",
    "How often a client asks again; all but the first retry bypass the nodes",
    parse::count,
)
.or("15");
pub(crate) const MIN_FRESH: Setting<Duration> = Setting::new(
    "min-fresh",
    "TIME",
    "Clients take only copies with more lifetime left than this",
    parse::duration,
)
.or("0s");
/// The table of requests.
pub const PER_REQUEST: Setting<String> =
    Setting::new("per-request", "FILE", "Write a CSV row for each measured request", parse::text);
/// The packet capture.
pub const CAPTURE: Setting<String> =
    Setting::new("capture", "FILE", "Write every packet on every link as pcapng", parse::text);
/// The report.
pub const REPORT: Setting<String> =
    Setting::new("report", "FILE", "Write the results as an HTML page", parse::text);

/// Keys of which one at most may be given. A flag replaces all of its group in a file.
pub(crate) const EXCLUSIVE: &[&[&str]] =
    &[Plan::CAPACITY_KEYS, &[LOCKSTEP.key(), WINDOW.key(), RATE.key()], &["workload", "trace"]];
/// Keys that may name a file to read.
pub(crate) const INPUTS: &[&str] = &[network::TOPOLOGY.key(), "trace"];
/// Keys that name a file to write.
pub(crate) const OUTPUTS: &[&str] = &[PER_REQUEST.key(), CAPTURE.key(), REPORT.key()];

fn schemes(list: &str) -> Result<Vec<&'static Design>, String> {
    let mut designs: Vec<&Design> = Vec::new();
    for name in list.split(',') {
        let design = Design::named(name.trim())?;
        if designs.iter().any(|listed| listed.name() == design.name()) {
            return Err(format!("{} is listed twice", design.name()));
        }
        designs.push(design);
    }
    Ok(designs)
}

/// Settings that belong together.
pub struct Group {
    /// A heading for them.
    pub title: &'static str,
    /// Whether they are fixed once a lab is up.
    pub shapes_lab: bool,
    /// The settings.
    pub settings: Vec<&'static dyn Declared>,
}

/// Every setting, once.
pub fn groups() -> Vec<Group> {
    let mut of_schemes: Vec<&dyn Declared> = Vec::new();
    for setting in SCHEMES.iter().flat_map(|design| design.settings()) {
        if of_schemes.iter().all(|listed| listed.about().key != setting.about().key) {
            of_schemes.push(*setting);
        }
    }
    let group = |title, shapes_lab, lists: &[&[&'static dyn Declared]]| Group {
        title,
        shapes_lab,
        settings: lists.concat(),
    };
    let pace: &[&dyn Declared] = &[
        &SEED,
        &WARMUP,
        &REQUESTS,
        &LOCKSTEP,
        &WINDOW,
        &RATE,
        &INTERVAL,
        &TIMEOUT,
        &RETRIES,
        &MIN_FRESH,
        &fault::FAULT,
    ];
    vec![
        group("Network", true, &[&[&ENGINE], network::SETTINGS]),
        group("Caching", true, &[&[&SCHEME], Plan::SETTINGS, Origin::SETTINGS]),
        group("Schemes", true, &[&of_schemes]),
        group("Workload", false, &[&[&network::CLIENTS, &network::SERVERS], workload::SETTINGS]),
        group("Requests", false, &[pace]),
        group("Output", false, &[&[&PER_REQUEST, &CAPTURE, &REPORT]]),
    ]
}

/// The setting called `key`, or a message with a suggestion.
pub(crate) fn find(key: &str) -> Result<&'static dyn Declared, String> {
    find_among(key, &[])
}

/// The same, where the caller's `own` keys may be suggested too.
pub(crate) fn find_among(key: &str, own: &[&str]) -> Result<&'static dyn Declared, String> {
    let all: Vec<_> = groups().into_iter().flat_map(|group| group.settings).collect();
    let wanted = key.to_lowercase().replace('_', "-");
    all.iter().copied().find(|setting| setting.about().key == wanted).ok_or_else(|| {
        if wanted == sweep::REPLICATIONS.key() {
            return format!("{key} is a key of `hopcache sweep` alone");
        }
        let mut keys: Vec<_> = all.iter().map(|setting| setting.about().key).collect();
        keys.extend(own);
        format!("unknown key {key:?}{}", parse::suggestion(&wanted, &keys))
    })
}
