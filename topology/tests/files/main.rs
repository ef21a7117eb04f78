//! Topology files: each format, the ways that people save them, what is refused, and exports.

mod export;
mod formats;
mod refusals;
mod samples;
mod tables;

use hopcache_topology::{Graph, LoadError, Loaded, load};

fn try_named(name: &str, content: impl AsRef<[u8]>) -> Result<Loaded, LoadError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    load(path.to_str().unwrap(), 1)
}

/// The name says nothing of the format.
fn try_read(content: impl AsRef<[u8]>) -> Result<Loaded, LoadError> {
    try_named("map", content)
}

#[track_caller]
fn read(content: &str) -> Loaded {
    try_read(content).unwrap_or_else(|error| panic!("{error}\nin {content}"))
}

/// Every link, as `a~b`, or `a~b 1.5ms` if it has a delay.
fn links(graph: &Graph) -> Vec<String> {
    let describe = |link: &hopcache_topology::Link| {
        let [a, b] = link.ends.map(|end| &graph.node(end).name);
        format!("{a}~{b}{}", link.delay.map(|delay| format!(" {delay:?}")).unwrap_or_default())
    };
    graph.links().iter().map(describe).collect()
}
