//! A client's side of one transaction: asking, asking again, and gathering an object's segments.

use hopcache_router::wire::{Endpoint, Envelope, Flags, Header, Packet, SEGMENT};
use hopcache_router::{Hops, NodeId, Time};
use hopcache_workload::Request;

use super::sender::Sender;
use super::sums::Sums;
use crate::engine::{Arrival, Engine};

/// Tries that nodes may see. Later ones go straight to the origin, past any hung node.
const ACTIVE_TRIES: u8 = 2;
/// How many later segments of one object are asked for at once.
const PIPELINE: usize = 16;

/// What the first segment of a response tells.
#[derive(Clone, Copy, Debug)]
pub(super) struct Answer {
    pub(super) header: Header,
    pub(super) response_hops: Hops,
}

impl Answer {
    pub(super) fn served_by(&self) -> NodeId {
        self.header.holder.unwrap_or(self.header.key.server)
    }

    pub(super) fn is_from_cache(&self) -> bool {
        self.header.flags.contains(Flags::FROM_CACHE)
    }
}

/// How a transaction ended. After [`Outcome::Completed`] it has its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// At this time on the stopwatch.
    Completed(Time),
    Corrupt,
    Unanswered,
    /// No route joins the client to the server.
    Unreachable,
}

pub(super) struct Transaction {
    pub(super) request: Request,
    /// How many requests before this one its train began.
    pub(super) lag: u64,
    /// What is being asked for now, but for the offset.
    pub(super) ask: Header,
    /// The proxy that the latest try went to, for want of a process at the client's node.
    proxy: Option<NodeId>,
    pub(super) answer: Option<Answer>,
    later: Option<Box<Transfer>>,
    pub(super) retries: u32,
    /// On the stopwatch.
    pub(super) started: Time,
    /// On the nodes' clock.
    pub(super) sent: Time,
    /// When to give up on this try, on the nodes' clock.
    pub(super) deadline: Time,
}

/// The segments after the first.
struct Transfer {
    /// Who answered, and so is asked for them.
    source: Endpoint,
    /// The offsets that are awaited.
    awaited: Vec<u32>,
    /// The first that has not been asked for.
    next: u64,
}

impl Transaction {
    #[inline(always)]
    pub(super) fn begin(
        engine: &mut impl Engine,
        sender: &mut Sender<'_>,
        request: Request,
        ask: Header,
    ) -> Self {
        let (started, sent) = (engine.stopwatch(), engine.clock());
        let mut transaction = Self {
            request,
            lag: 0,
            ask,
            proxy: None,
            answer: None,
            later: None,
            retries: 0,
            started,
            sent,
            deadline: Time::NEVER,
        };
        sender.reserve(request.size, 1);
        transaction.try_again(engine, sender);
        transaction
    }

    /// Asks for all that is awaited.
    #[inline(always)]
    fn try_again(&mut self, engine: &mut impl Engine, sender: &Sender<'_>) {
        let (client, tries) = (self.request.client, self.ask.attempt);
        let bypass = tries >= ACTIVE_TRIES || (tries > 0 && tries == sender.retry_policy.retries);
        self.ask.flags.set(Flags::BYPASS, bypass);
        self.deadline = engine.clock() + sender.retry_policy.timeout(self.ask.stamp.size, tries);
        if let Some(transfer) = &self.later {
            return transfer
                .awaited
                .iter()
                .for_each(|offset| self.ask_segment(engine, transfer.source, *offset));
        }
        // A kernel diverts only what it forwards, so the client's own node is asked by name.
        let own = (!bypass && engine.has_process(client)).then_some(client);
        self.proxy =
            if bypass || own.is_some() { None } else { sender.proxy(&self.request, engine) };
        self.ask.flags.set(Flags::RELAYED, self.proxy.is_some());
        let to =
            own.or(self.proxy).map_or(Endpoint::origin(self.request.key.server), Endpoint::node);
        let envelope = Envelope::new(engine.client(client), to, !bypass && self.proxy.is_none());
        engine.send(Packet { envelope, header: Some(self.ask) });
    }

    fn ask_segment(&self, engine: &mut impl Engine, source: Endpoint, offset: u32) {
        let to = if self.ask.flags.contains(Flags::BYPASS) {
            Endpoint::origin(self.request.key.server)
        } else {
            source
        };
        let envelope = Envelope::new(engine.client(self.request.client), to, false);
        engine.send(Packet { envelope, header: Some(Header { offset, ..self.ask }) });
    }

