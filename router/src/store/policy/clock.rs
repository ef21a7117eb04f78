//! CLOCK: first in, first out, but a copy that was used since it last came up goes round again.

use foldhash::HashSet;

use super::list::List;
use crate::{ObjectKey, Policy};

#[derive(Default)]
pub(super) struct Clock {
    ring: List,
    used: HashSet<ObjectKey>,
}

impl Policy for Clock {
    fn stored(&mut self, key: ObjectKey, _: u32) {
        self.ring.push(key, 0);
    }

    fn used(&mut self, key: ObjectKey) {
        self.used.insert(key);
    }

    fn removed(&mut self, key: ObjectKey) {
        self.ring.remove(key);
        self.used.remove(&key);
    }

    fn victim(&mut self) -> Option<ObjectKey> {
        loop {
            let (key, _) = self.ring.oldest()?;
            if !self.used.remove(&key) {
                return Some(key);
            }
            self.ring.renew(key);
        }
    }
}
