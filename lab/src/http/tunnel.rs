//! What may not be cached or repeated crosses the lab as plain HTTP over TCP, by the kernel's routes.

use std::cell::RefCell;
use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;

use foldhash::HashMap;
use hopcache_router::NodeId;
use hopcache_router::wire::Port;
use http::{HeaderName, Request, Response};
use tokio::net::TcpSocket;
use tokio::task::spawn_local;

use super::body::Body;
use super::download::Wanted;
use super::exchange::Stage;
use super::listener;
use super::origin::Origins;
use super::pool::{Pool, Stream};
use super::problem::Problem;
use super::rules::text;

/// The place of the site among the origins.
const SITE: HeaderName = HeaderName::from_static("hopcache-site");
/// The transaction whose parked response is wanted.
const TICKET: HeaderName = HeaderName::from_static("hopcache-ticket");
const BACKLOG: u32 = 1024;
/// Without namespaces there is no kernel between the ends, and this is the buffer in its place.
const PIPE: usize = 1 << 17;

pub(super) struct Tunnel {
    namespaces: HashMap<NodeId, OwnedFd>,
    origins: Rc<Origins>,
    /// By the nodes at the ends.
    pools: RefCell<HashMap<(NodeId, NodeId), Pool>>,
}

/// A socket in a node's namespace. A thread opens it, since a user's namespace gives no way back.
fn socket(namespace: &OwnedFd, node: NodeId, port: u16) -> io::Result<TcpSocket> {
    let open = || {
        hopcache_topology::netns::join(None, namespace.as_fd()).and_then(|()| TcpSocket::new_v4())
    };
    let socket = std::thread::scope(|scope| {
        std::thread::Builder::new()
            .spawn_scoped(scope, open)?
            .join()
            .map_err(|_| io::Error::other("a thread failed"))?
    })?;
    socket.set_nodelay(true)?;
    socket.bind(SocketAddr::from((node.address(), port))).map(|()| socket)
}

impl Tunnel {
    pub(super) fn open(
        namespaces: HashMap<NodeId, OwnedFd>,
        origins: Rc<Origins>,
    ) -> io::Result<Self> {
        for (node, namespace) in namespaces
            .iter()
            .filter(|(node, _)| origins.upstreams.iter().any(|it| it.site.node == **node))
        {
            let (listener, origins) =
                (socket(namespace, *node, Port::ORIGIN.0)?.listen(BACKLOG)?, origins.clone());
            spawn_local(listener::serve(listener, move |request| {
                respond(origins.clone(), request)
            }));
        }
        Ok(Self { namespaces, origins, pools: RefCell::default() })
    }

    /// Sends a request to its server, or with a `ticket` collects the response that waits for it.
    pub(super) async fn send(
        &self,
        from: NodeId,
        wanted: &Wanted,
        body: Body,
        ticket: Option<u64>,
    ) -> Result<Response<Body>, Problem> {
        let (to, mut request) = (wanted.upstream.site.node, wanted.request(body));
        let site = self
            .origins
            .upstreams
            .iter()
            .position(|upstream| Rc::ptr_eq(upstream, &wanted.upstream));
        request.headers_mut().insert(SITE, site.unwrap_or_default().into());
        request
            .headers_mut()
            .insert(TICKET, text(ticket.map(|ticket| ticket.to_string()).unwrap_or_default()));
        let connect = async {
            let Some(namespace) = self.namespaces.get(&from) else {
                let ((ours, theirs), origins) = (tokio::io::duplex(PIPE), self.origins.clone());
                spawn_local(listener::serve_connection(theirs, move |request| {
                    respond(origins.clone(), request)
                }));
                return Ok(Box::new(ours) as Box<dyn Stream>);
            };
            let stream = socket(namespace, from, 0)?
                .connect(SocketAddr::from((to.address(), Port::ORIGIN.0)));
            let stream = tokio::time::timeout(listener::STALL_TIMEOUT, stream).await??;
            Ok(Box::new(stream) as Box<dyn Stream>)
        };
        let pool = self.pools.borrow_mut().entry((from, to)).or_default().clone();
        Ok(pool.send(request, connect).await?)
    }
}

/// The origin's end.
async fn respond(origins: Rc<Origins>, mut request: Request<Body>) -> Response<Body> {
    let [site, ticket] = [SITE, TICKET]
        .map(|name| request.headers_mut().remove(name)?.to_str().ok()?.parse::<u64>().ok());
    let response = match (ticket, site.and_then(|site| origins.upstreams.get(site as usize))) {
        (Some(ticket), _) => {
            let collect = |stage: &mut Stage| {
                if let Stage::Parked(response, _) = stage { response.take() } else { None }
            };
            origins
                .transport
                .exchange(ticket)
                .and_then(|exchange| collect(&mut exchange.stage.borrow_mut()))
                .ok_or(Problem::Lost)
        }
        (None, Some(upstream)) => upstream
            .send(request)
            .await
            .map(|response| response.map(|body| body.watched(upstream.timeout, |_| ()))),
        (None, None) => Err(Problem::ForeignHost),
    };
    response.unwrap_or_else(|problem| problem.response())
}
