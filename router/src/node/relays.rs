//! The requests for later segments that a node is fetching for others.

use std::collections::BTreeMap;

use crate::wire::{Endpoint, Header};

/// Beyond this the oldest is taken to be lost, and its client asks again.
const MAX_RELAYS: usize = 1 << 12;

#[derive(Default)]
pub(crate) struct Relays {
    waiting: BTreeMap<u32, (Endpoint, Header)>,
    latest: u32,
}

impl Relays {
    /// Remembers who asked, and returns the number to find them by.
    pub(super) fn add(&mut self, asker: Endpoint, request: Header) -> u32 {
        if self.waiting.len() == MAX_RELAYS {
            self.waiting.pop_first();
        }
        self.latest = self.latest.wrapping_add(1);
        self.waiting.insert(self.latest, (asker, request));
        self.latest
    }

    pub(super) fn take(&mut self, number: u32, response: &Header) -> Option<(Endpoint, Header)> {
        let (_, request) = self.waiting.get(&number)?;
        let fits = (request.key, request.offset) == (response.key, response.offset);
        fits.then(|| self.waiting.remove(&number)).flatten()
    }
}
