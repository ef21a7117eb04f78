//! The body of an HTTP message that a gateway or an origin sends.

use std::cell::Cell;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body as _, Frame, Incoming, SizeHint};
use tokio::sync::mpsc;
use tokio::task::spawn_local;

/// An error breaks the transfer.
pub(super) type Sender = mpsc::Sender<io::Result<Bytes>>;

pub(super) enum Body {
    Whole(Bytes),
    /// With its length, if that is known. The sender waits for the reader.
    Sent(mpsc::Receiver<io::Result<Bytes>>, Option<u64>),
    Received(Incoming),
}

impl Body {
    pub(super) const EMPTY: Self = Self::Whole(Bytes::new());

    pub(super) fn channel(length: Option<u64>) -> (Sender, Self) {
        let (sender, receiver) = mpsc::channel(1);
        (sender, Self::Sent(receiver, length))
    }

    pub(super) fn length(&self) -> Option<u64> {
        self.size_hint().exact()
    }

    /// The next bytes, or `None` at the end. Silence for `timeout` is an error.
    pub(super) async fn next(&mut self, timeout: Duration) -> io::Result<Option<Bytes>> {
        while let Some(frame) = tokio::time::timeout(timeout, self.frame()).await? {
            if let Ok(bytes) = frame?.into_data() {
                return Ok(Some(bytes));
            }
        }
        Ok(None)
    }

    /// The same body, which breaks after silence for `timeout`, and shows `each` its bytes.
    pub(super) fn watched(
        mut self,
        timeout: Duration,
        mut each: impl FnMut(&Bytes) + 'static,
    ) -> Self {
        if self.is_end_stream() {
            return Self::EMPTY;
        }
        let (sender, body) = Self::channel(self.length());
        spawn_local(async move {
            while let Some(next) = self.next_for(&sender, timeout).await.transpose() {
                let is_last = next.as_ref().map(&mut each).is_err();
                if sender.send(next).await.is_err() || is_last {
                    break;
                }
            }
        });
        body
    }

    /// Like [`Body::next`], but it fails as soon as the reader of `sender` has left.
    pub(super) async fn next_for(
        &mut self,
        sender: &Sender,
        timeout: Duration,
    ) -> io::Result<Option<Bytes>> {
        tokio::select! {
            biased;
            next = self.next(timeout) => next,
            () = sender.closed() => Err(io::ErrorKind::BrokenPipe.into()),
        }
    }

    /// The same body, and when it last moved.
    pub(super) fn timed(self, timeout: Duration) -> (Self, Rc<Cell<Instant>>) {
        let moved = Rc::new(Cell::new(Instant::now()));
        let shared = moved.clone();
        (self.watched(timeout, move |_| shared.set(Instant::now())), moved)
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        match self.get_mut() {
            Self::Whole(bytes) => {
                Poll::Ready((!bytes.is_empty()).then(|| Ok(Frame::data(std::mem::take(bytes)))))
            }
            Self::Sent(receiver, _) => receiver.poll_recv(cx).map_ok(Frame::data),
            Self::Received(incoming) => Pin::new(incoming).poll_frame(cx).map_err(io::Error::other),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.length() == Some(0)
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Self::Sent(_, length) => length.map(SizeHint::with_exact).unwrap_or_default(),
            Self::Received(incoming) => incoming.size_hint(),
        }
    }
}
