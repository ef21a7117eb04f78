//! The origins and gateways that a user has asked for.

use std::fs::File;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use hopcache_engine::InputError;
use hopcache_engine::internal::settings::{ACCESS_LOG, GATEWAY, ORIGIN, ORIGIN_TIMEOUT};
use hopcache_engine::internal::{Network, Run, id};
use hopcache_router::NodeId;
use hopcache_router::settings::ParseError;
use http::Uri;
use http::uri::Authority;
use socket2::{Domain, Socket, Type};

/// The names by which a client on this machine reaches a gateway.
pub(super) const LOOPBACK_NAMES: [&str; 3] = ["127.0.0.1", "localhost", "[::1]"];
const BACKLOG: i32 = 4096;

pub(crate) struct Config {
    pub(super) sites: Vec<Site>,
    pub(super) gateways: Vec<(NodeId, TcpListener)>,
    pub(super) log: Option<File>,
    pub(super) limits: Limits,
}

/// A user's server or folder, behind a node.
pub(super) struct Site {
    /// In small letters.
    pub(super) host: Option<String>,
    pub(super) node: NodeId,
    pub(super) source: Source,
}

pub(super) enum Source {
    Server(Server),
    /// With its links resolved.
    Folder(PathBuf),
}

pub(super) struct Server {
    pub(super) is_tls: bool,
    pub(super) authority: Authority,
    /// What goes before every path. It does not end in a slash.
    pub(super) base: String,
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// How long a server may stay silent.
    pub(super) timeout: Duration,
    /// The lifetime of a response that states none, if the user has set one.
    pub(super) ttl: Option<Duration>,
}

impl Config {
    /// Opens the gateways' ports. `None` if there is no gateway.
    pub(crate) fn read(run: &Run) -> Result<Option<Self>, InputError> {
        let (settings, network) = (run.inputs.scenario.settings(), &run.inputs.network);
        let mut sites = Vec::<Site>::new();
        for text in settings.all(&ORIGIN)? {
            let site =
                site(&text, network).map_err(|why| ORIGIN.error(format!("{text:?}: {why}")))?;
            if sites.iter().any(|other| other.host == site.host) {
                return Err(ORIGIN
                    .error("several origins each need a name of their own, as HOST@NODE=…")
                    .into());
            }
            sites.push(site);
        }
        let open = |text: String| {
            gateway(&text, network).map_err(|why| GATEWAY.error(format!("{text:?}: {why}")))
        };
        let gateways =
            settings.all(&GATEWAY)?.into_iter().map(open).collect::<Result<Vec<_>, _>>()?;
        if gateways.is_empty() {
            return Ok(None);
        }
        if sites.is_empty() {
            return Err(GATEWAY.error("it needs an origin, such as --origin NODE=FOLDER").into());
        }
        let ports: Vec<_> = gateways
            .iter()
            .filter_map(|(_, socket)| Some(socket.local_addr().ok()?.port()))
            .collect();
        let is_gateway = |site: &Site| {
            matches!(&site.source, Source::Server(Server { authority, .. })
                if LOOPBACK_NAMES.contains(&authority.host()) && authority.port_u16().is_some_and(|port| ports.contains(&port)))
        };
        if sites.iter().any(is_gateway) {
            return Err(ORIGIN
                .error("that is a gateway of this lab, so requests would go in circles")
                .into());
        }
        let open = |path: String| {
            super::records::open_log(path.as_ref())
                .map_err(|why| ACCESS_LOG.error(format!("cannot write {path}: {why}")))
        };
        let limits = Limits { timeout: settings.get(&ORIGIN_TIMEOUT)?, ttl: run.origin.lifetime() };
        Ok(Some(Self {
            sites,
            gateways,
            log: settings.optional(&ACCESS_LOG)?.map(open).transpose()?,
            limits,
        }))
    }