    /// Takes a response with this transaction's id.
    #[inline(always)]
    pub(super) fn receive(
        &mut self,
        engine: &mut impl Engine,
        sender: &mut Sender<'_>,
        arrival: &Arrival,
    ) -> Option<Outcome> {
        let header = &arrival.header;
        // Anything else is a second answer to a segment that was asked for twice.
        match &mut self.later {
            None if header.offset == 0 => {}
            None => return None,
            Some(transfer) => drop(
                transfer
                    .awaited
                    .remove(transfer.awaited.iter().position(|at| *at == header.offset)?),
            ),
        }
        sender.reserve(self.request.size, -1);
        let same_copy = header.offset == 0 || header.stamp == self.ask.stamp;
        if !arrival.intact || !same_copy || header.key != self.request.key {
            return Some(self.abandon(sender, Outcome::Corrupt));
        }
        if header.offset == 0 {
            self.answer = Some(Answer {
                header: *header,
                response_hops: header.response_hops + arrival.hops,
            });
            if header.stamp.size <= SEGMENT {
                return Some(Outcome::Completed(arrival.at));
            }
        }
        self.transfer(engine, sender, arrival)
    }

    /// Keeps the pipeline of a large object full.
    #[inline(never)]
    fn transfer(
        &mut self,
        engine: &mut impl Engine,
        sender: &mut Sender<'_>,
        arrival: &Arrival,
    ) -> Option<Outcome> {
        let Header { stamp, flags, .. } = arrival.header;
        let fresh = || {
            Box::new(Transfer { source: arrival.from, awaited: Vec::new(), next: SEGMENT.into() })
        };
        let mut transfer = self.later.take().unwrap_or_else(fresh);
        // After a bypass the origin stays the source, so a hung node costs its time-outs once.
        let attempt =
            if flags.contains(Flags::BYPASS) { ACTIVE_TRIES.min(self.ask.attempt) } else { 0 };
        self.ask = Header { stamp, attempt, ..self.ask };
        self.ask.flags.set(Flags::BYPASS, attempt > 0);
        self.ask.flags.set(Flags::REST, engine.bundles_segments());
        while transfer.next < stamp.size.into()
            && (transfer.awaited.is_empty()
                || (transfer.awaited.len() < PIPELINE && sender.has_room(self.request.size)))
        {
            let offset = transfer.next as u32;
            transfer.next +=
                u64::from(Header { offset, ..self.ask }.datagrams()) * u64::from(SEGMENT);
            transfer.awaited.push(offset);
            sender.reserve(self.request.size, 1);
            self.ask_segment(engine, transfer.source, offset);
        }
        self.deadline = engine.clock() + sender.retry_policy.timeout(stamp.size, attempt);
        let is_whole = transfer.awaited.is_empty();
        self.later = Some(transfer);
        is_whole.then_some(Outcome::Completed(arrival.at))
    }

    fn abandon(&self, sender: &mut Sender<'_>, outcome: Outcome) -> Outcome {
        let first = usize::from(outcome != Outcome::Corrupt);
        sender.reserve(
            self.request.size,
            -(self.later.as_ref().map_or(first, |transfer| transfer.awaited.len()) as i64),
        );
        outcome
    }

    /// Call when the deadline has come.
    pub(super) fn time_out(
        &mut self,
        engine: &mut impl Engine,
        sender: &mut Sender<'_>,
    ) -> Option<Outcome> {
        if engine.routes().distance(self.request.client, self.request.key.server).is_none() {
            return Some(self.abandon(sender, Outcome::Unreachable));
        }
        if self.ask.attempt >= sender.retry_policy.retries {
            return Some(self.abandon(sender, Outcome::Unanswered));
        }
        // One time-out may be a lost packet. A proxy that has let both tries pass is avoided.
        if let Some(proxy) =
            self.proxy.filter(|_| self.later.is_none() && self.ask.attempt + 1 == ACTIVE_TRIES)
        {
            sender.avoid(self.request.client, proxy, engine.clock());
        }
        self.ask.attempt += 1;
        self.retries += 1;
        self.try_again(engine, sender);
        None
    }

    /// What it adds to a run's figures.
    #[inline]
    pub(super) fn sums(&self, outcome: Outcome) -> Sums {
        let sums = Sums { requests: 1, retries: self.retries.into(), ..Sums::default() };
        match (outcome, &self.answer) {
            (Outcome::Completed(at), Some(answer)) => Sums {
                completed: 1,
                hops: u64::from(answer.header.request_hops.0) + u64::from(answer.response_hops.0),
                hits: answer.is_from_cache().into(),
                latency_ns: at.0.saturating_sub(self.started.0).into(),
                ..sums
            },
            _ => Sums { lost: (outcome != Outcome::Corrupt).into(), ..sums },
        }
    }
}
