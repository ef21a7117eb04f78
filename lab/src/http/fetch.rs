//! Getting a response from a server for a request that no cache has answered.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hopcache_router::wire::SEGMENT;
use http::header::{
    ACCEPT_RANGES, CONTENT_RANGE, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED, RANGE,
};
use http::{Method, Request, Response, StatusCode};
use tokio::sync::oneshot;

use super::body::Body;
use super::catalogue::{Catalogue, Version};
use super::conditions::{content_range, opaque, strong_validator};
use super::download::Download;
use super::exchange::{Exchange, Stage};
use super::object::Head;
use super::problem::Problem;
use super::rules;
use super::spool::Spooled;

/// A head must fit the first segment.
const MAX_HEAD: usize = SEGMENT as usize / 2;
/// A body of unknown length, or a slow one, is awaited for so long and so many bytes. After that it
/// streams over TCP, and is stored once it has ended.
const GATHER: (Duration, u64) = (Duration::from_millis(250), 1 << 20);
const MAX_STREAMED: u64 = 1 << 30;

pub(super) struct Fetch {
    pub(super) exchange: Rc<Exchange>,
    pub(super) catalogue: Rc<RefCell<Catalogue>>,
    pub(super) ttl: Option<Duration>,
}

impl Fetch {
    pub(super) async fn run(self) -> Result<Stage, Problem> {
        let (wanted, lookup) = (&*self.exchange.wanted, &self.exchange.lookup);
        if rules::has(&wanted.headers, "only-if-cached") {
            return Err(Problem::NotCached);
        }
        let held = lookup.latest.as_ref().filter(|old| {
            old.body.can_finish() && rules::matches(&old.head, &wanted.url, &wanted.headers)
        });
        if wanted.method == Method::HEAD {
            let response = wanted.upstream.send(wanted.request(Body::EMPTY)).await?;
            let differs = |old: &Rc<Version>| {
                [ETAG, LAST_MODIFIED]
                    .iter()
                    .any(|name| old.head.headers.get(name) != response.headers().get(name))
            };
            if response.status() == StatusCode::OK && held.is_some_and(differs) {
                self.catalogue.borrow_mut().invalidate(&wanted.url);
            }
            return Ok(self.park(response));
        }
        let (mut request, mut asked) = (self.first_request(), SystemTime::now());
        let mut is_validating = false;
        for (name, condition) in [(ETAG, IF_NONE_MATCH), (LAST_MODIFIED, IF_MODIFIED_SINCE)] {
            if let Some(value) = held.and_then(|old| old.head.headers.get(name)) {
                if !std::mem::replace(&mut is_validating, true) {
                    [IF_NONE_MATCH, IF_MODIFIED_SINCE]
                        .into_iter()
                        .for_each(|own| drop(request.headers_mut().remove(own)));
                }
                request.headers_mut().insert(condition, value.clone());
            }
        }
        let mut response = wanted.upstream.send(request).await?;
        if let Some(old) =
            held.filter(|_| is_validating && response.status() == StatusCode::NOT_MODIFIED)
        {
            let [ours, theirs] = [&old.head.headers, response.headers()]
                .map(|headers| headers.get(ETAG).map(|tag| opaque(tag.as_bytes())));
            let updated =
                (old.head.status, rules::updated(&old.head.headers, response.headers().clone()));
            if theirs.is_none_or(|theirs| Some(theirs) == ours)
                && let Some(head) = self.storable(updated, asked)
            {
                return self.store(head, old.body.clone(), StatusCode::NOT_MODIFIED).await;
            }
            asked = SystemTime::now();
            response = wanted.upstream.send(self.first_request()).await?;
        }
        self.take(response, asked).await
    }

    /// For a range, the first segment's bytes are asked for, which show whether it can be stored.
    fn first_request(&self) -> Request<Body> {
        let mut request = self.exchange.wanted.request(Body::EMPTY);
        if self.asks_for_start() {
            request.headers_mut().insert(RANGE, rules::text(format!("bytes=0-{}", SEGMENT - 1)));
        }
        request
    }

    fn asks_for_start(&self) -> bool {
        let range = self.exchange.wanted.headers.get(RANGE);
        range.is_some_and(|range| range != "bytes=0-") && !self.exchange.lookup.was_uncacheable
    }

    fn storable(&self, response: (StatusCode, http::HeaderMap), asked: SystemTime) -> Option<Head> {
        let wanted = &self.exchange.wanted;
        let head = rules::storable(&wanted.url, &wanted.headers, response, asked, self.ttl)?;
        let can_be_validated =
            [ETAG, LAST_MODIFIED].iter().any(|name| head.headers.contains_key(name));
        ((can_be_validated || !head.remaining().is_zero()) && head.emit().len() <= MAX_HEAD)
            .then_some(head)
    }

