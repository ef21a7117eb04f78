//! The settings of a run as a whole.

use std::time::Duration;

use hopcache_router::Design;
use hopcache_router::internal::DESIGNS;
use hopcache_router::settings::{ParseError, Setting, value};

use crate::engine_kind::EngineKind;

pub const ENGINE: Setting<Option<EngineKind>> = Setting::of(
    "engine",
    "NAME",
    "netns, udp, sim, or auto: netns where the machine allows it, else udp",
    EngineKind::parse,
)
.or("auto");
pub const SCHEME: Setting<Vec<&'static Design>> = Setting::of(
    "scheme",
    "A[,B…]",
    "The schemes to compare; by default the six of the self-organizing paper",
    schemes,
);
pub const SEED: Setting<u64> =
    Setting::of("seed", "N", "Seeds every random choice", value::count).or("1");
/// `None` stands for `auto`.
pub const WARMUP: Setting<Option<u64>> = Setting::of(
    "warmup",
    "N|auto",
    "Unmeasured requests; auto, until the figures stop drifting, is the default but for a trace \
     or a lab",
    |text| match text.eq_ignore_ascii_case("auto") {
        true => Ok(None),
        false => value::count(text).map(Some),
    },
);
/// Whether it is `sim`.
pub const WARMUP_ENGINE: Setting<bool> = Setting::of(
    "warmup-engine",
    "sim|same",
    "With sim, real nodes start from a simulated warm-up [default: sim under --warmup auto and \
     for `up`]",
    |text| value::choice(text, &[("sim", true), ("same", false)]),
);
/// `None` stands for `auto`.
pub const WORKERS: Setting<Option<u16>> = Setting::of(
    "workers",
    "N|auto",
    "Pack the nodes into this many processes [default: a process for each node]",
    |text| match text.eq_ignore_ascii_case("auto") {
        true => Ok(None),
        false => value::positive(text).map(Some),
    },
);
pub const REQUESTS: Setting<u64> = Setting::of(
    "requests",
    "N",
    "Measured requests; 20000 under --warmup auto, else 5000, and all of a trace",
    value::positive,
);
pub const LOCKSTEP: Setting<bool> = Setting::of(
    "lockstep",
    "",
    "One request at a time, with all that it caused settled; the default in sim, unless time \
     matters",
    value::switch,
);
pub const WINDOW: Setting<u16> = Setting::of(
    "window",
    "N",
    "Keep this many requests outstanding; 64 is the default on real packets",
    value::positive,
);
pub const RATE: Setting<f64> = Setting::of(
    "rate",
    "PER_SECOND",
    "Poisson arrivals at this rate, over all clients",
    value::positive_number,
);
pub const PERIODIC: Setting<bool> = Setting::of(
    "periodic",
    "",
    "One request every --interval, on a real time line; the default where time matters",
    value::switch,
);
pub const INTERVAL: Setting<Duration> = Setting::of(
    "interval",
    "TIME",
    "The time between requests, under --periodic or --lockstep",
    value::period,
)
.or("1ms");
pub const TIMEOUT: Setting<Duration> = Setting::of(
    "timeout",
    "TIME",
    "How long a client waits; by default 250ms more than the network can explain",
    value::period,
);
pub const RETRIES: Setting<u8> = Setting::of(
    "retries",
    "N",
    "How often a client asks again; all but the first retry bypass the nodes",
    value::count,
)
.or("15");
pub const MIN_FRESH: Setting<Duration> = Setting::of(
    "min-fresh",
    "TIME",
    "Clients take only copies with more lifetime left than this",
    value::duration,
)
.or("0s");
/// The table of requests.
pub const PER_REQUEST: Setting<String> =
    Setting::of("per-request", "FILE", "Write a CSV row for each measured request", value::text);
/// Whether it is `all`.
pub const PER_REQUEST_COLUMNS: Setting<bool> = Setting::of(
    "per-request-columns",
    "basic|all",
    "With all, that table also has start_seconds, hit, bytes, latency_ms and retries",
    |text| value::choice(text, &[("basic", false), ("default", false), ("all", true)]),
);
/// The packet capture.
pub const CAPTURE: Setting<String> =
    Setting::of("capture", "FILE", "Write every packet on every link as pcapng", value::text);
/// The report.
pub const REPORT: Setting<String> =
    Setting::of("report", "FILE", "Write the results as an HTML page", value::text);

fn schemes(list: &str) -> Result<Vec<&'static Design>, ParseError> {
    let mut designs: Vec<&Design> = Vec::new();
    for name in list.split(',') {
        let design = DESIGNS.find(name.trim())?;
        if designs.iter().any(|listed| listed.name() == design.name()) {
            return Err(format!("{} is listed twice", design.name()).into());
        }
        designs.push(design);
    }
    Ok(designs)
}

pub const ORIGIN: Setting<String> = Setting::of(
    "origin",
    "[HOST@]NODE=URL|FOLDER",
    "That node's HTTP objects come from this web server or folder; HOST tells several apart",
    value::text,
)
.repeated();
pub const GATEWAY: Setting<String> = Setting::of(
    "gateway",
    "NODE[=PORT]",
    "An HTTP port on loopback, whose requests enter at that node",
    value::text,
)
.repeated();
pub const ACCESS_LOG: Setting<String> = Setting::of(
    "access-log",
    "FILE",
    "Append each gateway's requests to a log that --trace replays",
    value::text,
);
pub const ORIGIN_TIMEOUT: Setting<Duration> =
    Setting::of("origin-timeout", "TIME", "How long a web server may stay silent", value::period)
        .or("30s");
pub const NEAREST_COPY: Setting<bool> = Setting::of(
    "nearest-copy",
    "",
    "Also give a bound for each scheme: the hops to the nearest copy that it holds anywhere",
    value::switch,
);
