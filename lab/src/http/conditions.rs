//! Conditional and range requests, as RFC 9110 has them.

use std::ops::Range;
use std::time::Duration;

use http::header::{
    CONTENT_LENGTH, CONTENT_RANGE, DATE, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE,
    LAST_MODIFIED, RANGE,
};
use http::{HeaderMap, HeaderValue, StatusCode};

use super::rules::{date, members, text};

/// An entity tag without its mark of weakness.
pub(super) fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

/// What shows that two responses have the very same bytes, if this one has that.
pub(super) fn strong_validator(response: &HeaderMap) -> Option<&HeaderValue> {
    let is_settled =
        || Some(date(response, &LAST_MODIFIED)? + Duration::from_secs(1) <= date(response, &DATE)?);
    match response.get(ETAG) {
        Some(tag) => tag.as_bytes().starts_with(b"\"").then_some(tag),
        None => response.get(LAST_MODIFIED).filter(|_| is_settled() == Some(true)),
    }
}

/// The bytes that a 206 holds, and the length of the whole.
pub(super) fn content_range(response: &HeaderMap) -> Option<(Range<u64>, u64)> {
    let (range, whole) =
        response.get(CONTENT_RANGE)?.to_str().ok()?.strip_prefix("bytes ")?.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let (first, last, whole): (u64, u64, u64) =
        (first.parse().ok()?, last.parse().ok()?, whole.parse().ok()?);
    (first <= last && last < whole).then(|| (first..last + 1, whole))
}

fn is_unchanged(request: &HeaderMap, response: &HeaderMap) -> bool {
    if request.contains_key(IF_NONE_MATCH) {
        let ours = response.get(ETAG).map(|tag| opaque(tag.as_bytes()));
        return members(request, &IF_NONE_MATCH)
            .any(|tag| tag == b"*" || Some(opaque(tag)) == ours);
    }
    let modified = || date(response, &LAST_MODIFIED).or_else(|| date(response, &DATE));
    date(request, &IF_MODIFIED_SINCE)
        .is_some_and(|since| modified().is_some_and(|modified| modified <= since))
}

/// The one range that is asked for, which is empty if it lies past the end. Several get the whole.
fn range(request: &HeaderMap, response: &HeaderMap, length: u64) -> Option<Range<u64>> {
    let (first, last) =
        request.get(RANGE)?.to_str().ok()?.strip_prefix("bytes=")?.trim().split_once('-')?;
    let is_current = |given: &HeaderValue| {
        strong_validator(response) == Some(given) || response.get(LAST_MODIFIED) == Some(given)
    };
    let number = |digits: &str| {
        let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| digits.parse().unwrap_or(u64::MAX))
    };
    match (number(first), number(last)) {
        _ if !request.get(IF_RANGE).is_none_or(is_current) => None,
        (Some(first), Some(last)) if first <= last => {
            Some(first..last.saturating_add(1).min(length))
        }
        (Some(first), None) if last.is_empty() => Some(first..length),
        (None, Some(count)) if first.is_empty() => Some(length.saturating_sub(count)..length),
        _ => None,
    }
}

/// Fits the head of a whole response of `length` bytes to a request, and returns the bytes to send.
pub(super) fn select(
    request: &HeaderMap,
    is_head: bool,
    response: &mut http::response::Parts,
    length: u64,
) -> Range<u64> {
    let (headers, is_ok) = (&mut response.headers, response.status == StatusCode::OK);
    if is_ok && is_unchanged(request, headers) {
        response.status = StatusCode::NOT_MODIFIED;
        return 0..0;
    }
    let bytes = match range(request, headers, length).filter(|_| is_ok && !is_head) {
        None => 0..length,
        Some(range) if range.is_empty() => {
            response.status = StatusCode::RANGE_NOT_SATISFIABLE;
            headers.insert(CONTENT_RANGE, text(format!("bytes */{length}")));
            0..0
        }
        Some(range) => {
            response.status = StatusCode::PARTIAL_CONTENT;
            headers.insert(
                CONTENT_RANGE,
                text(format!("bytes {}-{}/{length}", range.start, range.end - 1)),
            );
            range
        }
    };
    if response.status != StatusCode::NO_CONTENT {
        headers.insert(CONTENT_LENGTH, (bytes.end - bytes.start).into());
    }
    if is_head { 0..0 } else { bytes }
}