    pub(crate) fn origin_nodes(&self) -> Vec<NodeId> {
        distinct(self.sites.iter().map(|site| site.node).collect())
    }

    pub(crate) fn gateway_nodes(&self) -> Vec<NodeId> {
        distinct(self.gateways.iter().map(|(node, _)| *node).collect())
    }

    /// The records of its gateways, all at zero.
    pub(crate) fn records(&mut self, network: &Network) -> io::Result<super::records::Records> {
        let address = |(node, socket): &(NodeId, TcpListener)| Ok((*node, socket.local_addr()?));
        let gateways = self.gateways.iter().map(address).collect::<io::Result<_>>()?;
        Ok(super::records::Records::new(network.graph.clone(), gateways, self.log.take()))
    }
}

fn distinct(mut nodes: Vec<NodeId>) -> Vec<NodeId> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

fn one_node(name: &str, network: &Network) -> Result<NodeId, ParseError> {
    match network
        .graph
        .find(name)
        .map_or_else(|| network.select_victims(name), |node| Ok(vec![id(node)]))?[..]
    {
        [node] => Ok(node),
        ref nodes => Err(format!("{name} names {} nodes, and one is needed", nodes.len()).into()),
    }
}

fn site(text: &str, network: &Network) -> Result<Site, ParseError> {
    let (place, source) = text
        .split_once('=')
        .filter(|(_, source)| !source.is_empty())
        .ok_or("expected [HOST@]NODE=URL or [HOST@]NODE=FOLDER")?;
    let (host, node) = match place.split_once('@').filter(|_| network.graph.find(place).is_none()) {
        Some((host, node))
            if host.parse::<Authority>().is_ok_and(|parsed| parsed.host() == host) =>
        {
            (Some(host.to_lowercase()), node)
        }
        Some((host, _)) => {
            return Err(format!("{host:?} is no host name; give it without a port").into());
        }
        None => (None, place),
    };
    let source = if source.contains("://") {
        Source::Server(server(source)?)
    } else {
        Source::Folder(folder(source)?)
    };
    Ok(Site { host, node: one_node(node, network)?, source })
}

fn server(url: &str) -> Result<Server, ParseError> {
    let uri: Uri = url.parse().map_err(|why| format!("that is no URL: {why}"))?;
    let (Some(scheme @ ("http" | "https")), Some(authority)) = (uri.scheme_str(), uri.authority())
    else {
        return Err("a URL must start with http:// or https://".into());
    };
    if authority.as_str().contains('@') || uri.query().is_some() {
        return Err("an origin's URL can have no user name or query".into());
    }
    if authority.host().is_empty()
        || (authority.as_str() != authority.host() && authority.port_u16().is_none())
    {
        return Err("expected a host, and a port up to 65535".into());
    }
    Ok(Server {
        is_tls: scheme == "https",
        authority: authority.clone(),
        base: uri.path().trim_end_matches('/').into(),
    })
}

fn folder(path: &str) -> Result<PathBuf, ParseError> {
    let folder = std::fs::read_dir(path).and_then(|_| std::fs::canonicalize(path));
    Ok(folder.map_err(|why| {
        format!("cannot read the folder {path}: {why}; a server's URL starts with http://")
    })?)
}

fn gateway(text: &str, network: &Network) -> Result<(NodeId, TcpListener), ParseError> {
    let (node, port) = text.rsplit_once('=').unwrap_or((text, "0"));
    let port: u16 = port.trim().parse().map_err(
        |_| "expected NODE or NODE=PORT, with a port up to 65535; a gateway is always on loopback",
    )?;
    let listen = || -> io::Result<_> {
        let socket = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None)?;
        socket.set_reuse_address(true)?;
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into())?;
        socket.listen(BACKLOG).map(|()| socket.into())
    };
    Ok((
        one_node(node, network)?,
        listen().map_err(|why| format!("cannot listen on port {port}: {why}"))?,
    ))
}
