//! A Python iterable as a workload.

use hopcache::{NodeId, Request, WorkloadFactory, WorkloadSetup};
use pyo3::prelude::*;

use crate::hooks::call;
use crate::packet::from_key;

/// A client, a server, an object and its size.
type Row = (u32, u32, u64, u32);

pub(crate) fn prepare(
    plugin: &'static Py<PyAny>,
    settings: String,
    setup: &WorkloadSetup<'_>,
) -> WorkloadFactory {
    let names: Vec<_> =
        setup.map.iter().flat_map(|map| map.nodes().map(|node| map.name(node))).collect();
    let clients: Vec<_> = setup.population.clients.iter().map(|(node, _)| node.0).collect();
    let servers: Vec<_> = setup.population.servers.iter().map(|node| node.0).collect();
    let (batches, length): (Py<PyAny>, Option<u64>) = call(|py| {
        plugin
            .call_method1(py, "workload", (settings, names, clients, servers, setup.seed))?
            .extract(py)
    });
    let start = move || {
        let pass = call(|py| batches.call0(py));
        // A batch takes the interpreter's lock once. An empty one is the last.
        let batch = move || {
            Some(call(|py| pass.call0(py)?.extract::<Vec<Row>>(py)))
                .filter(|batch| !batch.is_empty())
        };
        let request = |(client, server, id, size): Row| {
            Request::new(NodeId(client), from_key((id, server)), size)
        };
        std::iter::from_fn(batch).flatten().map(request)
    };
    match length {
        Some(length) => WorkloadFactory::finite(length, start),
        None => WorkloadFactory::endless(start),
    }
}
