//! The segments of a stored object.

use std::collections::BTreeMap;

use bytes::Bytes;

/// The segments of an object that a node has seen so far. Those from the simulator are empty.
#[derive(Debug, Default)]
pub(crate) struct Body(Option<Box<Segments>>);

#[derive(Debug, Default)]
struct Segments {
    first: Bytes,
    later: BTreeMap<u32, Bytes>,
    /// The simulator has brought all later ones at once.
    is_whole: bool,
}

impl Segments {
    #[inline(never)]
    fn starting(first: &[u8]) -> Box<Self> {
        Box::new(Self { first: Bytes::copy_from_slice(first), ..Self::default() })
    }
}

impl Body {
    #[inline]
    pub(crate) fn new(first: &[u8]) -> Self {
        Self((!first.is_empty()).then(|| Segments::starting(first)))
    }

    #[inline]
    pub(crate) fn first(&self) -> Bytes {
        self.0.as_ref().map_or_else(Bytes::new, |segments| segments.first.clone())
    }

    pub(crate) fn later(&self, offset: u32) -> Option<Bytes> {
        let segments = self.0.as_ref()?;
        segments.later.get(&offset).cloned().or_else(|| segments.is_whole.then(Bytes::new))
    }

    pub(crate) fn fill(&mut self, offset: u32, segment: &[u8]) {
        let later = &mut self.0.get_or_insert_default().later;
        later.entry(offset).or_insert_with(|| Bytes::copy_from_slice(segment));
    }

    pub(crate) fn fill_all(&mut self) {
        self.0.get_or_insert_default().is_whole = true;
    }
}
