//! An HTTP response as routers store it: an opaque object that starts with its URL and its head.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use hopcache_router::ObjectKey;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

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

/// A stored response without its body.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Head {
    pub(super) url: String,
    /// The request's values of the headers that the response varies by.
    pub(super) variant: Vec<u8>,
    /// When its age was zero.
    pub(super) born: SystemTime,
    pub(super) lifetime: Duration,
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
}

impl Head {
    pub(super) fn age(&self) -> Duration {
        self.born.elapsed().unwrap_or_default()
    }

    /// The lifetime that is left.
    pub(super) fn remaining(&self) -> Duration {
        self.lifetime.saturating_sub(self.age())
    }

    /// Its fields: the URL, the variant, three numbers, each header's name and value, and an empty one.
    pub(super) fn emit(&self) -> Bytes {
        let born = match self.born.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_millis() as i64,
            Err(before) => -(before.duration().as_millis() as i64),
        };
        let numbers = [born, self.lifetime.as_millis() as i64, self.status.as_u16().into()]
            .map(i64::to_be_bytes);
        let headers =
            self.headers.iter().flat_map(|(name, value)| [name.as_ref(), value.as_bytes()]);
        let fields =
            [self.url.as_bytes(), &self.variant, numbers.as_flattened()].into_iter().chain(headers);
        let mut bytes = Vec::new();
        for field in fields.chain([&[][..]]) {
            bytes.extend((field.len() as u32).to_be_bytes());
            bytes.extend(field);
        }
        bytes.into()
    }

    /// Reads a first segment, and says where the body starts.
    pub(super) fn parse(first: &Bytes) -> Option<(Self, usize)> {
        let (url, rest) = field(first)?;
        let (variant, rest) = field(rest)?;
        let (numbers, mut rest) = field(rest)?;
        let [born, lifetime, status] =
            <[[u8; 8]; 3]>::try_from(numbers.as_chunks().0).ok()?.map(i64::from_be_bytes);
        let mut headers = HeaderMap::with_capacity(24);
        while let (name @ [_, ..], after) = field(rest)? {
            let (value, after) = field(after)?;
            let value = HeaderValue::from_maybe_shared(first.slice_ref(value)).ok()?;
            headers.try_append(HeaderName::from_bytes(name).ok()?, value).ok()?;
            rest = after;
        }
        let span = Duration::from_millis(born.unsigned_abs());
        let head = Self {
            url: str::from_utf8(url).ok()?.to_owned(),
            variant: variant.to_vec(),
            born: if born < 0 {
                UNIX_EPOCH.checked_sub(span)
            } else {
                UNIX_EPOCH.checked_add(span)
            }?,
            lifetime: Duration::from_millis(lifetime.try_into().ok()?),
            status: StatusCode::from_u16(status.try_into().ok()?).ok()?,
            headers,
        };
        Some((head, first.len() - field(rest)?.1.len()))
    }
}
