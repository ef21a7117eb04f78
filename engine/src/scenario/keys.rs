//! The list of every setting.

use hopcache_router::internal::{DESIGNS, Listing, NODE_SIZES, POLICIES};
use hopcache_router::settings::{Declared, ParseError, value};
use hopcache_router::{Origin, Plan};
use hopcache_workload as workload;

use crate::settings::{
    ACCESS_LOG, CAPTURE, ENGINE, GATEWAY, INTERVAL, LOCKSTEP, MIN_FRESH, NEAREST_COPY, ORIGIN,
    ORIGIN_TIMEOUT, PER_REQUEST, PER_REQUEST_COLUMNS, PERIODIC, RATE, REPORT, REQUESTS, RETRIES,
    SCHEME, SEED, TIMEOUT, WARMUP, WARMUP_ENGINE, WINDOW, WORKERS,
};
use crate::{fault, network};

/// Keys of which one at most may be given. A flag replaces all of its group in a file.
pub const EXCLUSIVE: &[&[&str]] = &[
    Plan::CAPACITY_KEYS,
    &[LOCKSTEP.key(), WINDOW.key(), RATE.key(), PERIODIC.key()],
    &["workload", "trace"],
];
/// Keys that may name a file to read.
pub const INPUTS: &[&str] = &[network::TOPOLOGY.key(), "trace", NODE_SIZES.key()];
/// Keys that name a file to write.
pub const OUTPUTS: &[&str] = &[PER_REQUEST.key(), CAPTURE.key(), REPORT.key(), ACCESS_LOG.key()];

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
    let once = |settings: Vec<&'static dyn Declared>| {
        let mut seen = std::collections::BTreeSet::new();
        Vec::from_iter(settings.into_iter().filter(|setting| seen.insert(setting.about().key)))
    };
    let listed = DESIGNS
        .all()
        .into_iter()
        .map(AsRef::as_ref)
        .chain(POLICIES.all().into_iter().map(AsRef::as_ref));
    let of_schemes = once(listed.flat_map(|listing: &Listing| listing.settings).copied().collect());
    let group = |title, shapes_lab, lists: &[&[&'static dyn Declared]]| Group {
        title,
        shapes_lab,
        settings: lists.concat(),
    };
    let pace: &[&dyn Declared] = &[
        &SEED,
        &WARMUP,
        &WARMUP_ENGINE,
        &REQUESTS,
        &LOCKSTEP,
        &WINDOW,
        &RATE,
        &PERIODIC,
        &INTERVAL,
        &TIMEOUT,
        &RETRIES,
        &MIN_FRESH,
        &fault::FAULT,
        &NEAREST_COPY,
    ];
    vec![
        group("Network", true, &[&[&ENGINE, &WORKERS], network::SETTINGS]),
        group("Caching", true, &[&[&SCHEME], Plan::SETTINGS, Origin::SETTINGS]),
        group("Schemes", true, &[&of_schemes]),
        group(
            "Workload",
            false,
            &[&[&network::CLIENTS, &network::SERVERS], &once(workload::all_settings())],
        ),
        group("Requests", false, &[pace]),
        group("HTTP", true, &[&[&ORIGIN, &GATEWAY, &ORIGIN_TIMEOUT, &ACCESS_LOG]]),
        group("Output", false, &[&[&PER_REQUEST, &PER_REQUEST_COLUMNS, &CAPTURE, &REPORT]]),
    ]
}

/// The setting called `key`, or a message with a suggestion.
pub fn find(key: &str) -> Result<&'static dyn Declared, ParseError> {
    find_among(key, &[])
}

/// The same, where the caller's `own` keys may be suggested too.
pub fn find_among(key: &str, own: &[&str]) -> Result<&'static dyn Declared, ParseError> {
    let all: Vec<_> = groups().into_iter().flat_map(|group| group.settings).collect();
    let wanted = key.to_lowercase().replace('_', "-");
    all.iter().copied().find(|setting| setting.about().key == wanted).ok_or_else(|| {
        if wanted == "replications" {
            return format!("{key} is a key of `hopcache sweep` alone").into();
        }
        let mut keys: Vec<_> = all.iter().map(|setting| setting.about().key).collect();
        keys.extend(own);
        format!("unknown key {key:?}{}", value::suggestion(&wanted, &keys)).into()
    })
}
