//! A gateway: an HTTP port whose requests enter the lab at one node.

use std::rc::Rc;
use std::sync::Arc;

use hopcache_router::wire::Flags;
use hopcache_router::{Hops, NodeId, ObjectId};
use http::header::{AGE, CONTENT_LOCATION, EXPECT, HOST, IF_MATCH, IF_UNMODIFIED_SINCE, LOCATION};
use http::uri::Authority;
use http::{HeaderName, Method, Request, Response, StatusCode};
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use tokio::net::TcpListener;

use super::body::Body;
use super::catalogue::Version;
use super::config::LOOPBACK_NAMES;
use super::download::Wanted;
use super::exchange::{Exchange, Stage};
use super::object::Head;
use super::origin::Origins;
use super::problem::Problem;
use super::records::{Entry, Records};
use super::transfer::Transfer;
use super::transport::{Reply, Transport};
use super::tunnel::Tunnel;
use super::upstream::Upstream;
use super::{conditions, listener, rules};

const HOPS: HeaderName = HeaderName::from_static("hopcache-hops");
const SERVED_BY: HeaderName = HeaderName::from_static("hopcache-served-by");
const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");
/// How often a copy may prove unusable. The last try takes none.
const MAX_LOOKUPS: usize = 4;

pub(super) struct Gateway {
    /// Its place in the records.
    pub(super) number: usize,
    pub(super) node: NodeId,
    pub(super) origins: Rc<Origins>,
    pub(super) transport: Rc<Transport>,
    pub(super) tunnel: Rc<Tunnel>,
    pub(super) records: Arc<Records>,
}

/// A response, and how it came.
struct Answer {
    response: Response<Body>,
    hops: Hops,
    served_by: NodeId,
    size: Option<u64>,
    /// The parameters of its Cache-Status.
    how: String,
}

impl Gateway {
    pub(super) async fn serve(self: Rc<Self>, socket: TcpListener) {
        listener::serve(socket, move |request| self.clone().respond(request)).await;
    }

    async fn respond(
        self: Rc<Self>,
        request: Request<Body>,
    ) -> Response<UnsyncBoxBody<bytes::Bytes, std::io::Error>> {
        let response = self.answer(request).await.unwrap_or_else(|problem| {
            self.records.gateways()[self.number].errors += 1;
            problem.response()
        });
        let (records, number) = (self.records.clone(), self.number);
        let count = move |frame: &hyper::body::Frame<bytes::Bytes>| {
            records.gateways()[number].bytes +=
                frame.data_ref().map_or(0, |bytes| bytes.len() as u64);
        };
        response.map(|body| body.inspect_frame(count).boxed_unsync())
    }

    async fn answer(self: &Rc<Self>, request: Request<Body>) -> Result<Response<Body>, Problem> {
        let (mut head, body) = request.into_parts();
        let upstream = self.upstream(&head)?;
        let target = head.uri.path_and_query().filter(|target| target.as_str().starts_with('/'));
        let target = target.ok_or(Problem::BadRequest("expected a path"))?.clone();
        rules::strip_hop_by_hop(&mut head.headers);
        head.headers.remove(EXPECT);
        let url = format!("{}{target}", upstream.prefix);
        let wanted = Rc::new(Wanted {
            upstream,
            method: head.method,
            target: target.into(),
            url,
            headers: head.headers,
        });
        let is_for_server =
            [IF_MATCH, IF_UNMODIFIED_SINCE].iter().any(|name| wanted.headers.contains_key(name));
        let Answer { mut response, hops, served_by, size, how } =
            if ![Method::GET, Method::HEAD].contains(&wanted.method) {
                self.pass(&wanted, body, None, "method").await?
            } else if is_for_server
                || body.length() != Some(0)
                || rules::has(&wanted.headers, "no-store")
            {
                self.pass(&wanted, body, None, "request").await?
            } else {
                self.look_up(&wanted).await?
            };
        let (status, is_hit) = (response.status(), how.starts_with("hit"));
        self.records.add(
            self.number,
            &Entry {
                method: &wanted.method,
                url: &wanted.url,
                status,
                size,
                hops,
                served_by,
                is_hit,
            },
        );
        let headers = response.headers_mut();
        headers.insert(HOPS, hops.0.into());
        headers.insert(SERVED_BY, rules::text(self.records.name(served_by)));
        headers.append(CACHE_STATUS, rules::text(format!("hopcache; {how}")));
        Ok(response)
    }

