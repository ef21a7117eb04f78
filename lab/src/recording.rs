//! Capturing the packets of a lab that stays.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use hopcache_engine::internal::index;
use hopcache_engine::{Error, Observer};
use hopcache_router::Map;
use hopcache_topology::LinkIndex;

use crate::capture::{Limits, Recorder, Totals, Writer};
use crate::lab::Lab;

/// Reading in batches leaves the processors to the lab.
const REST: Duration = Duration::from_millis(3);

/// What [`Lab::capture`] records, and for how long.
#[derive(Clone, Debug)]
pub struct Capture {
    /// The nodes whose links are captured, in both directions.
    pub nodes: String,
    /// The file, or `-` for standard output.
    pub path: PathBuf,
    /// The most packets.
    pub count: Option<u64>,
    /// The longest time.
    pub duration: Option<Duration>,
    /// The most bytes of each frame.
    pub snap_length: Option<u32>,
}

impl Lab {
    /// Captures until a limit is reached, `stop` is set, the lab ends, or a pipe's reader leaves.
    pub fn capture(
        &self,
        capture: &Capture,
        stop: &AtomicBool,
        observer: &dyn Observer,
    ) -> Result<Totals, Error> {
        let nodes = self.select(&capture.nodes)?;
        let around = nodes.iter().flat_map(|node| self.network.graph.neighbours(index(*node)));
        let mut links: Vec<LinkIndex> = around.map(|(_, link)| *link).collect();
        links.sort_unstable();
        links.dedup();
        let listening = format!("listening on {} links of lab {}", links.len(), self.name);

        let about = (self.description.blueprint.engine, vec![self.description.scheme.clone()]);
        let limits = Limits { packets: capture.count, bytes_per_packet: capture.snap_length };
        let writer = Writer::create(&capture.path, &self.network, links, about, limits)?;
        let mut recorder = Recorder::attach(&self.channel, writer)?;
        observer.note(&listening);
        let start = Instant::now();
        let is_over = || capture.duration.is_some_and(|duration| start.elapsed() >= duration);
        while !(stop.load(Relaxed) || is_over() || recorder.writer.is_done()) {
            if let Err(gone) = self.channel.check() {
                observer.note(&gone.to_string());
                break;
            }
            std::thread::sleep(REST);
            recorder.pump()?;
        }
        Ok(recorder.detach()?.finish()?)
    }

    /// The names of the nodes, in the order of their addresses.
    pub fn node_names(&self) -> impl Iterator<Item = &str> {
        self.network.nodes().map(|node| self.network.name(node))
    }
}
