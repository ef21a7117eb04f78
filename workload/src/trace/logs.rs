//! The access logs of web servers and of Squid.

use hopcache_router::ObjectId;
use memchr::{memchr, memchr_iter, memrchr};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::error::Fault;
use super::line::{Fields, Line, object_id};
use super::number::{Number, digits};

/// `host ident user [time] "request" status bytes`, and whatever follows.
pub(super) fn web(line: &[u8]) -> Result<Line<'_>, Fault> {
    const NO_START: Fault = Fault::Expected("`client - - [time]` at the start");
    // An IPv6 client may have brackets too, but no blank before them.
    let open = memchr_iter(b'[', line).find(|&at| at > 0 && line[at - 1].is_ascii_whitespace());
    let (who, rest) = line.split_at(open.ok_or(NO_START)?);
    let (site, client) = site_and_client(who).ok_or(NO_START)?;
    let (time, rest) = rest.split_at(memchr(b']', rest).ok_or(NO_START)?);
    let rest = rest[1..].trim_ascii_start().strip_prefix(b"\"");
    let rest = rest.ok_or(Fault::Expected("a quoted request after the time"))?;
    // Old servers did not escape quotes, so the request ends at the one that a status follows.
    let end = memchr_iter(b'"', rest).find_map(|at| Some((at, outcome(&rest[at + 1..])?)));
    let (end, (status, bytes)) =
        end.ok_or(Fault::Expected("a status and a size after the quoted request"))?;
    let Some(url) = url_of_get(&rest[..end]) else { return Ok(Line::NotGet) };
    let object = object_id(url);
    let object = site.map_or(object, |site| ObjectId(xxh3_64_with_seed(site, object.0)));
    Ok(Line::Request(Fields {
        object,
        client,
        time: &time[1..],
        date: b"",
        bytes,
        status,
        count: 1,
    }))
}

/// Apache's log of several sites has `site:port` or `site` before the usual three fields.
fn site_and_client(who: &[u8]) -> Option<(Option<&[u8]>, &[u8])> {
    let mut fields = words(who);
    let first = fields.next()?;
    let (second, more) = (fields.next(), fields.count());
    let port = memrchr(b':', first).filter(|&colon| digits(&first[colon + 1..]).is_some());
    match (second, port) {
        (Some(client), Some(colon)) if more >= 2 && client != b"-" => {
            Some((Some(&first[..colon]), client))
        }
        (Some(client), None)
            if more >= 2 && is_site(first) && client.iter().any(|byte| b".:".contains(byte)) =>
        {
            Some((Some(first), client))
        }
        _ if first == b"-" && more == 0 => None,
        _ => Some((None, first)),
    }
}

/// A name, and not an address or the start of a list of them.
fn is_site(word: &[u8]) -> bool {
    word.iter().any(|byte| byte.is_ascii_alphabetic() || *byte == b'_')
        && !word.iter().any(|byte| b":,".contains(byte))
}

/// The status and the size, either of which may be `-`.
fn outcome(text: &[u8]) -> Option<(Option<u64>, Option<u64>)> {
    text.first().filter(|byte| byte.is_ascii_whitespace())?;
    let value = |word: &[u8]| if word == b"-" { Some(None) } else { digits(word).map(Some) };
    let mut fields = words(text);
    let status = value(fields.next().filter(|word| word.len() <= 3)?)?;
    Some((status, value(fields.next()?)?))
}

/// The URL of `GET /a b HTTP/1.0`, which may hold blanks and need not have a protocol after it.
pub(super) fn url_of_get(request: &[u8]) -> Option<&[u8]> {
    let (method, rest) = request.trim_ascii().split_at_checked(4)?;
    let rest = method.eq_ignore_ascii_case(b"GET ").then_some(rest)?;
    let is_protocol =
        |word: &[u8]| word.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"HTTP/"));
    let protocol = memrchr(b' ', rest).filter(|&blank| is_protocol(&rest[blank + 1..]));
    Some(rest[..protocol.unwrap_or(rest.len())].trim_ascii())
}

/// `time elapsed client result/status bytes method URL`, and whatever follows.
pub(super) fn squid(line: &[u8]) -> Result<Line<'_>, Fault> {
    let mut fields = words(line);
    let mut field = || fields.next().unwrap_or_default();
    let [time, _elapsed, client, result, bytes, method, url] = [(); 7].map(|()| field());
    Number::parse(time, None).ok_or(Fault::Expected("a Unix time at the start"))?;
    let status = memchr(b'/', result)
        .filter(|_| result[0].is_ascii_alphabetic())
        .and_then(|slash| digits(&result[slash + 1..]))
        .ok_or(Fault::Expected("a result such as TCP_MISS/200 as the fourth field"))?;
    let bytes = digits(bytes).ok_or(Fault::Expected("a size as the fifth field"))?;
    // With nothing after it, the URL may have been cut short.
    if field().is_empty() {
        return Err(Fault::Expected("a method, a URL and a user after the size"));
    }
    if !method.eq_ignore_ascii_case(b"GET") {
        return Ok(Line::NotGet);
    }
    let (object, bytes, status) = (object_id(url), Some(bytes), Some(status));
    Ok(Line::Request(Fields { object, client, time, date: b"", bytes, status, count: 1 }))
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}
