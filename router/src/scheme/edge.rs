//! Edge caching: only the first cache on a request's path is checked, and only it stores.

use super::{Design, Factory, Scheme};
use crate::node::Context;
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design::new("edge", "Only the first cache is checked, and stores", &|_| {
        Ok(Factory::alike(Edge))
    });

/// The mark with the address of the first cache, or zero before it.
const FIRST: usize = 0;

#[derive(Clone)]
struct Edge;

impl Scheme for Edge {
    fn checks(&self, request: &Header) -> bool {
        request.marks[FIRST] == 0
    }

    fn passes(&mut self, cx: &mut Context<'_>, request: &mut Header) {
        if request.marks[FIRST] == 0 {
            request.marks[FIRST] = cx.id().address().to_bits();
        }
    }

    fn keeps(&mut self, cx: &mut Context<'_>, _: &Envelope, response: &mut Header) -> bool {
        response.marks[FIRST] == cx.id().address().to_bits()
    }
}
