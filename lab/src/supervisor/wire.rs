//! Delay, rate and loss for the links of the `udp` engine.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use hopcache_router::io::SharedState;
use hopcache_router::io::overlay::{Held, Wire};
use hopcache_topology::Shape;
use hopcache_topology::netns::Pacer;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// By link.
#[derive(Clone, Default)]
pub(super) struct Shapes(Arc<Mutex<Vec<Shape>>>);

impl Shapes {
    fn lock(&self) -> MutexGuard<'_, Vec<Shape>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn set(&self, shared: &SharedState, shapes: &[Shape]) {
        *self.lock() = shapes.to_vec();
        shapes
            .iter()
            .enumerate()
            .for_each(|(link, shape)| shared.set_shaped(link, !shape.is_ideal()));
    }

    /// Holds each frame for as long as its link would.
    pub(super) fn enforce(&self, mut wire: Wire, seed: u64) -> io::Result<Infallible> {
        let (start, mut losses) = (Instant::now(), ChaCha8Rng::seed_from_u64(seed));
        let mut pacers = HashMap::<usize, Pacer>::default();
        // By when they land, and then by when they came.
        let (mut held, mut taken) = (BTreeMap::<(Duration, u64), Held>::new(), 0);
        loop {
            let timeout =
                held.first_key_value().map(|((due, _), _)| due.saturating_sub(start.elapsed()));
            for frame in wire.receive(timeout)? {
                let (shape, pacer) =
                    (self.lock()[frame.way.link()], pacers.entry(frame.way.index()).or_default());
                taken += 1;
                match pacer.admit(&shape, start.elapsed(), frame.bytes(), &mut losses) {
                    Ok(due) => drop(held.insert((due, taken), frame)),
                    Err(_) => wire.lose(frame),
                }
            }
            let now = start.elapsed();
            while let Some(first) = held.first_entry().filter(|first| first.key().0 <= now) {
                wire.release(first.remove());
            }
        }
    }
}
