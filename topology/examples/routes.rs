//! Times generating a topology and routing between random pairs of its nodes:
//! `cargo run --release --example routes -- SPEC PAIRS`.

use std::error::Error;
use std::time::Duration;

use hopcache_topology::{NodeIndex, Routes, load};
use nix::sys::resource::{UsageWho, getrusage};
use nix::time::{ClockId, clock_gettime};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn cpu_time() -> nix::Result<Duration> {
    clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID).map(Duration::from)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [spec, pairs] = &arguments[..] else { return Err("usage: routes SPEC PAIRS".into()) };
    let graph = load(spec, 1)?.graph;
    let routes = Routes::new(&graph);
    let (nodes, links, ready) = (graph.nodes().len(), graph.links().len(), cpu_time()?);
    println!("{nodes} nodes and {links} links, ready after {ready:.1?} of CPU time");

    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut steps = 0_u64;
    for _ in 0..pairs.parse::<u64>()? {
        let [mut at, to] = [(); 2].map(|()| NodeIndex(random.random_range(0..nodes as u32)));
        while let Some(step) = routes.step(at, to) {
            (at, steps) = (step.next, steps + 1);
        }
    }
    let millions = steps as f64 / 1e6 / (cpu_time()? - ready).as_secs_f64();
    let peak = getrusage(UsageWho::RUSAGE_SELF)?.max_rss() >> 10;
    println!("{steps} steps, {millions:.1} million a second, {peak} MiB at the peak");
    Ok(())
}
