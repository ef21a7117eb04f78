//! An HTTP response as routers store it: an opaque object that starts with its URL and its head.

use hopcache_router::ObjectKey;

/// The top 24 bits of every such object's id.
pub(crate) const ID_TAG: u64 = 0xfe_4854 << 40;

pub(crate) fn is_web(key: ObjectKey) -> bool {
    key.id.0 >> 40 == ID_TAG >> 40
}

/// A field is its length in four bytes, and then its bytes. This returns it, and what follows.
fn field(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u32::from_be_bytes(*length) as usize)
}

/// The URL in an object's first segment.
pub(crate) fn url(first: &[u8]) -> Option<&str> {
    str::from_utf8(field(first)?.0).ok()
}
