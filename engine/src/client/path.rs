//! The path of a traced transaction, from the notes of the processes that saw it.

use hopcache_router::wire::PathRecord;
use hopcache_router::{Hops, NodeId, Routing};

use super::transaction::Answer;

/// The nodes that the request and the response passed, both ends included.
pub(super) fn of(
    client: NodeId,
    answer: &Answer,
    records: &[PathRecord],
    routes: &dyn Routing,
) -> [Vec<NodeId>; 2] {
    let header = &answer.header;
    let one_way = |outbound, start, hops: Hops| {
        let ours = |seen: &&PathRecord| {
            (seen.transaction, seen.attempt, seen.outbound)
                == (header.transaction, header.attempt, outbound)
        };
        follow(start, hops, records.iter().filter(ours).collect(), routes)
    };
    [
        one_way(true, client, header.request_hops),
        one_way(false, answer.served_by(), answer.response_hops),
    ]
}

/// Between two records only plain routers handled the packet, so the routes say where it went.
fn follow(
    start: NodeId,
    hops: Hops,
    records: Vec<&PathRecord>,
    routes: &dyn Routing,
) -> Vec<NodeId> {
    let (mut path, mut at, mut to) = (vec![start], start, start);
    for position in (0..hops.0).map(Hops) {
        let here = records.iter().rfind(|seen| seen.position == position && seen.at == at);
        to = here.map_or(to, |seen| seen.to);
        let steered = here.map(|seen| seen.toward).filter(|toward| *toward != to);
        let Some(next) = steered.or_else(|| routes.next_hop(at, to)) else { break };
        path.push(next);
        at = next;
    }
    path
}
