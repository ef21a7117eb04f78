//! Leave a copy down: only the first cache after the one that answered stores the object.

use super::{Design, Scheme, alike, everywhere};
use crate::node::Context;
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design { name: "lcd", settings: &[], caches: everywhere, prepare: |_| alike(Lcd) };

/// The mark that says a cache has taken the copy.
const TAKEN: usize = 0;

#[derive(Clone)]
struct Lcd;

impl Scheme for Lcd {
    fn keeps(&mut self, _: &mut Context<'_, '_>, _: &Envelope, response: &mut Header) -> bool {
        let first = response.marks[TAKEN] == 0;
        response.marks[TAKEN] = 1;
        first
    }
}
