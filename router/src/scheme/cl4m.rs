//! Cache less for more: the cache of highest betweenness on a response's path stores the object.

use super::{Design, Factory, Scheme};
use crate::node::Context;
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design::new("cl4m", "The most central cache on the way back stores", &|setup| {
        let betweenness = setup.map.betweenness();
        let mut sorted = betweenness.clone();
        sorted.sort_by(f64::total_cmp);
        Ok(Factory::new(move |node| {
            let below = sorted.partition_point(|other| *other < betweenness[node.index()]);
            Cl4m { rank: below as u32 + 1 }
        }))
    });

/// The marks: the highest rank that the request has passed, and the address of its cache.
const BEST: usize = 0;
const CHOSEN: usize = 1;

struct Cl4m {
    /// Grows with betweenness, from 1, and fits in a mark.
    rank: u32,
}

impl Scheme for Cl4m {
    fn passes(&mut self, cx: &mut Context<'_>, request: &mut Header) {
        // On a tie the earlier cache, which is nearer the client, stays.
        if self.rank > request.marks[BEST] {
            request.marks[BEST] = self.rank;
            request.marks[CHOSEN] = cx.id().address().to_bits();
        }
    }

    fn keeps(&mut self, cx: &mut Context<'_>, _: &Envelope, response: &mut Header) -> bool {
        response.marks[CHOSEN] == cx.id().address().to_bits()
    }
}
