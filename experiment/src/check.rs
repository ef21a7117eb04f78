//! What the author of a scheme should know before quoting it.

use hopcache_engine::results::SchemeResult;
use hopcache_engine::{Error, Observer, Scenario};
use serde::Serialize;

use crate::Experiment;

/// Small caches on a small network, so that every hook runs within a few seconds.
const DEFAULTS: [(&str, &str); 5] = [
    ("topology", "transit-stub:nodes=60"),
    ("objects", "200"),
    ("cache-slots", "8"),
    ("warmup", "0"),
    ("requests", "1000"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Passed,
    Failed,
    /// This machine cannot run it.
    Skipped,
}

#[derive(Debug, Serialize)]
pub struct Check {
    pub name: String,
    pub verdict: Verdict,
    pub detail: String,
}

/// A run's figures, and its per-request table.
struct Trial(SchemeResult, String);

/// A check passes or fails with a sentence.
type Finding = (bool, String);

pub fn scheme(name: &str, given: &Scenario, observer: &dyn Observer) -> Result<Vec<Check>, Error> {
    let has_workload = ["workload", "trace", "class"].iter().any(|key| given.settings().has(key));
    let defaults = DEFAULTS.into_iter().filter(|(key, _)| !has_workload || *key != "objects");
    let mut base = Scenario::from_pairs(defaults)?.overridden_by(given);
    base.set("scheme", name)?;
    let rows = tempfile::NamedTempFile::new()?;
    base.set("per-request", &rows.path().to_string_lossy())?;
    let trial = |pairs: &[(&str, &str)]| -> Result<Trial, Error> {
        let scenario = base.clone().overridden_by(&Scenario::from_pairs(pairs.iter().copied())?);
        let result = Experiment::prepare(&scenario)?.run(&())?.results.remove(0);
        Ok(Trial(result, std::fs::read_to_string(rows.path())?))
    };
    let in_lockstep = |engine| trial(&[("engine", engine), ("lockstep", "true")]);
    let mut checks = Vec::new();
    let mut check = |name: &str, work: &dyn Fn() -> Result<Finding, Error>| {
        observer.stage(name, None);
        let (verdict, detail) = match work() {
            Ok((true, detail)) => (Verdict::Passed, detail),
            Ok((false, detail)) | Err(Error::Hook(detail)) => (Verdict::Failed, detail),
            Err(Error::Lab(refusal))
                if name.ends_with("netns") && hopcache_topology::netns::probe().is_err() =>
            {
                (Verdict::Skipped, refusal)
            }
            Err(error) => return Err(error),
        };
        checks.push(Check { name: name.into(), verdict, detail });
        Ok(())
    };
    let first = in_lockstep("sim")?;
    check("repeats", &|| {
        Ok(same(
            &first,
            &in_lockstep("sim")?,
            "draw from the node's own random stream, and share no state between nodes or runs",
        ))
    })?;
    for engine in ["udp", "netns"] {
        let advice =
            "nodes must share no state, and the order of simultaneous messages must decide nothing";
        check(&format!("agrees on {engine}"), &|| Ok(same(&first, &in_lockstep(engine)?, advice)))?;
    }
    let dying =
        [("engine", "sim"), ("fault", "100 node kill 30%"), ("fault", "600 node start 30%")];
    check("survives dead nodes", &|| Ok(whole(&trial(&dying)?)))?;
    check("survives plain routers", &|| {
        Ok(whole(&trial(&[("engine", "sim"), ("inactive", "30%")])?))
    })?;
    check("survives lossy links", &|| {
        Ok(whole(&trial(&[("engine", "sim"), ("link-loss", "1%"), ("link-delay", "1ms")])?))
    })?;
    // Clients that ask again go round the nodes, which would hide a scheme that swallows requests.
    let (requests, retries) = (first.0.requests, first.0.retries);
    check("answers at the first try", &|| {
        Ok((retries == 0, format!("{retries} retries in {requests} requests, with no fault")))
    })?;
    Ok(checks)
}

fn same(Trial(ours, our_rows): &Trial, Trial(theirs, their_rows): &Trial, advice: &str) -> Finding {
    match our_rows.lines().zip(their_rows.lines()).find(|(a, b)| a != b) {
        Some((a, b)) => (false, format!("one run has the row {a} and the other {b}; {advice}")),
        None if (ours.counters, &ours.scheme_counters)
            != (theirs.counters, &theirs.scheme_counters) =>
        {
            (false, format!("the requests fared alike, but the counters differ; {advice}"))
        }
        None => (true, format!("{} requests fared alike", ours.requests)),
    }
}

fn whole(Trial(result, _): &Trial) -> Finding {
    let SchemeResult { requests, completed, retries, .. } = result;
    (
        completed == requests,
        format!("{completed} of {requests} requests were answered, with {retries} retries"),
    )
}
