//! The schemes, policies and workloads that users have added, as scenarios meet them.

use std::sync::atomic::{AtomicBool, Ordering};

use hopcache_router::RegisterError;
use hopcache_router::internal::{DESIGNS, Listing, POLICIES};
use hopcache_router::settings::Settings;
use hopcache_workload::WORKLOADS;

use super::keys;
use crate::error::InputError;
use crate::results::Plugin;

/// Each with its kind, which is also the key that chooses it.
fn added() -> Vec<(&'static str, &'static Listing)> {
    let schemes = DESIGNS.added().into_iter().map(|design| ("scheme", design.as_ref()));
    let policies = POLICIES.added().into_iter().map(|design| ("policy", design.as_ref()));
    let workloads = WORKLOADS.added().into_iter().map(|design| ("workload", design.as_ref()));
    schemes.chain(policies).chain(workloads).collect()
}

fn is_chosen(settings: &Settings, kind: &str, listing: &Listing) -> bool {
    let mut names = settings.given(kind).iter().flat_map(|list| list.split(','));
    names.any(|name| name.trim().eq_ignore_ascii_case(listing.name))
}

/// Those that `settings` choose.
pub fn used(settings: &Settings) -> Vec<Plugin> {
    let chosen = added().into_iter().filter(|(kind, listing)| is_chosen(settings, kind, listing));
    let describe = |(kind, listing): (&str, &Listing)| Plugin {
        kind: kind.to_owned(),
        name: listing.name.to_owned(),
        digest: listing.digest.map(str::to_owned),
    };
    chosen.map(describe).collect()
}

/// Whether a built-in scheme or policy has this key.
fn is_built_in(kind: &str, key: &str) -> bool {
    let listings: Vec<&Listing> = match kind {
        "scheme" => DESIGNS.built_in().iter().map(|design| design.as_ref()).collect(),
        "policy" => POLICIES.built_in().iter().map(|design| design.as_ref()).collect(),
        _ => Vec::new(),
    };
    listings.iter().flat_map(|listing| listing.settings).any(|setting| setting.about().key == key)
}

/// Set by an interpreter whose plug-ins all take one lock, so that threads would only slow them.
pub static SHARE_A_LOCK: AtomicBool = AtomicBool::new(false);

/// Whether such plug-ins would run.
pub fn need_one_thread(settings: &Settings) -> bool {
    SHARE_A_LOCK.load(Ordering::Relaxed) && !used(settings).is_empty()
}

/// Whether a key belongs only to plug-ins that `settings` do not choose.
pub(super) fn is_idle(settings: &Settings, key: &str) -> bool {
    let has = |listing: &Listing| listing.settings.iter().any(|setting| setting.about().key == key);
    let owners: Vec<_> = added().into_iter().filter(|(_, listing)| has(listing)).collect();
    !is_built_in("scheme", key)
        && !is_built_in("policy", key)
        && !owners.is_empty()
        && !owners.iter().any(|(kind, listing)| is_chosen(settings, kind, listing))
}

/// Checks that a result's plug-ins are here, and returns a note on each that has changed.
pub(super) fn check(recorded: &[Plugin]) -> Result<Vec<String>, InputError> {
    let (here, mut notes) = (added(), Vec::new());
    for Plugin { kind, name, digest } in recorded {
        let Some((_, found)) = here.iter().find(|(of, listing)| of == kind && listing.name == name)
        else {
            let source = digest
                .as_ref()
                .map(|digest| format!(" (source digest {digest})"))
                .unwrap_or_default();
            return Err(InputError::new(format!(
                "it needs the plug-in {kind} {name}{source}, which is not loaded; give its file \
                 with --plugin, or use the program that has it"
            )));
        };
        if found.digest != digest.as_deref() {
            notes.push(format!(
                "the source of the {kind} {name} has changed since the result was made, so this \
                 run is no repeat of it"
            ));
        }
    }
    Ok(notes)
}

/// Refuses a setting whose key hopcache has already. Those of one kind may share a key.
pub fn check_keys(kind: &str, listing: &Listing) -> Result<(), RegisterError> {
    const FLAGS: &[&str] = &[
        "help",
        "version",
        "json",
        "lab",
        "log-level",
        "plugin",
        "output",
        "replications",
        "jobs",
        "shard",
        "merge",
        "update",
        "restart",
        "format",
        "scenario",
    ];
    for key in listing.settings.iter().map(|setting| setting.about().key) {
        let has = |(of, other): (&str, &Listing)| {
            of == kind && other.settings.iter().any(|it| it.about().key == key)
        };
        if FLAGS.contains(&key)
            || (keys::find(key).is_ok() && !is_built_in(kind, key) && !added().into_iter().any(has))
        {
            return Err(RegisterError::Setting(key));
        }
    }
    Ok(())
}
