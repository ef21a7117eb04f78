//! What the map's script is given to draw.

use hopcache_engine::results::{Journey, RunResult, SchemeResult};
use hopcache_topology::{Graph, NodeIndex, Routes, Tier};
use serde_json::{Value, json};

use super::layout;

/// A browser draws more than this too slowly to use.
pub(super) const MAX_ELEMENTS: usize = 100_000;

/// The network with each scheme's loads and samples, unless it is too large.
pub(super) fn data(result: &RunResult) -> Option<Value> {
    let graph = &result.network;
    if graph.nodes().len() + graph.links().len() > MAX_ELEMENTS {
        return None;
    }
    let nodes = graph.nodes().iter().zip(layout::positions(graph)).map(|(node, place)| {
        let [x, y] = place.map(|along| (along * 100.0).round() / 100.0);
        let transit = node.tier == Tier::Transit;
        json!({"name": node.name, "domain": node.domain, "transit": transit, "x": x, "y": y})
    });
    let routes = Routes::new(graph);
    let scheme = |result: &SchemeResult| {
        let samples = result.samples.iter().filter_map(|journey| sample(journey, graph, &routes));
        json!({
            "name": result.scheme,
            "hits": result.node_load.hits,
            "requests": result.node_load.requests,
            "origin": result.node_load.origin_requests,
            "bytes": result.link_load.bytes,
            "samples": samples.collect::<Vec<_>>(),
        })
    };
    Some(json!({
        "nodes": nodes.collect::<Vec<_>>(),
        "links": graph.links().iter().map(|link| link.ends).collect::<Vec<_>>(),
        "schemes": result.results.iter().map(scheme).collect::<Vec<_>>(),
    }))
}

/// A journey by node numbers, beside the route that it would have taken with no caches.
fn sample(journey: &Journey, graph: &Graph, routes: &Routes) -> Option<Value> {
    let path = |names: &[String]| -> Option<Vec<NodeIndex>> {
        names.iter().map(|name| graph.find(name)).collect()
    };
    let (client, server) = (graph.find(&journey.client)?, graph.find(&journey.server)?);
    Some(json!({
        "seq": journey.seq,
        // JavaScript's numbers would round a large id.
        "object": journey.object.to_string(),
        "client": client,
        "server": server,
        "servedBy": graph.find(&journey.served_by)?,
        "fromCache": journey.from_cache,
        "hops": journey.round_trip_hops,
        "detours": journey.detours,
        "falseDetours": journey.false_detours,
        "request": path(&journey.request_path)?,
        "response": path(&journey.response_path)?,
        "route": routes.path(client, server).unwrap_or_default(),
    }))
}
