//! One transaction, with its path.

use std::time::Duration;

use hopcache_router::Traits;
use hopcache_router::settings::Settings;
use hopcache_router::wire::Flags;
use hopcache_workload::Request;

use super::retry::RetryPolicy;
use super::sender::Sender;
use super::transaction::{Outcome, Transaction};
use super::{TransactionId, ask, journey};
use crate::engine::Engine;
use crate::error::Error;
use crate::results::Journey;
use crate::settings::MIN_FRESH;

pub fn single(
    engine: &mut impl Engine,
    settings: &Settings,
    traits: &Traits,
    request: Request,
    min_fresh: Option<Duration>,
    run: u16,
) -> Result<Journey, Error> {
    let retry_policy = RetryPolicy::of(settings, traits, engine.network())?;
    let sender = &mut Sender::new(retry_policy, traits, engine);
    let mut ask = ask(
        TransactionId::new(run, true, 0),
        &request,
        min_fresh.unwrap_or(settings.get(&MIN_FRESH)?),
    );
    ask.flags.insert(Flags::TRACE);
    let mut transaction = Transaction::begin(engine, sender, request, ask);
    let outcome = loop {
        let mut arrivals = Vec::new();
        engine.wait(transaction.deadline, &mut arrivals)?;
        let mut ours =
            arrivals.iter().filter(|arrival| arrival.header.transaction == ask.transaction);
        let answered = ours.find_map(|arrival| transaction.receive(engine, sender, arrival));
        let is_overdue = engine.clock() >= transaction.deadline;
        if let Some(outcome) =
            answered.or_else(|| is_overdue.then(|| transaction.time_out(engine, sender))?)
        {
            break outcome;
        }
    };
    journey(engine, &transaction, outcome, &mut Vec::new()).ok_or_else(|| {
        let [client, server] =
            [request.client, request.key.server].map(|node| engine.network().name(node));
        Error::Lab(match outcome {
            Outcome::Unreachable => format!("no route leads from {client} to {server}"),
            Outcome::Corrupt => "the answer had the wrong bytes".into(),
            _ => format!("{server} did not answer any of {} tries", transaction.retries + 1),
        })
    })
}
