//! One version of a body, which comes from its server as it is needed.

use std::cell::{Cell, RefCell};
use std::io;
use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};

use http::header::{ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, LAST_MODIFIED, RANGE};
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode, Uri};
use tokio::sync::Mutex;

use super::body::Body;
use super::conditions::content_range;
use super::problem::Problem;
use super::rules::text;
use super::spool::Spooled;
use super::upstream::Upstream;

/// A response that is this near to the wanted bytes is read on, and no range is asked for.
const NEAR: u64 = 2 << 20;
const MAX_FEEDS: usize = 16;
/// A server may have closed a response that was left unread for so long.
const PAUSE: Duration = Duration::from_secs(1);

/// A client's request, without a body.
pub(super) struct Wanted {
    pub(super) upstream: Rc<Upstream>,
    pub(super) method: Method,
    pub(super) target: Uri,
    pub(super) url: String,
    pub(super) headers: HeaderMap,
}

impl Wanted {
    pub(super) fn request(&self, body: Body) -> Request<Body> {
        let mut request = Request::new(body);
        (*request.method_mut(), *request.uri_mut(), *request.headers_mut()) =
            (self.method.clone(), self.target.clone(), self.headers.clone());
        request
    }

    /// The same without the client's own conditions and range.
    pub(super) fn plain(&self) -> Request<Body> {
        let mut request = self.request(Body::EMPTY);
        for name in [IF_NONE_MATCH, IF_MODIFIED_SINCE, IF_RANGE, RANGE] {
            request.headers_mut().remove(name);
        }
        request
    }
}

/// A response that is being read.
struct Feed {
    body: Body,
    /// What it has yet to bring.
    left: Range<u64>,
    read_at: Instant,
    has_paused: bool,
}

impl Feed {
    fn new(body: Body, left: Range<u64>) -> Self {
        Self { body, left, read_at: Instant::now(), has_paused: false }
    }
}

pub(super) struct Download {
    pub(super) length: u64,
    bytes: RefCell<Spooled>,
    feeds: Mutex<Vec<Feed>>,
    /// The strong validator with which ranges can be asked for, if they can.
    validator: Option<HeaderValue>,
    leases: Cell<usize>,
    /// Whether it was cut short or has changed, and so can never be whole.
    pub(super) has_failed: Cell<bool>,
}

/// Keeps a download's responses open.
pub(super) struct Lease(Rc<Download>);

impl Drop for Lease {
    fn drop(&mut self) {
        if self.0.leases.replace(self.0.leases.get() - 1) == 1
            && let Ok(mut feeds) = self.0.feeds.try_lock()
        {
            feeds.clear();
        }
    }
}

impl Download {
    /// `rest` is a response that is under way, and what it will bring.
    pub(super) fn new(
        length: u64,
        bytes: Spooled,
        rest: Option<(Body, Range<u64>)>,
        validator: Option<HeaderValue>,
    ) -> Rc<Self> {
        let feeds = rest
            .into_iter()
            .filter(|(_, left)| !left.is_empty())
            .map(|(body, left)| Feed::new(body, left));
        let feeds = Mutex::new(feeds.collect());
        Rc::new(Self {
            length,
            bytes: bytes.into(),
            feeds,
            validator,
            leases: Cell::new(0),
            has_failed: Cell::new(false),
        })
    }

    pub(super) fn lease(self: &Rc<Self>) -> Lease {
        self.leases.set(self.leases.get() + 1);
        Lease(self.clone())
    }

    /// Whether every byte is here, or can be asked for.
    pub(super) fn can_finish(&self) -> bool {
        !self.has_failed.get()
            && (self.validator.is_some() || self.gap(&(0..self.length)).is_none())
    }

    fn gap(&self, range: &Range<u64>) -> Option<Range<u64>> {
        self.bytes.borrow().gap(range)
    }

    pub(super) fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> io::Result<()> {
        self.bytes.borrow().read(range, out)
    }

