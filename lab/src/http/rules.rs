//! What RFC 9111 lets a shared cache store and reuse.

use std::time::{Duration, SystemTime};

use http::header::{
    AGE, AUTHORIZATION, CACHE_CONTROL, CONNECTION, CONTENT_LENGTH, DATE, EXPIRES, LAST_MODIFIED,
    PRAGMA, SET_COOKIE, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode};
use http_cache_semantics::{CacheOptions, CachePolicy};

use super::object::Head;

/// A response with only a Last-Modified lives a tenth of its age, within these bounds.
const HEURISTIC: (Duration, Duration) = (Duration::from_secs(60), Duration::from_secs(86_400));
/// What section 1.2.2 makes of a larger number of seconds.
const MAX_SECONDS: u64 = 1 << 31;
const HOP_BY_HOP: [&str; 10] = [
    "connection",
    "keep-alive",
    "proxy-connection",
    "proxy-authenticate",
    "proxy-authentication-info",
    "proxy-authorization",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// The members of a header that is a list. A comma inside quotes parts nothing.
pub(super) fn members<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let split = |value: &'a HeaderValue| {
        let mut is_quoted = false;
        value.as_bytes().split(move |byte| {
            is_quoted ^= *byte == b'"';
            *byte == b',' && !is_quoted
        })
    };
    headers
        .get_all(name)
        .into_iter()
        .flat_map(split)
        .map(<[u8]>::trim_ascii)
        .filter(|member| !member.is_empty())
}

/// The first argument of a Cache-Control directive, which is empty if it has none.
fn directive<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a [u8]> {
    members(headers, &CACHE_CONTROL).find_map(|member| {
        let mut parts = member.splitn(2, |byte| *byte == b'=');
        parts
            .next()?
            .eq_ignore_ascii_case(name.as_bytes())
            .then(|| parts.next().unwrap_or_default())
    })
}

pub(super) fn has(headers: &HeaderMap, name: &str) -> bool {
    directive(headers, name).is_some()
}

fn seconds(text: &[u8]) -> Option<Duration> {
    let digits =
        text.strip_prefix(b"\"").and_then(|inner| inner.strip_suffix(b"\"")).unwrap_or(text);
    let add = |sum: u64, digit: &u8| {
        Some((10 * sum + u64::from(char::from(*digit).to_digit(10)?)).min(MAX_SECONDS))
    };
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty()).map(Duration::from_secs)
}

pub(super) fn date(headers: &HeaderMap, name: &HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok()
}

pub(super) fn date_value(time: SystemTime) -> HeaderValue {
    text(httpdate::fmt_http_date(time.max(SystemTime::UNIX_EPOCH)))
}

/// A header's value from text of our own, which has no control characters.
pub(super) fn text(value: String) -> HeaderValue {
    value.try_into().unwrap_or(HeaderValue::from_static(""))
}

/// Removes what concerns only one connection.
pub(super) fn strip_hop_by_hop(headers: &mut HeaderMap) {
    let named: Vec<_> = members(headers, &CONNECTION)
        .filter_map(|name| HeaderName::from_bytes(name).ok())
        .collect();
    named.into_iter().for_each(|name| drop(headers.remove(name)));
    if headers.contains_key("transfer-encoding") {
        headers.remove(CONTENT_LENGTH);
    }
    HOP_BY_HOP.into_iter().for_each(|name| drop(headers.remove(name)));
}

/// The request headers that a response varies by, in order. `None` if no request can match.
pub(super) fn vary(response: &HeaderMap) -> Option<Vec<HeaderName>> {
    let name = |member: &[u8]| HeaderName::from_bytes(member).ok().filter(|_| member != b"*");
    let mut names = members(response, &VARY).map(name).collect::<Option<Vec<_>>>()?;
    names.sort_unstable_by(|a, b| a.as_str().cmp(b.as_str()));
    names.dedup();
    Some(names)
}

/// What tells one variant from another. Only known lists are normalised, since spaces may matter in others.
pub(super) fn variant(vary: &[HeaderName], request: &HeaderMap) -> Vec<u8> {
    let mut variant = Vec::new();
    for name in vary.iter().filter(|name| request.contains_key(*name)) {
        let value = if name.as_str().starts_with("accept-") {
            Vec::from_iter(members(request, name)).join(&b',').to_ascii_lowercase()
        } else {
            Vec::from_iter(request.get_all(name).iter().map(HeaderValue::as_bytes)).join(&b", "[..])
        };
        variant.extend([name.as_str().as_bytes(), b":", &value, b"\n"].concat());
    }
    variant
}

/// Whether a request will take no copy that its origin has not just confirmed.
pub(super) fn demands_validation(request: &HeaderMap) -> bool {
    let is_pragma =
        || members(request, &PRAGMA).any(|member| member.eq_ignore_ascii_case(b"no-cache"));
    has(request, "no-cache")
        || directive(request, "max-age").and_then(seconds) == Some(Duration::ZERO)
        || (!request.contains_key(CACHE_CONTROL) && is_pragma())
}

