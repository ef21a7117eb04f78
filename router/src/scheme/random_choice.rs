//! One cache on a response's path, chosen uniformly, stores the object.

use rand::RngExt;

use super::{Design, Factory, Scheme};
use crate::node::Context;
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design::new("random-choice", "One cache on the way back stores", &|_| {
        Ok(Factory::alike(RandomChoice))
    });

/// The marks: how many caches the request has passed, and the address of the chosen one.
const PASSED: usize = 0;
const CHOSEN: usize = 1;

#[derive(Clone)]
struct RandomChoice;

impl Scheme for RandomChoice {
    /// Reservoir sampling, since no cache knows how many more will follow.
    fn passes(&mut self, cx: &mut Context<'_>, request: &mut Header) {
        request.marks[PASSED] = request.marks[PASSED].saturating_add(1);
        if cx.node.rng.random_range(0..request.marks[PASSED]) == 0 {
            request.marks[CHOSEN] = cx.id().address().to_bits();
        }
    }

    fn keeps(&mut self, cx: &mut Context<'_>, _: &Envelope, response: &mut Header) -> bool {
        response.marks[CHOSEN] == cx.id().address().to_bits()
    }
}
