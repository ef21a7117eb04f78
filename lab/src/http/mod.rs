//! HTTP through a lab: gateways that take requests, and origins that fetch from users' servers.
//!
//! Both ends run on one thread of the supervisor, and share an index of URLs. Routers know nothing
//! of HTTP. What may be stored crosses the lab as an opaque object, and the rest over TCP.

mod body;
mod catalogue;
mod conditions;
mod config;
mod download;
mod exchange;
mod fetch;
mod folder;
mod gateway;
mod listener;
pub(crate) mod object;
mod origin;
mod pool;
mod problem;
mod records;
mod rules;
mod spool;
mod transfer;
mod transport;
mod tunnel;
mod upstream;

use std::convert::Infallible;
use std::io;
use std::os::fd::OwnedFd;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use hopcache_router::io::{Hosts, SharedState};
use hopcache_router::{NodeId, Origin};
use tokio::task::{LocalSet, spawn_local};

pub(crate) use self::config::Config;
use self::gateway::Gateway;
use self::origin::Origins;
pub use self::records::GatewayStatus;
pub(crate) use self::records::Records;
pub(crate) use self::transport::Routing;
use self::transport::Transport;
use self::tunnel::Tunnel;

/// What the HTTP thread needs of its lab.
pub(crate) struct Attachment {
    pub(crate) shared: Arc<SharedState>,
    /// At the gateways' nodes.
    pub(crate) clients: Hosts,
    /// At the origins' nodes. They also answer for the lab's own objects, as `synthetic` says.
    pub(crate) origins: Hosts,
    pub(crate) synthetic: Origin,
    /// Those of both kinds of node. There are none on loopback.
    pub(crate) namespaces: HashMap<NodeId, OwnedFd>,
    pub(crate) routing: Arc<Routing>,
}

/// Runs the gateways and the origins, until a socket of the lab fails.
pub(crate) fn serve(
    config: Config,
    lab: Attachment,
    records: Arc<Records>,
) -> io::Result<Infallible> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    LocalSet::new().block_on(&runtime, async {
        let transport = Rc::new(Transport::new(lab.shared.clone(), lab.clients, lab.routing));
        let origins =
            Rc::new(Origins::new(config.sites, config.limits, lab.origins, transport.clone())?);
        let tunnel = Rc::new(Tunnel::open(lab.namespaces, origins.clone())?);
        for (number, (node, socket)) in config.gateways.into_iter().enumerate() {
            let (origins, transport, tunnel) = (origins.clone(), transport.clone(), tunnel.clone());
            let gateway =
                Gateway { number, node, origins, transport, tunnel, records: records.clone() };
            spawn_local(Rc::new(gateway).serve(tokio::net::TcpListener::from_std(socket)?));
        }
        tokio::select! {
            failure = transport.receive() => failure,
            failure = origins.receive(lab.synthetic) => failure,
        }
    })
}
