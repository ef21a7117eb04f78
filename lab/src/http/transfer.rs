//! Turning an object's segments into a body, as fast as its reader takes them.

use std::cell::Cell;
use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::rc::Rc;

use bytes::Bytes;
use hopcache_router::NodeId;
use hopcache_router::wire::{Flags, SEGMENT};
use tokio::task::{JoinHandle, spawn_local};

use super::body::Body;
use super::catalogue::Version;
use super::exchange::Exchange;
use super::problem::Problem;
use super::transport::{Reply, Transport};

/// How many segments are asked for ahead of the reader.
const PIPELINE: usize = 8;

pub(super) struct Transfer {
    transport: Rc<Transport>,
    client: NodeId,
    exchange: Rc<Exchange>,
    version: Rc<Version>,
    first: Reply,
    /// In the object, whose head comes before its body.
    range: Range<u64>,
    bypass: Cell<bool>,
}

/// Segments that are on their way, and are called off with this value.
#[derive(Default)]
struct Pipeline(VecDeque<JoinHandle<Result<Bytes, Problem>>>);

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.0.iter().for_each(JoinHandle::abort);
    }
}

impl Transfer {
    /// Fails if the origin can no longer give this version's `range`, while nothing has been sent.
    pub(super) async fn start(
        transport: Rc<Transport>,
        client: NodeId,
        exchange: Rc<Exchange>,
        (version, first): (Rc<Version>, Reply),
        range: Range<u64>,
    ) -> Result<Body, Problem> {
        exchange.hold(&version);
        let bypass = first.header.flags.contains(Flags::BYPASS).into();
        let transfer = Rc::new(Self { transport, client, exchange, version, first, range, bypass });
        transfer.version.body.prepare(transfer.needed(), &transfer.exchange.wanted).await?;
        let (sender, body) = Body::channel(Some(transfer.range.end - transfer.range.start));
        spawn_local(async move {
            let (mut offsets, mut pipeline) = (transfer.offsets(), Pipeline::default());
            loop {
                let more = offsets.by_ref().take(PIPELINE - pipeline.0.len());
                pipeline.0.extend(more.map(|offset| spawn_local(transfer.clone().segment(offset))));
                let segment = tokio::select! {
                    biased;
                    segment = pipeline.0.front_mut()? => segment.unwrap_or(Err(Problem::Lost)),
                    () = sender.closed() => return None::<()>,
                };
                pipeline.0.pop_front();
                let is_whole = segment.is_ok();
                sender.send(segment.map_err(io::Error::other)).await.ok().filter(|()| is_whole)?;
            }
        });
        Ok(body)
    }

    fn offsets(&self) -> impl DoubleEndedIterator<Item = u32> + use<> {
        (self.range.start as u32 / SEGMENT..(self.range.end as u32).div_ceil(SEGMENT))
            .map(|number| number * SEGMENT)
    }

    /// The part of the body that those segments hold.
    fn needed(&self) -> Range<u64> {
        let span = |offset: Option<u32>| self.version.span(offset.unwrap_or_default());
        span(self.offsets().next()).start..span(self.offsets().next_back()).end
    }

    async fn segment(self: Rc<Self>, offset: u32) -> Result<Bytes, Problem> {
        let segment = if offset == 0 {
            self.first.payload.clone()
        } else {
            // No router has what the origin has never had, so this costs no hit. And the lab then
            // never waits on a server for a later segment.
            self.version
                .body
                .fill(self.version.span(offset), self.needed().end, &self.exchange.wanted)
                .await?;
            self.transport
                .later(self.client, &self.exchange, &self.first, offset, &self.bypass)
                .await?
        };
        let within = |at: u64| (at.saturating_sub(offset.into()) as usize).min(segment.len());
        Ok(segment.slice(within(self.range.start)..within(self.range.end)))
    }
}
