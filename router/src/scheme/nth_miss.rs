//! A cache stores an object only once it has missed it several times.

use std::num::NonZeroUsize;

use lru::LruCache;

use super::{Design, Scheme, everywhere};
use crate::ObjectKey;
use crate::node::Context;
use crate::settings::{Setting, parse};
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design = Design {
    name: "nth-miss",
    settings: &[&MISSES],
    caches: everywhere,
    prepare: |setup| {
        let needed = setup.settings.get(&MISSES)?;
        Ok(Box::new(move |_node| Box::new(NthMiss { needed, misses: LruCache::new(REMEMBERED) })))
    },
};

const MISSES: Setting<u8> =
    Setting::new("misses", "N", "The miss on which nth-miss stores an object", parse::positive)
        .or("2");

/// A node's memory must not grow with the number of objects.
const REMEMBERED: NonZeroUsize = NonZeroUsize::new(1000).unwrap();

struct NthMiss {
    needed: u8,
    misses: LruCache<ObjectKey, u8>,
}

impl Scheme for NthMiss {
    fn passes(&mut self, _: &mut Context<'_, '_>, request: &mut Header) {
        let misses = self.misses.get_or_insert_mut(request.key, || 0);
        *misses = misses.saturating_add(1);
    }

    fn keeps(&mut self, _: &mut Context<'_, '_>, _: &Envelope, response: &mut Header) -> bool {
        self.misses.peek(&response.key).is_some_and(|misses| *misses >= self.needed)
    }
}

#[cfg(test)]
mod tests {
    use crate::scheme::bench::Line;

    #[test]
    fn an_object_is_stored_on_its_nth_miss() {
        // The client is at node 0, and the server at node 3.
        let mut line = Line::new(4, &super::DESIGN, &[]);
        assert_eq!([7, 8, 7, 7, 8].map(|object| line.answerer(object)), [3, 3, 3, 0, 3]);

        let mut line = Line::new(4, &super::DESIGN, &[("misses", "3")]);
        assert_eq!([7; 4].map(|object| line.answerer(object)), [3, 3, 3, 0]);
    }
}
