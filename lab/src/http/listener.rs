//! Taking HTTP connections, within limits.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::{Request, Response};
use hyper::server::conn::http1::Builder;
use hyper_util::rt::{TokioIo, TokioTimer};
use socket2::SockRef;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::spawn_local;

use super::body::Body;
use super::pool::Stream;

/// Further ones wait to be accepted.
const MAX_CONNECTIONS: usize = 1024;
const MAX_HEAD: usize = 64 << 10;
/// How long a client may take over a request's head, or stay away between requests.
const HEAD_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client may neither read nor send in the middle of a body.
pub(super) const STALL_TIMEOUT: Duration = Duration::from_secs(60);
/// The pause after a failure to accept, as when descriptors have run out.
const REST: Duration = Duration::from_millis(50);

pub(super) trait Outgoing:
    hyper::body::Body<Data = bytes::Bytes, Error = std::io::Error> + 'static
{
}

impl<B: hyper::body::Body<Data = bytes::Bytes, Error = std::io::Error> + 'static> Outgoing for B {}

pub(super) async fn serve<B: Outgoing, F: Future<Output = Response<B>> + 'static>(
    listener: TcpListener,
    respond: impl Fn(Request<Body>) -> F + Clone + 'static,
) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(REST).await;
            continue;
        };
        // Without these it is only slower, or later to drop a stalled reader.
        let _ = (
            stream.set_nodelay(true),
            SockRef::from(&stream).set_tcp_user_timeout(Some(STALL_TIMEOUT)),
        );
        let connection = serve_connection(stream, respond.clone());
        spawn_local(async move {
            connection.await;
            drop(place);
        });
    }
}

pub(super) async fn serve_connection<B: Outgoing, F: Future<Output = Response<B>>>(
    stream: impl Stream + 'static,
    respond: impl Fn(Request<Body>) -> F,
) {
    let service = hyper::service::service_fn(|request: Request<_>| {
        let response = respond(request.map(Body::Received));
        async { Ok::<_, Infallible>(response.await) }
    });
    let mut builder = Builder::new();
    builder
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIMEOUT)
        .max_buf_size(MAX_HEAD)
        .title_case_headers(true);
    if let Err(error) = builder.serve_connection(TokioIo::new(stream), service).await {
        tracing::debug!("a connection ended: {error}");
    }
}