    fn park(&self, response: Response<Body>) -> Stage {
        let timeout = self.exchange.wanted.upstream.timeout;
        Stage::Parked(Some(response.map(|body| body.watched(timeout, |_| ()))), None)
    }

    async fn store(
        &self,
        head: Head,
        body: Rc<Download>,
        status: StatusCode,
    ) -> Result<Stage, Problem> {
        let version = self.catalogue.borrow_mut().add(&self.exchange.lookup, head, body);
        self.exchange.hold(&version);
        version.body.fill(version.span(0), 0, &self.exchange.wanted).await?;
        Ok(Stage::Fetched(version, Some(status)))
    }

    async fn take(self, response: Response<Body>, asked: SystemTime) -> Result<Stage, Problem> {
        let (wanted, spool) = (&self.exchange.wanted, self.catalogue.borrow().spool.clone());
        let (status, mut headers) = (response.status(), response.headers().clone());
        let part = content_range(&headers).filter(|_| status == StatusCode::PARTIAL_CONTENT);
        let takes_ranges = part.is_some()
            || (status == StatusCode::OK
                && headers.get(ACCEPT_RANGES).is_some_and(|unit| unit == "bytes"));
        let validator = strong_validator(&headers).filter(|_| takes_ranges).cloned();
        let part = part.filter(|(range, whole)| {
            range.start == 0 && (range.end == *whole || validator.is_some())
        });
        if part.is_some() {
            headers.remove(CONTENT_RANGE);
        }
        let length = part.as_ref().map(|(_, whole)| *whole).or(response.body().length());
        let fits =
            length.is_none_or(|length| length <= spool.budget.min(u64::from(u32::MAX - SEGMENT)));
        let whole = (if part.is_some() { StatusCode::OK } else { status }, headers);
        let Some(head) = self.storable(whole, asked).filter(|_| fits) else {
            if status != StatusCode::NOT_MODIFIED && !status.is_server_error() {
                self.catalogue.borrow_mut().note_uncacheable(&wanted.url);
            }
            let is_for_another_range =
                self.asks_for_start() && matches!(status.as_u16(), 206 | 416);
            let response = if is_for_another_range {
                wanted.upstream.send(wanted.request(Body::EMPTY)).await?
            } else {
                response
            };
            return Ok(self.park(response));
        };
        let ((parts, mut body), mut bytes) = (response.into_parts(), Spooled::new(spool));
        if let Some((range, whole)) = part {
            return self
                .store(head, Download::new(whole, bytes, Some((body, range)), validator), status)
                .await;
        }
        let (mut gathered, mut count) = (Vec::new(), 0);
        let gather = async {
            while count < length.map_or(GATHER.1, |length| length.min(SEGMENT.into())) {
                let Some(next) = body.next(wanted.upstream.timeout).await? else {
                    return Ok(Some(count));
                };
                bytes.write(count, &next)?;
                count += next.len() as u64;
                gathered.push(next);
            }
            Ok::<_, io::Error>(length)
        };
        match tokio::time::timeout(GATHER.0, gather).await.unwrap_or(Ok(None))? {
            Some(length) => {
                self.store(
                    head,
                    Download::new(length, bytes, Some((body, count..length)), validator),
                    status,
                )
                .await
            }
            None => {
                Ok(self.stream(Response::from_parts(parts, body), length, head, (bytes, gathered)))
            }
        }
    }

    /// Passes a body on as it comes, and keeps it if it ends well.
    fn stream(
        self,
        response: Response<Body>,
        length: Option<u64>,
        head: Head,
        (bytes, gathered): (Spooled, Vec<Bytes>),
    ) -> Stage {
        let ((parts, mut rest), (sender, body), (done, later)) =
            (response.into_parts(), Body::channel(length), oneshot::channel());
        tokio::task::spawn_local(async move {
            let (mut count, mut kept) =
                (gathered.iter().map(|it| it.len() as u64).sum(), Some(bytes));
            let most = MAX_STREAMED.min(self.catalogue.borrow().spool.budget / 2);
            for next in gathered {
                sender.send(Ok(next)).await.ok()?;
            }
            while let Some(next) =
                rest.next_for(&sender, self.exchange.wanted.upstream.timeout).await.transpose()
            {
                let Ok(next) = next else { return sender.send(next).await.ok() };
                kept.take_if(|kept| count > most || kept.write(count, &next).is_err());
                count += next.len() as u64;
                sender.send(Ok(next)).await.ok()?;
            }
            done.send(self.catalogue.borrow_mut().add(
                &self.exchange.lookup,
                head,
                Download::new(count, kept?, None, None),
            ))
            .ok()
        });
        Stage::Parked(Some(Response::from_parts(parts, body)), Some(later))
    }
}
