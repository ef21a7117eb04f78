//! The bytes of a stored object.

use bytes::Bytes;

use crate::wire::SEGMENT;

/// The segments of an object that a node has seen so far. In the simulator there are none.
#[derive(Debug, Default)]
pub(crate) struct Body(Option<Box<Segments>>);

#[derive(Debug)]
struct Segments {
    first: Bytes,
    later: Vec<(u32, Bytes)>,
}

impl Segments {
    #[inline(never)]
    fn starting(first: &[u8]) -> Box<Self> {
        Box::new(Self { first: Bytes::copy_from_slice(first), later: Vec::new() })
    }
}

impl Body {
    #[inline]
    pub(crate) fn new(first: &[u8]) -> Self {
        Self((!first.is_empty()).then(|| Segments::starting(first)))
    }

    pub(crate) fn first(&self) -> Bytes {
        self.0.as_ref().map_or_else(Bytes::new, |segments| segments.first.clone())
    }

    pub(crate) fn later(&self, offset: u32) -> Option<Bytes> {
        let later = &self.0.as_ref()?.later;
        later.binary_search_by_key(&offset, |(at, _)| *at).ok().map(|found| later[found].1.clone())
    }

    pub(crate) fn fill(&mut self, offset: u32, segment: &[u8]) {
        debug_assert!(offset >= SEGMENT);
        if let Some(segments) = &mut self.0
            && let Err(place) = segments.later.binary_search_by_key(&offset, |(at, _)| *at)
        {
            segments.later.insert(place, (offset, Bytes::copy_from_slice(segment)));
        }
    }
}
