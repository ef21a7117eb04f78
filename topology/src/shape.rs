//! What a link does to the packets that cross it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The behaviour of each direction of a link. The default is ideal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    /// Propagation delay.
    pub delay: Duration,
    /// Bits a second, or `None` for no limit.
    pub rate: Option<u64>,
    /// The chance that a packet is lost.
    pub loss: f64,
    /// Packets that may wait for a link with a rate. More are dropped.
    pub queue: u32,
}

impl Shape {
    /// Whether packets cross at once and without loss.
    pub fn is_ideal(&self) -> bool {
        self.delay.is_zero() && self.rate.is_none() && self.loss == 0.0
    }
}
