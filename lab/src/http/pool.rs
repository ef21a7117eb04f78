//! Client connections to one place, kept for a moment between requests.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use http::{Request, Response};
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::spawn_local;

use super::body::Body;
use super::rules::strip_hop_by_hop;

/// Shorter than servers keep a connection, so that none is closed under a request.
const KEPT_FOR: Duration = Duration::from_millis(900);
/// Also the limit on a response's head.
const BUFFER: usize = 128 << 10;

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

/// A connection, and when it was last used.
type Idle = (SendRequest<Body>, Instant);

#[derive(Clone, Default)]
pub(super) struct Pool(Rc<RefCell<Vec<Idle>>>);

impl Pool {
    /// Sends a request once. Only one that never left moves to another connection.
    pub(super) async fn send(
        &self,
        mut request: Request<Body>,
        connect: impl Future<Output = io::Result<Box<dyn Stream>>>,
    ) -> io::Result<Response<Body>> {
        while let Some(mut sender) = self.take() {
            match sender.try_send_request(request).await {
                Ok(response) => return Ok(self.keep(sender, response)),
                Err(mut error) => {
                    request =
                        error.take_message().ok_or_else(|| io::Error::other(error.into_error()))?
                }
            }
        }
        let mut builder = Builder::new();
        let handshake = builder
            .title_case_headers(true)
            .max_buf_size(BUFFER)
            .handshake(TokioIo::new(connect.await?));
        let (mut sender, connection) = handshake.await.map_err(io::Error::other)?;
        spawn_local(connection);
        let response = sender.send_request(request).await.map_err(io::Error::other)?;
        Ok(self.keep(sender, response))
    }

    fn take(&self) -> Option<SendRequest<Body>> {
        self.0.borrow_mut().pop().map(|(sender, _)| sender)
    }

    fn keep(
        &self,
        mut sender: SendRequest<Body>,
        mut response: Response<hyper::body::Incoming>,
    ) -> Response<Body> {
        let idle = self.0.clone();
        spawn_local(async move {
            if sender.ready().await.is_ok() {
                idle.borrow_mut().push((sender, Instant::now()));
                tokio::time::sleep(KEPT_FOR).await;
                idle.borrow_mut().retain(|(_, since)| since.elapsed() < KEPT_FOR);
            }
        });
        strip_hop_by_hop(response.headers_mut());
        *response.version_mut() = http::Version::HTTP_11;
        response.map(Body::Received)
    }
}
