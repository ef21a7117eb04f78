//! Each cache on a response's path stores the object with a fixed probability.

use rand::RngExt;

use super::{Design, Factory, Scheme};
use crate::node::Context;
use crate::settings::{Setting, value};
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design::new("bernoulli", "Each cache on the way back stores with a fixed chance", &|setup| {
        Ok(Factory::alike(Bernoulli { probability: setup.settings.get(&PROBABILITY)? }))
    })
    .with_settings(&[&PROBABILITY]);

const PROBABILITY: Setting<f64> = Setting::of(
    "store-probability",
    "SHARE",
    "The chance that a bernoulli cache stores an object",
    value::share,
)
.or("0.2");

#[derive(Clone)]
struct Bernoulli {
    probability: f64,
}

impl Scheme for Bernoulli {
    fn keeps(&mut self, cx: &mut Context<'_>, _: &Envelope, _: &mut Header) -> bool {
        cx.node.rng.random_bool(self.probability)
    }
}
