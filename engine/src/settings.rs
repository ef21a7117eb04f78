//! The settings of a run as a whole.

use std::time::Duration;

use hopcache_router::Design;
use hopcache_router::settings::{Setting, parse};

use crate::engine_kind::EngineKind;

pub const ENGINE: Setting<Option<EngineKind>> = Setting::new(
    "engine",
    "NAME",
    "netns, udp, sim, or auto: netns where the machine allows it, else udp",
    EngineKind::parse,
)
.or("auto");
pub const SCHEME: Setting<Vec<&'static Design>> = Setting::new(
    "scheme",
    "A[,B…]",
    "The schemes to compare; by default the six of the self-organizing paper",
    schemes,
);
pub const SEED: Setting<u64> =
    Setting::new("seed", "N", "Seeds every random choice", parse::count).or("1");
pub const WARMUP: Setting<u64> = Setting::new(
    "warmup",
    "N",
    "Unmeasured requests; 15000 by default, and none for a trace or `load`",
    parse::count,
);
pub const REQUESTS: Setting<u64> = Setting::new(
    "requests",
    "N",
    "Measured requests; 5000 by default, and all of a trace",
    parse::positive,
);
pub const LOCKSTEP: Setting<bool> = Setting::new(
    "lockstep",
    "",
    "One request at a time, with all that it caused settled; the default in sim",
    parse::switch,
);
pub const WINDOW: Setting<u16> = Setting::new(
    "window",
    "N",
    "Keep this many requests outstanding; 64 is the default on real packets",
    parse::positive,
);
pub const RATE: Setting<f64> = Setting::new(
    "rate",
    "PER_SECOND",
    "Poisson arrivals at this rate, over all clients",
    parse::positive_number,
);
pub const INTERVAL: Setting<Duration> = Setting::new(
    "interval",
    "TIME",
    "How far the nodes' clock moves between requests in lockstep",
    parse::period,
)
.or("1ms");
pub const TIMEOUT: Setting<Duration> = Setting::new(
    "timeout",
    "TIME",
    "How long a client waits; by default 250ms more than the network can explain",
    parse::period,
);
pub const RETRIES: Setting<u8> = Setting::new(
    "retries",
    "N",
    "How often a client asks again; all but the first retry bypass the nodes",
    parse::count,
)
.or("15");
pub const MIN_FRESH: Setting<Duration> = Setting::new(
    "min-fresh",
    "TIME",
    "Clients take only copies with more lifetime left than this",
    parse::duration,
)
.or("0s");
/// The table of requests.
pub const PER_REQUEST: Setting<String> =
    Setting::new("per-request", "FILE", "Write a CSV row for each measured request", parse::text);
/// The packet capture.
pub const CAPTURE: Setting<String> =
    Setting::new("capture", "FILE", "Write every packet on every link as pcapng", parse::text);
/// The report.
pub const REPORT: Setting<String> =
    Setting::new("report", "FILE", "Write the results as an HTML page", parse::text);

fn schemes(list: &str) -> Result<Vec<&'static Design>, String> {
    let mut designs: Vec<&Design> = Vec::new();
    for name in list.split(',') {
        let design = Design::named(name.trim())?;
        if designs.iter().any(|listed| listed.name() == design.name()) {
            return Err(format!("{} is listed twice", design.name()));
        }
        designs.push(design);
    }
    Ok(designs)
}
