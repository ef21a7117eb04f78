//! `hopcache capture`: the packets on a lab's links, as pcapng.

use std::path::PathBuf;
use std::time::Duration;

use hopcache_lab::Capture;
use hopcache_router::settings::value;
use nix::sys::signal::Signal;

use super::which::Which;
use crate::interrupt;
use crate::terminal::{self, Console};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    which: Which,
    /// The nodes whose links to capture, in both directions
    #[arg(default_value = "all")]
    nodes: Vec<String>,
    /// The pcapng file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    write: PathBuf,
    /// End after this many packets
    #[arg(short, long, value_name = "N", value_parser = value::positive::<u64>)]
    count: Option<u64>,
    /// End after this long
    #[arg(long, value_name = "TIME", value_parser = value::period)]
    duration: Option<Duration>,
    /// Keep only this much of each frame; 130 holds the header of a request or a response
    #[arg(short, long, value_name = "BYTES", value_parser = value::positive::<u32>)]
    snap_length: Option<u32>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let Args { which, nodes, write: path, count, duration, snap_length } = args;
    let lab = which.open()?;
    let stop = interrupt::catch(&[Signal::SIGINT, Signal::SIGTERM])?;
    let capture = Capture { nodes: nodes.join(","), path, count, duration, snap_length };
    let totals = lab.capture(&capture, stop, &Console::default())?;
    terminal::say(if totals.dropped > 0 { "warning" } else { "note" }, totals);
    Ok(())
}
