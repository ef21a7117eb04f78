//! `hopcache get`: one transaction in a lab, with the path that it took.

use std::time::Duration;

use hopcache_lab::Get;
use hopcache_router::settings::{ParseError, value};

use super::which::Which;
use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    which: Which,
    /// The client's node
    #[arg(long, value_name = "NODE")]
    from: String,
    /// The node of the object's origin
    #[arg(long, value_name = "NODE")]
    server: String,
    /// The object's number
    #[arg(long, value_name = "ID")]
    object: u64,
    /// The size that the origin gives the object
    #[arg(long, visible_alias = "size", default_value = "1kB", value_name = "BYTES", value_parser = size)]
    object_size: u32,
    /// Take only a copy with more lifetime left than this
    #[arg(long, value_name = "TIME", value_parser = value::duration)]
    min_fresh: Option<Duration>,
    /// Print the transaction as JSON
    #[arg(long)]
    json: bool,
}

fn size(text: &str) -> Result<u32, ParseError> {
    value::bytes(text)?.try_into().map_err(|_| "an object must be under 4 GiB".into())
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let Args { which, from, server, object, object_size: size, min_fresh, json } = args;
    let journey = which.open()?.get(&Get { from, server, object, size, min_fresh })?;
    if json {
        return terminal::print_json(&journey);
    }
    let source = if journey.from_cache { "cache" } else { "origin" };
    let counts = [
        ("detours", journey.detours.into()),
        ("false detours", journey.false_detours.into()),
        ("retries", journey.retries),
    ];
    let notable = counts.iter().filter(|(_, count)| *count > 0);
    let notable: String = notable.map(|(what, count)| format!(", {what}: {count}")).collect();
    Ok(terminal::print(format_args!(
        "object {object} of {}: {} bytes, verified, from the {source} at {}\nrequest   \
         {}\nresponse  {}\n{} round-trip hops in {:.2} ms{notable}",
        journey.server,
        journey.size,
        journey.served_by,
        journey.request_path.join(" > "),
        journey.response_path.join(" > "),
        journey.round_trip_hops,
        journey.latency_ms,
    ))?)
}
