//! The list of every setting.

use hopcache_router::settings::{Declared, parse};
use hopcache_router::{Origin, Plan, SCHEMES};
use hopcache_workload as workload;

use crate::settings::{
    CAPTURE, ENGINE, INTERVAL, LOCKSTEP, MIN_FRESH, PER_REQUEST, RATE, REPORT, REQUESTS, RETRIES,
    SCHEME, SEED, TIMEOUT, WARMUP, WINDOW,
};
use crate::{fault, network};

/// Keys of which one at most may be given. A flag replaces all of its group in a file.
pub const EXCLUSIVE: &[&[&str]] =
    &[Plan::CAPACITY_KEYS, &[LOCKSTEP.key(), WINDOW.key(), RATE.key()], &["workload", "trace"]];
/// Keys that may name a file to read.
pub const INPUTS: &[&str] = &[network::TOPOLOGY.key(), "trace"];
/// Keys that name a file to write.
pub const OUTPUTS: &[&str] = &[PER_REQUEST.key(), CAPTURE.key(), REPORT.key()];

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
pub fn find(key: &str) -> Result<&'static dyn Declared, String> {
    find_among(key, &[])
}

/// The same, where the caller's `own` keys may be suggested too.
pub fn find_among(key: &str, own: &[&str]) -> Result<&'static dyn Declared, String> {
    let all: Vec<_> = groups().into_iter().flat_map(|group| group.settings).collect();
    let wanted = key.to_lowercase().replace('_', "-");
    all.iter().copied().find(|setting| setting.about().key == wanted).ok_or_else(|| {
        if wanted == "replications" {
            return format!("{key} is a key of `hopcache sweep` alone");
        }
        let mut keys: Vec<_> = all.iter().map(|setting| setting.about().key).collect();
        keys.extend(own);
        format!("unknown key {key:?}{}", parse::suggestion(&wanted, &keys))
    })
}
