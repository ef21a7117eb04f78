//! S3-FIFO. New copies pass through a small queue, a tenth of the capacity, and only those that
//! are used there move to the main queue. The keys of the others are remembered for a while, and
//! an object that comes back within it goes straight to the main queue.

use foldhash::fast::RandomState;
use lru::LruCache;

use super::slots::{Queue, Slot, Slots};
use super::{Capacity, Contents, Entry, ObjectKey};

const USES_TO_PROMOTE: u8 = 2;
const MAX_USES: u8 = 3;

struct Note {
    uses: u8,
    in_main: bool,
}

struct S3Fifo {
    capacity: Capacity,
    slots: Slots<Note>,
    small: Queue,
    small_weight: u64,
    main: Queue,
    /// Evicted keys with their weights, oldest first, up to the weight of the main queue.
    ghosts: LruCache<ObjectKey, u64, RandomState>,
    ghost_weight: u64,
}

pub(super) fn make(capacity: Capacity, _: u64) -> Box<dyn Contents> {
    Box::new(S3Fifo {
        capacity,
        slots: Slots::new(),
        small: Queue::EMPTY,
        small_weight: 0,
        main: Queue::EMPTY,
        ghosts: LruCache::unbounded_with_hasher(RandomState::default()),
        ghost_weight: 0,
    })
}

impl S3Fifo {
    fn weight(&self, slot: Slot) -> u64 {
        self.capacity.weight(self.slots[slot].entry.stamp.size)
    }

    fn small_room(&self) -> u64 {
        self.capacity.limit().div_ceil(10)
    }

    fn dequeue(&mut self, slot: Slot) {
        if self.slots[slot].note.in_main {
            self.slots.unlink(&mut self.main, slot);
        } else {
            self.small_weight -= self.weight(slot);
            self.slots.unlink(&mut self.small, slot);
        }
    }

    /// `None` if every copy in the small queue has earned a place in the main one.
    fn evict_small(&mut self) -> Option<(ObjectKey, Entry)> {
        loop {
            let slot = self.small.oldest()?;
            self.dequeue(slot);
            if self.slots[slot].note.uses < USES_TO_PROMOTE {
                let (weight, (key, entry)) = (self.weight(slot), self.slots.release(slot));
                self.remember(key, weight);
                return Some((key, entry));
            }
            self.slots[slot].note = Note { uses: 0, in_main: true };
            self.slots.push(&mut self.main, slot);
        }
    }

    fn evict_main(&mut self) -> Option<(ObjectKey, Entry)> {
        loop {
            let slot = self.main.oldest()?;
            if self.slots[slot].note.uses == 0 {
                return Some(self.slots.take(&mut self.main, slot));
            }
            self.slots[slot].note.uses -= 1;
            self.slots.renew(&mut self.main, slot);
        }
    }

    fn remember(&mut self, key: ObjectKey, weight: u64) {
        self.ghosts.put(key, weight);
        self.ghost_weight += weight;
        while self.ghost_weight > self.capacity.limit() - self.small_room()
            && let Some((_, weight)) = self.ghosts.pop_lru()
        {
            self.ghost_weight -= weight;
        }
    }
}

impl Contents for S3Fifo {
    fn get(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        let slot = self.slots.find(key)?;
        let uses = &mut self.slots[slot].note.uses;
        *uses = MAX_USES.min(*uses + 1);
        Some(&mut self.slots[slot].entry)
    }

    fn peek(&mut self, key: ObjectKey) -> Option<&mut Entry> {
        self.slots.entry(key)
    }

    fn insert(&mut self, key: ObjectKey, entry: Entry) {
        let ghost = self.ghosts.pop(&key);
        let slot = self.slots.add(key, entry, Note { uses: 0, in_main: ghost.is_some() });
        if let Some(weight) = ghost {
            self.ghost_weight -= weight;
            self.slots.push(&mut self.main, slot);
        } else {
            self.small_weight += self.weight(slot);
            self.slots.push(&mut self.small, slot);
        }
    }

    fn evict(&mut self, _: u32) -> Option<(ObjectKey, Entry)> {
        let small_first = self.small_weight >= self.small_room() || self.main.oldest().is_none();
        small_first.then(|| self.evict_small()).flatten().or_else(|| self.evict_main())
    }

    fn remove(&mut self, key: ObjectKey) -> Option<Entry> {
        let slot = self.slots.find(key)?;
        self.dequeue(slot);
        Some(self.slots.release(slot).1)
    }

    fn for_each(&self, visit: &mut dyn FnMut(ObjectKey, &Entry)) {
        self.slots.for_each(visit);
    }
}
