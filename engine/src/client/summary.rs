//! The part of a result that comes from the network's own counters.

use std::collections::BTreeMap;

use hopcache_router::{Counters, ObjectKey, Traits};

use crate::engine::Snapshot;
use crate::results::{Level, LinkLoad, NodeLoad, SchemeResult, ratio};

/// Adds what was counted between two snapshots.
pub(super) fn add_counts(
    result: &mut SchemeResult,
    before: &Snapshot,
    after: &Snapshot,
    traits: &Traits,
) {
    let nodes: Vec<Counters> =
        after.counters.iter().zip(&before.counters).map(|(now, then)| *now - *then).collect();
    let links = || after.traffic.iter().zip(&before.traffic);
    let origins = after.origin_answers.iter().zip(&before.origin_answers);
    result.node_load = NodeLoad {
        requests: nodes.iter().map(|node| node.requests).collect(),
        hits: nodes.iter().map(|node| node.hits).collect(),
        origin_requests: origins.map(|(now, then)| now.saturating_sub(*then)).collect(),
    };
    result.link_load = LinkLoad {
        packets: links().map(|(now, then)| now.packets.saturating_sub(then.packets)).collect(),
        bytes: links().map(|(now, then)| now.bytes.saturating_sub(then.bytes)).collect(),
    };
    result.origin_requests = result.node_load.origin_requests.iter().sum();
    result.counters = nodes.iter().copied().sum();
    result.control_messages = result.counters.control_messages;
    result.control_bytes = result.counters.control_bytes;
    result.pushed_bytes = result.counters.pushed_bytes;
    result.pushed_bytes_used = result.counters.pushed_bytes_used;
    result.pushed_bytes_wasted = result.pushed_bytes.saturating_sub(result.pushed_bytes_used);
    result.socket_drops = after.socket_drops.saturating_sub(before.socket_drops);
    result.scheme_counters = traits
        .counters
        .iter()
        .cloned()
        .zip(std::mem::take(&mut result.counters.of_scheme))
        .collect();
    result.levels = levels(&nodes, traits);
}

fn levels(nodes: &[Counters], traits: &Traits) -> Vec<Level> {
    let mut sums = BTreeMap::<u8, (u32, Counters)>::new();
    for (level, node) in traits.levels.iter().zip(nodes) {
        if let Some(level) = level {
            let (caches, sum) = sums.entry(*level).or_default();
            (*caches, *sum) = (*caches + 1, *sum + *node);
        }
    }
    let describe = |(level, (caches, sum)): (u8, (u32, Counters))| Level {
        level,
        caches,
        requests: sum.lookups,
        user_hit_rate: ratio(sum.user_hits, sum.user_lookups),
        system_hit_rate: ratio(sum.hits, sum.lookups),
        mean_peak_lifetime_seconds: ratio(sum.stored_lifetime_us, sum.stores)
            .filter(|micros| *micros > 0.0)
            .map(|micros| micros / 1e6),
    };
    sums.into_iter().map(describe).collect()
}

/// Adds what the stores hold at the end.
pub(super) fn add_copies(result: &mut SchemeResult, mut copies: Vec<ObjectKey>) {
    result.stored_copies = copies.len() as u64;
    copies.sort_unstable();
    copies.dedup();
    result.distinct_objects = copies.len() as u64;
}

/// Explains what was lost, or given up on.
pub(super) fn warnings(
    result: &SchemeResult,
    overrun: u64,
) -> impl Iterator<Item = String> + use<> {
    let SchemeResult { scheme, lost, unreachable, .. } = result;
    let unanswered = lost - unreachable;
    let losses = (*lost > 0).then(|| {
        format!(
            "{scheme} lost {lost} requests: {unreachable} had no route to their server, and \
             {unanswered} got no answer to any try"
        )
    });
    let overruns = (overrun > 0).then(|| {
        format!(
            "under {scheme}, shaped links dropped {overrun} packets only because this machine \
             could not keep up"
        )
    });
    let timeouts = (result.counters.peer_timeouts > 0).then(|| {
        format!(
            "under {scheme}, proxies gave up on silent caches; if those were only slow, raise \
             --peer-timeout or --query-timeout"
        )
    });
    let drops = (result.socket_drops > 0).then(|| {
        format!(
            "under {scheme}, the lab's own sockets dropped {} datagrams, which is no loss of the \
             network's; raise net.core.rmem_max, or lower the load",
            result.socket_drops
        )
    });
    losses.into_iter().chain(drops).chain(overruns).chain(timeouts)
}