/// Whether a stored response is this request's variant, and may be shown to its sender.
pub(super) fn matches(head: &Head, url: &str, request: &HeaderMap) -> bool {
    let is_for_all =
        || ["public", "s-maxage", "must-revalidate"].iter().any(|name| has(&head.headers, name));
    head.url == url
        && vary(&head.headers).is_some_and(|names| variant(&names, request) == head.variant)
        && (!request.contains_key(AUTHORIZATION) || is_for_all())
}

/// Whether it is fresh enough for this request too.
pub(super) fn is_reusable(head: &Head, url: &str, request: &HeaderMap) -> bool {
    let limit = |name| directive(request, name).and_then(seconds);
    matches(head, url, request)
        && head.remaining() > limit("min-fresh").unwrap_or_default()
        && limit("max-age").is_none_or(|most| head.age() <= most)
}

/// A response to a GET as it would be stored, if it may be. `asked` is when the request left, and
/// `ttl` replaces the heuristic lifetime.
pub(super) fn storable(
    url: &str,
    request: &HeaderMap,
    (status, mut headers): (StatusCode, HeaderMap),
    asked: SystemTime,
    ttl: Option<Duration>,
) -> Option<Head> {
    let (now, names) = (SystemTime::now(), vary(&headers)?);
    // A cookie is one user's, whatever else the response says.
    if headers.contains_key(SET_COOKIE) || matches!(status.as_u16(), ..200 | 206 | 304 | 412 | 416)
    {
        return None;
    }
    let is_explicit =
        has(&headers, "max-age") || has(&headers, "s-maxage") || headers.contains_key(EXPIRES);
    if has(&headers, "must-understand") && status.canonical_reason().is_none() {
        return None;
    }
    let made = date(&headers, &DATE).unwrap_or(now);
    let mut response = Response::new(());
    // The library knows only some statuses, and any may be stored that says so.
    *response.status_mut() =
        if is_explicit || has(&headers, "public") { StatusCode::OK } else { status };
    *response.headers_mut() = canonical(&headers, made);
    let mut asker = Request::new(());
    asker
        .headers_mut()
        .extend(request.get(AUTHORIZATION).map(|value| (AUTHORIZATION, value.clone())));
    let policy = CachePolicy::new_options(&asker, &response, now, CacheOptions::default());
    let lifetime = match policy.time_to_live(now) {
        _ if !policy.is_storable() => return None,
        stated if is_explicit || has(&headers, "no-cache") => stated,
        guessed if headers.contains_key(LAST_MODIFIED) => {
            ttl.unwrap_or(guessed.clamp(HEURISTIC.0, HEURISTIC.1))
        }
        _ => ttl.unwrap_or_default(),
    };
    // Section 4.2.3. A Date has whole seconds, so its fraction is no age.
    let apparent = Duration::from_secs(
        now.duration_since(made).unwrap_or_default().as_secs().saturating_sub(1),
    );
    let stated = members(&headers, &AGE).next().map_or(Some(Duration::ZERO), seconds);
    let born = (now - apparent).min(asked - stated.unwrap_or_default());
    headers.entry(DATE).or_insert_with(|| date_value(now));
    headers.remove(CONTENT_LENGTH);
    // An age that cannot be read may be any age.
    let lifetime = stated.map_or(Duration::ZERO, |_| lifetime);
    Some(Head {
        url: url.to_owned(),
        variant: variant(&names, request),
        born,
        lifetime,
        status,
        headers,
    })
}

/// The headers that decide storage, in the one spelling that the library reads.
fn canonical(headers: &HeaderMap, made: SystemTime) -> HeaderMap {
    let flags = ["no-store", "private", "no-cache", "public", "must-revalidate"]
        .into_iter()
        .filter(|name| has(headers, name));
    let ages = ["max-age", "s-maxage"].into_iter().filter_map(|name| {
        Some(format!("{name}={}", seconds(directive(headers, name)?).unwrap_or_default().as_secs()))
    });
    let control = Vec::from_iter(flags.map(str::to_owned).chain(ages)).join(",");
    let mut canonical =
        HeaderMap::from_iter([(CACHE_CONTROL, text(control)), (DATE, date_value(made))]);
    for name in [EXPIRES, LAST_MODIFIED].into_iter().filter(|name| headers.contains_key(name)) {
        canonical.insert(&name, date_value(date(headers, &name).unwrap_or(made)));
    }
    canonical
}

/// A stored response's headers after a 304 with `new` ones. Those that describe its bytes stay.
pub(super) fn updated(stored: &HeaderMap, mut new: HeaderMap) -> HeaderMap {
    for name in ["content-length", "content-encoding", "content-range", "content-md5", "etag"] {
        new.remove(name);
    }
    let mut headers = stored.clone();
    [AGE, DATE].into_iter().for_each(|name| drop(headers.remove(name)));
    headers.extend(new);
    headers
}