    /// The origin that a request names. A foreign name gets none, or any web page could read them.
    fn upstream(&self, head: &http::request::Parts) -> Result<Rc<Upstream>, Problem> {
        if head.method == Method::CONNECT {
            return Err(Problem::Method);
        }
        let mut hosts = head.headers.get_all(HOST).iter().map(|host| {
            Authority::try_from(host.as_bytes()).ok().filter(|host| !host.as_str().contains('@'))
        });
        let named = match (hosts.next(), hosts.next()) {
            (Some(Some(host)), None) => head.uri.authority().cloned().unwrap_or(host),
            (None, _) if head.version == http::Version::HTTP_10 => {
                head.uri.authority().cloned().unwrap_or(Authority::from_static("localhost"))
            }
            _ => return Err(Problem::BadRequest("expected one valid Host")),
        };
        let (name, all) =
            (named.host().trim_end_matches('.').to_ascii_lowercase(), &self.origins.upstreams);
        // A proxy's client names the port that it wants, which on loopback may be another server's.
        let own_port = || {
            self.records.gateways()[self.number].url.rsplit(':').next()
                == named.port().as_ref().map(|port| port.as_str())
        };
        let is_ours = LOOPBACK_NAMES.contains(&name.as_str())
            && (head.uri.authority().is_none() || own_port());
        let unnamed = || {
            all.iter().find(|upstream| is_ours && (upstream.site.host.is_none() || all.len() == 1))
        };
        all.iter()
            .find(|upstream| upstream.site.host.as_ref() == Some(&name))
            .or_else(unnamed)
            .cloned()
            .ok_or(Problem::ForeignHost)
    }

    /// Sends a request over TCP, or collects the response for `ticket`.
    async fn pass(
        &self,
        wanted: &Wanted,
        body: Body,
        ticket: Option<u64>,
        why: &str,
    ) -> Result<Answer, Problem> {
        let served_by = wanted.upstream.site.node;
        let hops = self.transport.round_trip(self.node, served_by)?;
        let response = self.tunnel.send(self.node, wanted, body, ticket).await?;
        if !wanted.method.is_safe()
            && !response.status().is_client_error()
            && !response.status().is_server_error()
        {
            let named = [LOCATION, CONTENT_LOCATION].map(|name| {
                wanted.upstream.target_of(
                    response.headers().get(name)?.to_str().ok()?,
                    &wanted.target,
                    wanted.headers.get(HOST),
                )
            });
            for target in named.into_iter().flatten().chain([wanted.target.to_string()]) {
                self.origins
                    .catalogue
                    .borrow_mut()
                    .invalidate(&format!("{}{target}", wanted.upstream.prefix));
            }
        }
        let size = conditions::content_range(response.headers())
            .map(|(_, whole)| whole)
            .or(response.body().length());
        let how = format!("fwd={why}; fwd-status={}", response.status().as_u16());
        Ok(Answer { response, hops, served_by, size, how })
    }

