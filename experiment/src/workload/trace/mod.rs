//! Traces: files of requests, recognised by their content and streamed.

use hopcache_router::settings::{Setting, parse};

/// The trace to replay.
pub const TRACE: Setting<String> =
    Setting::new("trace", "FILE", "A trace to replay; - is standard input", parse::text);
