//! The index that gateways and origins share: which object id stands for a URL's variant now.
//!
//! Nothing is ever purged from a router. An id that must not be served again is dropped here, and
//! its copies are left to expire.

use std::hash::BuildHasher;
use std::io;
use std::ops::Range;
use std::rc::{Rc, Weak};

use bytes::Bytes;
use foldhash::fast::FixedState;
use hopcache_router::ObjectId;
use hopcache_router::wire::SEGMENT;
use http::{HeaderMap, HeaderName};
use lru::LruCache;

use super::download::Download;
use super::object::{Head, ID_TAG};
use super::rules;
use super::spool::Spool;

const MAX_URLS: usize = 200_000;
const MAX_VARIANTS: usize = 64;
/// For the URLs, and again for the heads.
const MAX_MEMORY: usize = 128 << 20;
/// What a version takes in memory, as a multiple of its head.
const HEAD_COST: usize = 4;
/// Every number up to 16 divides it, so a URL's ids all keep its place on modulo's rings.
const STRIDE: u64 = 720_720;

/// A response as routers store it.
pub(super) struct Version {
    pub(super) id: ObjectId,
    /// No other version in the lab has it.
    pub(super) revision: u32,
    pub(super) head: Head,
    prefix: Bytes,
    pub(super) body: Rc<Download>,
}

impl Version {
    pub(super) fn size(&self) -> u32 {
        (self.prefix.len() as u64 + self.body.length) as u32
    }

    /// The part of the body that is in the segment at `offset`.
    pub(super) fn span(&self, offset: u32) -> Range<u64> {
        let in_body = |at: u64| at.saturating_sub(self.prefix.len() as u64).min(self.body.length);
        in_body(offset.into())..in_body(u64::from(offset) + u64::from(SEGMENT))
    }

    pub(super) fn segment(&self, offset: u32) -> io::Result<Vec<u8>> {
        let mut segment = if offset == 0 { self.prefix.to_vec() } else { Vec::new() };
        self.body.read(self.span(offset), &mut segment).map(|()| segment)
    }
}

struct Resource {
    /// Changes when the URL is invalidated, so that a fetch from before then is not taken for new.
    generation: u64,
    vary: Vec<HeaderName>,
    variants: Vec<(Vec<u8>, ObjectId, Weak<Version>)>,
    was_uncacheable: bool,
}

/// What a request is to ask the lab for.
pub(super) struct Lookup {
    pub(super) id: ObjectId,
    generation: u64,
    /// The last that its origin sent, which may be stale.
    pub(super) latest: Option<Rc<Version>>,
    pub(super) was_uncacheable: bool,
}

pub(super) struct Catalogue {
    pub(super) spool: Rc<Spool>,
    resources: LruCache<String, Resource>,
    versions: LruCache<u32, Rc<Version>>,
    /// The bytes of the keys of `resources`, and of the heads of `versions`.
    memory: (usize, usize),
    serial: u64,
    revision: u32,
}

impl Catalogue {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            spool: Spool::new()?.into(),
            resources: LruCache::unbounded(),
            versions: LruCache::unbounded(),
            memory: (0, 0),
            serial: 0,
            revision: 0,
        })
    }

    /// With `is_new` the id is one that no cache has, and so the request reaches the origin.
    pub(super) fn look_up(
        &mut self,
        url: &str,
        request: &HeaderMap,
        is_new: impl Fn(ObjectId) -> bool,
    ) -> Lookup {
        while (self.resources.len() >= MAX_URLS || self.memory.0 > MAX_MEMORY)
            && let Some((oldest, _)) = self.resources.pop_lru()
        {
            self.memory.0 -= oldest.len();
        }
        let serial = &mut self.serial;
        let resource = self.resources.get_or_insert_mut_ref(url, || {
            (*serial, self.memory.0) = (*serial + 1, self.memory.0 + url.len());
            Resource {
                generation: *serial,
                vary: Vec::new(),
                variants: Vec::new(),
                was_uncacheable: false,
            }
        });
        let variant = rules::variant(&resource.vary, request);
        let known = resource.variants.iter().find(|(known, ..)| *known == variant);
        let latest = known.and_then(|(.., version)| version.upgrade());
        let has_failed = latest.as_ref().is_some_and(|version| version.body.has_failed.get());
        let id = match known {
            Some((_, id, _)) if !has_failed && !is_new(*id) => *id,
            _ => {
                *serial += 1;
                let ring = FixedState::default().hash_one(url) % STRIDE;
                let id = ObjectId(ID_TAG | ((*serial % ((1 << 40) / STRIDE)) * STRIDE + ring));
                // Others who ask meanwhile join this fetch.
                if known.is_none() || has_failed {
                    resource.bind(variant, id, Weak::new());
                }
                id
            }
        };
        Lookup {
            id,
            generation: resource.generation,
            latest,
            was_uncacheable: resource.was_uncacheable,
        }
    }

    /// Takes in what an origin sent for `lookup`.
    pub(super) fn add(&mut self, lookup: &Lookup, head: Head, body: Rc<Download>) -> Rc<Version> {
        self.revision = self.revision.wrapping_add(1);
        let version = Rc::new(Version {
            id: lookup.id,
            revision: self.revision,
            prefix: head.emit(),
            head,
            body,
        });
        if let Some(resource) = self
            .resources
            .get_mut(&version.head.url)
            .filter(|resource| resource.generation == lookup.generation)
        {
            (resource.vary, resource.was_uncacheable) =
                (rules::vary(&version.head.headers).unwrap_or_default(), false);
            resource.bind(version.head.variant.clone(), version.id, Rc::downgrade(&version));
        }
        let spent = lookup.latest.iter().filter(|old| old.head.remaining().is_zero());
        self.memory.1 -= spent
            .filter_map(|old| self.versions.pop(&old.revision))
            .map(|old| old.prefix.len())
            .sum::<usize>();
        while (self.spool.used() + version.body.length > self.spool.budget
            || HEAD_COST * self.memory.1 > MAX_MEMORY)
            && let Some((_, oldest)) = self.versions.pop_lru()
        {
            self.memory.1 -= oldest.prefix.len();
        }
        self.memory.1 += version.prefix.len();
        self.versions.put(version.revision, version.clone());
        version
    }

    pub(super) fn version(&mut self, revision: u32) -> Option<Rc<Version>> {
        self.versions.get(&revision).cloned()
    }

    pub(super) fn note_uncacheable(&mut self, url: &str) {
        self.resources
            .peek_mut(url)
            .into_iter()
            .for_each(|resource| resource.was_uncacheable = true);
    }

    /// No copy of any variant of the URL will be served again.
    pub(super) fn invalidate(&mut self, url: &str) {
        self.memory.0 -= self.resources.pop(url).map_or(0, |_| url.len());
    }
}

impl Resource {
    fn bind(&mut self, variant: Vec<u8>, id: ObjectId, version: Weak<Version>) {
        self.variants.retain(|(known, known_id, _)| *known != variant && *known_id != id);
        if self.variants.len() == MAX_VARIANTS {
            self.variants.remove(0);
        }
        self.variants.push((variant, id, version));
    }
}