    async fn look_up(self: &Rc<Self>, wanted: &Rc<Wanted>) -> Result<Answer, Problem> {
        let (demands_validation, mut unusable) = (rules::demands_validation(&wanted.headers), None);
        for left in (0..MAX_LOOKUPS).rev() {
            let is_new = |id: ObjectId| demands_validation || left == 0 || unusable == Some(id);
            let lookup =
                self.origins.catalogue.borrow_mut().look_up(&wanted.url, &wanted.headers, is_new);
            let why = match &lookup.latest {
                Some(latest) if latest.head.remaining().is_zero() => "stale",
                Some(latest) if latest.id != lookup.id => "request",
                Some(_) => "miss",
                None => "uri-miss",
            };
            unusable = Some(lookup.id);
            let exchange = self.transport.begin(wanted.clone(), lookup, Stage::Sent);
            let first = self.transport.first(self.node, &exchange).await?;
            if !first.header.flags.contains(Flags::NO_STORE) {
                match self.serve_object(exchange, first, why).await {
                    Some(answer) => return Ok(answer),
                    None => continue,
                }
            }
            let later = match &mut *exchange.stage.borrow_mut() {
                Stage::Parked(_, later) => later.take(),
                _ => continue,
            };
            if let Some(later) = later {
                let (gateway, wanted) = (self.clone(), wanted.clone());
                tokio::task::spawn_local(
                    async move { gateway.place(wanted, later.await.ok()?).await },
                );
            }
            return self.pass(wanted, Body::EMPTY, Some(exchange.transaction), why).await;
        }
        Err(Problem::Changed)
    }

    /// Answers from an object, unless it is not this request's or can no longer be completed.
    async fn serve_object(
        &self,
        exchange: Rc<Exchange>,
        first: Reply,
        why: &str,
    ) -> Option<Answer> {
        let (wanted, stamp, hops) = (exchange.wanted.clone(), first.header.stamp, first.hops);
        let (head, start) = Head::parse(&first.payload)?;
        let fetched = match &*exchange.stage.borrow() {
            Stage::Fetched(version, status) if version.revision == stamp.revision => {
                Some((version.clone(), *status))
            }
            _ => None,
        };
        if fetched.is_none() && !rules::is_reusable(&head, &wanted.url, &wanted.headers) {
            return None;
        }
        let (age, remaining) = (head.age().as_secs(), head.remaining());
        let stored = if remaining.is_zero() { "" } else { "; stored" };
        let how = match fetched.as_ref().map(|(_, status)| status.as_ref().map(StatusCode::as_u16))
        {
            Some(Some(status)) => format!("fwd={why}; fwd-status={status}{stored}"),
            None if first.header.flags.contains(Flags::FROM_CACHE) => {
                format!("hit; ttl={}", remaining.as_secs())
            }
            _ => format!("fwd={why}; collapsed"),
        };
        let (mut parts, ()) = Response::new(()).into_parts();
        (parts.status, parts.headers) = (head.status, head.headers);
        if fetched.is_none() || age > 0 {
            parts.headers.insert(AGE, age.min(1 << 31).into());
        }
        let (start, served_by) =
            (start as u64, first.header.holder.unwrap_or(first.header.key.server));
        let size = u64::from(stamp.size) - start;
        let range =
            conditions::select(&wanted.headers, wanted.method == Method::HEAD, &mut parts, size);
        let range = start + range.start..start + range.end;
        let version = || {
            fetched
                .map(|(version, _)| version)
                .or_else(|| self.origins.catalogue.borrow_mut().version(stamp.revision))
        };
        let body = if range.end <= first.payload.len() as u64 {
            Body::Whole(first.payload.slice(range.start as usize..range.end as usize))
        } else {
            Transfer::start(self.transport.clone(), self.node, exchange, (version()?, first), range)
                .await
                .ok()?
        };
        Some(Answer {
            response: Response::from_parts(parts, body),
            hops,
            served_by,
            size: Some(size),
            how,
        })
    }

    /// Draws a response that was streamed through the lab once more, so that routers can store it.
    async fn place(self: Rc<Self>, wanted: Rc<Wanted>, version: Rc<Version>) -> Option<()> {
        let lookup =
            self.origins.catalogue.borrow_mut().look_up(&wanted.url, &wanted.headers, |_| false);
        (lookup.id == version.id && !version.head.remaining().is_zero()).then_some(())?;
        let exchange = self.transport.begin(wanted, lookup, Stage::Fetched(version, None));
        let first = self.transport.first(self.node, &exchange).await.ok()?;
        let mut body = self.serve_object(exchange, first, "").await?.response.into_body();
        while body.frame().await?.is_ok() {}
        None
    }
}
