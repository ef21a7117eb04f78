//! Each cache on a response's path stores the object with a fixed probability.

use rand::RngExt;

use super::{Design, Scheme, alike, everywhere};
use crate::node::Context;
use crate::settings::{Setting, parse};
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design = Design {
    name: "bernoulli",
    settings: &[&PROBABILITY],
    caches: everywhere,
    prepare: |setup| alike(Bernoulli { probability: setup.settings.get(&PROBABILITY)? }),
};

const PROBABILITY: Setting<f64> = Setting::new(
    "store-probability",
    "SHARE",
    "The chance that a bernoulli cache stores an object",
    parse::share,
)
.or("0.2");

#[derive(Clone)]
struct Bernoulli {
    probability: f64,
}

impl Scheme for Bernoulli {
    fn keeps(&mut self, cx: &mut Context<'_, '_>, _: &Envelope, _: &mut Header) -> bool {
        cx.node.rng.random_bool(self.probability)
    }
}
