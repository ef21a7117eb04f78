//! Leave a copy down: only the first cache after the one that answered stores the object.

use super::{Design, Factory, Scheme};
use crate::node::Context;
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design::new("lcd", "The first cache after the answer stores", &|_| Ok(Factory::alike(Lcd)));

/// The mark that says a cache has taken the copy.
const TAKEN: usize = 0;

#[derive(Clone)]
struct Lcd;

impl Scheme for Lcd {
    fn keeps(&mut self, _: &mut Context<'_>, _: &Envelope, response: &mut Header) -> bool {
        let first = response.marks[TAKEN] == 0;
        response.marks[TAKEN] = 1;
        first
    }
}
