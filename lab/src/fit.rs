//! Whether this machine can hold a lab, and in which engine.

use std::io;
use std::net::{Ipv4Addr, UdpSocket};

use hopcache_engine::internal::Network;
use hopcache_engine::internal::settings::{ENGINE, WORKERS};
use hopcache_engine::{EngineKind, InputError};
use hopcache_router::settings::Settings;
use hopcache_router::wire::datagram::FIRST_TTL;
use hopcache_router::{Hops, Map, NodeId};
use hopcache_topology::netns as launcher;
use nix::sys::resource::{Resource, getrlimit};

/// A packed node's raw socket, and the two that some schemes add.
const SOCKETS_PER_NODE: usize = 3;

/// How many nodes a process has descriptors for, with so many for each.
pub(crate) fn nodes_per_process(descriptors: usize) -> usize {
    let limit = getrlimit(Resource::RLIMIT_NOFILE)
        .map_or(1024, |(soft, _)| soft.try_into().unwrap_or(usize::MAX));
    (limit.saturating_sub(320).max(limit / 2) / descriptors).max(1)
}

/// How many workers the nodes are packed into, if they are.
pub(crate) fn workers(settings: &Settings, nodes: usize) -> Result<Option<usize>, InputError> {
    let Some(given) = settings.optional(&WORKERS)? else { return Ok(None) };
    let needed = nodes.div_ceil(nodes_per_process(SOCKETS_PER_NODE));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    match given.map(usize::from) {
        Some(count) if count < needed => Err(WORKERS
            .error(format!(
                "the limit on open files (ulimit -n) needs {needed} at least for {nodes} nodes"
            ))
            .into()),
        count => Ok(Some(count.unwrap_or(cores.max(needed)).min(nodes))),
    }
}

/// The engine to use, once it is known that the network fits it.
pub fn choose_engine(
    settings: &Settings,
    network: &Network,
    notes: &mut Vec<String>,
) -> Result<EngineKind, InputError> {
    let engine = settings.get(&ENGINE)?.unwrap_or_else(|| match launcher::probe() {
        Ok(_) => EngineKind::Netns,
        Err(refusal) => {
            notes.push(format!("using the udp engine, since namespaces are refused: {refusal}"));
            EngineKind::Udp
        }
    });
    if engine != EngineKind::Sim {
        let too_large = |why: &dyn std::fmt::Display| {
            InputError::new(format!("{why}; the sim engine has no such limit"))
        };
        launcher::raise_limits();
        let (graph, namespaces) = (&network.graph, engine == EngineKind::Netns);
        let packed = launcher::check_packed_limits(graph, namespaces);
        match (workers(settings, network.len())?, launcher::check_limits(graph, namespaces)) {
            (Some(_), _) => packed.map_err(|why| too_large(&why))?,
            (None, Err(why)) if packed.is_ok() => {
                return Err(too_large(&format_args!(
                    "{why}; --workers auto packs the nodes into a few processes, and fits"
                )));
            }
            (None, checked) => checked
                .map_err(|why| too_large(&format_args!("{why}, and --workers is not enough")))?,
        }
        if let Some(hops) = overlong_route(network) {
            return Err(too_large(&format_args!(
                "a route has {hops} hops, and the TTL of IP allows {FIRST_TTL}"
            )));
        }
    }
    if engine == EngineKind::Udp {
        try_loopback().map_err(|why| {
            InputError::new(format!("the udp engine cannot send to 127.0.0.1: {why}"))
        })?;
    }
    Ok(engine)
}

/// While `lo` is down a socket can still be bound to it, and the nodes would only seem slow.
fn try_loopback() -> io::Result<()> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    socket.send_to(&[], socket.local_addr()?).map(drop)
}

fn overlong_route(network: &Network) -> Option<Hops> {
    let most = Hops(FIRST_TTL.into());
    let longest_from = |from| network.nodes().map(|to| network.distance(from, to)).max();
    // Two routes through node 0 join any pair, so most networks need no more than this.
    let bound = longest_from(NodeId(0))?;
    (bound + bound > most)
        .then(|| network.nodes().filter_map(longest_from).find(|hops| *hops > most))?
}