    /// Makes sure that the first bytes which `range` lacks are on their way, and so still exist.
    pub(super) async fn prepare(&self, range: Range<u64>, wanted: &Wanted) -> Result<(), Problem> {
        if self.gap(&range).is_none() && !self.has_failed.get() {
            return Ok(());
        }
        let mut feeds = self.feeds.lock().await;
        match self.gap(&range) {
            Some(gap) => self
                .feed(&mut feeds, gap, wanted)
                .await
                .map(drop)
                .inspect_err(|_| self.has_failed.set(true)),
            None if self.has_failed.get() => Err(Problem::Changed),
            None => Ok(()),
        }
    }

    /// Brings in `range`, for a reader who will go on to `end`.
    pub(super) async fn fill(
        &self,
        range: Range<u64>,
        end: u64,
        wanted: &Wanted,
    ) -> Result<(), Problem> {
        if self.gap(&range).is_none() {
            return Ok(());
        }
        let mut feeds = self.feeds.lock().await;
        while let Some(gap) =
            self.gap(&(range.start..end.max(range.end))).filter(|gap| gap.start < range.end)
        {
            self.pull(&mut feeds, gap, wanted).await.inspect_err(|_| self.has_failed.set(true))?;
        }
        Ok(())
    }

    async fn pull(
        &self,
        feeds: &mut Vec<Feed>,
        gap: Range<u64>,
        wanted: &Wanted,
    ) -> Result<(), Problem> {
        let place = self.feed(feeds, gap, wanted).await?;
        let feed = &mut feeds[place];
        feed.has_paused |= feed.read_at.elapsed() > PAUSE;
        match feed.body.next(wanted.upstream.timeout).await {
            Ok(Some(bytes)) if bytes.len() as u64 <= feed.left.end - feed.left.start => {
                self.bytes.borrow_mut().write(feed.left.start, &bytes)?;
                (feed.left.start, feed.read_at) =
                    (feed.left.start + bytes.len() as u64, Instant::now());
                feeds.retain(|feed| !feed.left.is_empty());
            }
            _ if feed.has_paused && self.validator.is_some() => drop(feeds.remove(place)),
            other => return Err(other.err().unwrap_or(io::ErrorKind::UnexpectedEof.into()).into()),
        }
        Ok(())
    }

    /// The place of a feed that will bring the start of `gap`.
    async fn feed(
        &self,
        feeds: &mut Vec<Feed>,
        gap: Range<u64>,
        wanted: &Wanted,
    ) -> Result<usize, Problem> {
        if self.has_failed.get() {
            return Err(Problem::Changed);
        }
        let leads_there = |feed: &Feed| {
            feed.left.contains(&gap.start)
                && (gap.start - feed.left.start <= NEAR
                    || feed.left.end == self.length && self.validator.is_none())
        };
        if let Some(place) = feeds.iter().rposition(leads_there) {
            return Ok(place);
        }
        let (validator, mut request) =
            (self.validator.as_ref().ok_or(Problem::Changed)?, wanted.plain());
        request.headers_mut().insert(RANGE, text(format!("bytes={}-{}", gap.start, gap.end - 1)));
        request.headers_mut().insert(IF_RANGE, validator.clone());
        let (head, body) = wanted.upstream.send(request).await?.into_parts();
        let is_same =
            [ETAG, LAST_MODIFIED].iter().any(|name| head.headers.get(name) == Some(validator));
        let left = match content_range(&head.headers)
            .filter(|_| head.status == StatusCode::PARTIAL_CONTENT)
        {
            Some((range, whole))
                if is_same && whole == self.length && range.contains(&gap.start) =>
            {
                range
            }
            _ => return Err(Problem::Changed),
        };
        if feeds.len() == MAX_FEEDS {
            feeds.remove(0);
        }
        feeds.push(Feed::new(body, left));
        Ok(feeds.len() - 1)
    }
}
