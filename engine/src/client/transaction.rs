//! A client's side of one transaction: asking, asking again, and gathering an object's segments.

use std::time::Duration;

use hopcache_router::wire::{Endpoint, Envelope, Flags, Header, Packet, SEGMENT};
use hopcache_router::{Hops, NodeId, Time};
use hopcache_workload::Request;

use crate::engine::{Arrival, Engine};
use crate::network::Network;

/// Tries that nodes may see. Later ones go straight to the origin, past any hung node.
const ACTIVE_TRIES: u8 = 2;
/// What a client allows for busy processes.
const SLACK: Duration = Duration::from_millis(250);
/// And beyond that, on real packets, this many times what answers have lately taken.
const USUAL_LATENCIES: u32 = 4;
/// Where queues can form, each retry waits twice as long, this many times over.
const MAX_DOUBLINGS: u8 = 6;

/// How clients ask again.
#[derive(Clone, Copy, Debug)]
pub(super) struct RetryPolicy {
    retries: u8,
    timeout: Duration,
    seconds_per_byte: f64,
    /// A moving mean of how long first tries take, unless the user has set the time-out.
    usual: Option<Duration>,
}

impl RetryPolicy {
    /// `patience` is how long the scheme's nodes may hold a request back.
    pub(super) fn new(
        retries: u8,
        timeout: Option<Duration>,
        patience: Duration,
        network: &Network,
    ) -> Self {
        let (delay, seconds_per_byte) =
            if timeout.is_none() { network.longest_trip() } else { Default::default() };
        let usual = timeout.is_none().then_some(Duration::ZERO);
        // Allow for two round trips, as through a proxy.
        let timeout = timeout.unwrap_or(SLACK + patience + 4 * delay);
        Self { retries, timeout, seconds_per_byte: 4.0 * seconds_per_byte, usual }
    }

    /// Takes note of how long a first try took. Without that a busy machine would look like loss,
    /// and retries, which bypass the caches, would change the figures.
    pub(super) fn observe(&mut self, latency: Duration) {
        self.usual = self.usual.map(|usual| (7 * usual + latency) / 8);
    }

    fn timeout(&self, size: u32, tries: u8) -> Duration {
        let timeout = match self.usual {
            Some(usual) if !usual.is_zero() => self.timeout + usual * USUAL_LATENCIES,
            _ => self.timeout,
        };
        if self.seconds_per_byte == 0.0 {
            return timeout;
        }
        let sending = self.seconds_per_byte * (f64::from(size) + 2.0 * Header::LEN as f64);
        (timeout + Duration::from_secs_f64(sending)) * (1 << tries.min(MAX_DOUBLINGS))
    }
}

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
    /// What is being asked for now.
    pub(super) ask: Header,
    /// Whom later segments are asked of.
    source: Option<Endpoint>,
    pub(super) answer: Option<Answer>,
    pub(super) retries: u32,
    /// On the stopwatch.
    pub(super) started: Time,
    /// When to give up on this try, on the nodes' clock.
    pub(super) deadline: Time,
}

impl Transaction {
    #[inline]
    pub(super) fn begin(
        engine: &mut impl Engine,
        retry_policy: &RetryPolicy,
        request: Request,
        ask: Header,
    ) -> Self {
        let started = engine.stopwatch();
        let mut transaction = Self {
            request,
            ask,
            source: None,
            answer: None,
            retries: 0,
            started,
            deadline: Time::NEVER,
        };
        transaction.send(engine, retry_policy);
        transaction
    }

    #[inline]
    fn send(&mut self, engine: &mut impl Engine, retry_policy: &RetryPolicy) {
        let (client, tries) = (self.request.client, self.ask.attempt);
        let bypass = tries >= ACTIVE_TRIES || (tries > 0 && tries == retry_policy.retries);
        self.ask.flags.set(Flags::BYPASS, bypass);
        let origin = Endpoint::origin(self.request.key.server);
        let to = match self.source {
            _ if bypass => origin,
            Some(source) => source,
            // A kernel diverts only what it forwards, so the client's own node is asked by name.
            None if engine.has_process(client) => Endpoint::node(client),
            None => origin,
        };
        self.deadline = engine.clock() + retry_policy.timeout(self.ask.stamp.size, tries);
        let envelope = Envelope::new(engine.client(client), to, !bypass);
        engine.send(Packet { envelope, header: Some(self.ask) });
    }

    /// Takes a response with this transaction's id.
    #[inline]
    pub(super) fn receive<E: Engine>(
        &mut self,
        engine: &mut E,
        retry_policy: &RetryPolicy,
        arrival: &Arrival,
    ) -> Option<Outcome> {
        let header = &arrival.header;
        if header.offset != self.ask.offset {
            // A second answer to a segment that was asked for twice.
            return None;
        }
        let same_copy = header.offset == 0 || header.stamp == self.ask.stamp;
        if !arrival.intact || !same_copy || header.key != self.request.key {
            return Some(Outcome::Corrupt);
        }
        if header.offset == 0 {
            self.answer = Some(Answer {
                header: *header,
                response_hops: header.response_hops + arrival.hops,
            });
        }
        let next = header.offset.saturating_add(SEGMENT);
        if !E::MOVES_BYTES || next >= header.stamp.size {
            return Some(Outcome::Completed(arrival.at));
        }
        // After a bypass the origin stays the source, so a hung node costs its time-outs once.
        let attempt = if header.flags.contains(Flags::BYPASS) {
            ACTIVE_TRIES.min(self.ask.attempt)
        } else {
            0
        };
        self.source = Some(arrival.from);
        self.ask = Header { offset: next, stamp: header.stamp, attempt, ..self.ask };
        self.send(engine, retry_policy);
        None
    }

    /// Call when the deadline has come.
    pub(super) fn time_out(
        &mut self,
        engine: &mut impl Engine,
        retry_policy: &RetryPolicy,
    ) -> Option<Outcome> {
        if engine.routes().distance(self.request.client, self.request.key.server).is_none() {
            return Some(Outcome::Unreachable);
        }
        if self.ask.attempt >= retry_policy.retries {
            return Some(Outcome::Unanswered);
        }
        self.ask.attempt += 1;
        self.retries += 1;
        self.send(engine, retry_policy);
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_answers_lengthen_the_default_time_out_but_not_a_chosen_one() {
        let settings = [("topology", "line:2")].into_iter().collect();
        let network = Network::load(&settings, &mut Vec::new()).unwrap();
        let after_slow_answers = |chosen| {
            let mut retry_policy = RetryPolicy::new(15, chosen, Duration::ZERO, &network);
            (0..100).for_each(|_| retry_policy.observe(Duration::from_millis(200)));
            (retry_policy.timeout(1000, 0).as_secs_f64() * 1e3).round()
        };
        assert_eq!(after_slow_answers(None), 250.0 + 4.0 * 200.0);
        assert_eq!(after_slow_answers(Some(Duration::from_millis(70))), 70.0);
    }
}
