//! Numbers, delays and attribute names, as people and programs write them.

use std::time::Duration;

use super::{Outcome, Problem};
use crate::limits;

/// A unit of time, as the nanoseconds in one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Unit(f64);

impl Unit {
    pub(super) const MILLISECOND: Self = Self(1e6);

    fn named(name: &str) -> Option<Self> {
        Some(Self(match name.to_lowercase().as_str() {
            "ns" | "nsec" | "nanoseconds" => 1.0,
            "us" | "µs" | "μs" | "usec" | "microseconds" => 1e3,
            "ms" | "msec" | "millis" | "milliseconds" => 1e6,
            "s" | "sec" | "secs" | "seconds" => 1e9,
            _ => return None,
        }))
    }
}

/// What an attribute or a column tells us.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Label,
    Name,
    Domain,
    Tier,
    X,
    Y,
    Longitude,
    Latitude,
    Position,
    Delay(Unit),
}

impl Meaning {
    pub(super) fn of(name: &str) -> Option<Self> {
        let name = folded(name);
        Some(match name.as_str() {
            "label" => Self::Label,
            "name" => Self::Name,
            "domain" | "as" | "asn" | "asid" => Self::Domain,
            "tier" | "type" => Self::Tier,
            "x" => Self::X,
            "y" => Self::Y,
            "longitude" | "lon" | "lng" | "long" => Self::Longitude,
            "latitude" | "lat" => Self::Latitude,
            "pos" | "position" => Self::Position,
            _ => {
                let qualifiers = ["link", "propagation", "oneway"];
                let name = qualifiers.iter().find_map(|q| name.strip_prefix(q)).unwrap_or(&name);
                match name.strip_prefix("delay").or(name.strip_prefix("latency"))? {
                    "" => Self::Delay(Unit::MILLISECOND),
                    unit => Self::Delay(Unit::named(unit.strip_prefix("in").unwrap_or(unit))?),
                }
            }
        })
    }
}

/// A name without its case and punctuation: `Delay (ms)` is `delayms`.
pub(super) fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether `text` is one of the usual ways to say that there is no value.
pub(super) fn is_missing(text: &str) -> bool {
    let spellings = ["", "-", "na", "n/a", "#n/a", "nan", "none", "null"];
    spellings.iter().any(|spelling| text.trim().eq_ignore_ascii_case(spelling))
}

/// A finite number, with a decimal point or comma. Of two different marks the last is decimal.
pub(super) fn number(text: &str) -> Option<f64> {
    let plain = text.trim().parse().ok().or_else(|| {
        let text = text.trim().replace('−', "-").replace(['\u{a0}', '\u{202f}'], "");
        let groups = if text.rfind(',') > text.rfind('.') { '.' } else { ',' };
        let is_thousands = |after: &str| after.bytes().take_while(u8::is_ascii_digit).count() == 3;
        text.split(groups).skip(1).all(is_thousands).then_some(())?;
        text.replace(groups, "").replace(',', ".").parse().ok()
    });
    plain.filter(|number: &f64| number.is_finite())
}

/// A delay such as `1.5` or `200 us`, in `unit` unless it has its own.
pub(super) fn duration(text: &str, unit: Unit) -> Option<Duration> {
    let text = text.trim();
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = if digits == text { unit } else { Unit::named(&text[digits.len()..])? };
    let nanoseconds = number(digits)? * unit.0;
    let allowed = 0.0..=limits::DELAY.as_nanos() as f64;
    allowed.contains(&nanoseconds).then(|| Duration::from_nanos(nanoseconds.round() as u64))
}

/// A link's delay, if `text` gives one.
pub(super) fn delay(text: &str, unit: Unit, line: usize) -> Outcome<Option<Duration>> {
    match duration(text, unit) {
        None if !is_missing(text) => {
            Err(Problem::expected(line, "a delay from 0 to one hour, such as 5 or 5ms", text))
        }
        found => Ok(found),
    }
}

/// The delay among attributes written `delay=5ms` or `{'delay': 5}`.
pub(super) fn delay_among(attributes: &str, line: usize) -> Outcome<Option<Duration>> {
    for (at, _) in attributes.match_indices([':', '=']) {
        let is_gap = |c: char| c.is_whitespace() || "{}'\"".contains(c);
        let before = attributes[..at].trim_end_matches(is_gap);
        let key = before.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next();
        if let Some(Meaning::Delay(unit)) = key.and_then(Meaning::of) {
            let mut words = attributes[at + 1..].split(is_gap).filter(|word| !word.is_empty());
            let value = words.next().unwrap_or("").trim_end_matches(',');
            let own = words.next().and_then(Unit::named);
            return delay(value, own.unwrap_or(unit), line);
        }
    }
    Ok(None)
}

/// Text with its character references resolved. What is not one stays as it is.
pub(super) fn without_entities(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        match piece.split_once(';').and_then(|(name, rest)| Some((entity(name)?, rest))) {
            Some((c, rest)) => plain.extend([c].into_iter().chain(rest.chars())),
            None => plain.extend(["&", piece]),
        }
    }
    plain
}

/// The entities of ISO 8859-1's letters, from U+00C0 on, which is how GML spells them.
const LATIN_1: &str = "Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml \
    Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute \
    Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute \
    ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash \
    ugrave uacute ucirc uuml yacute thorn yuml";

/// The one character that `&name;` stands for.
pub(super) fn entity(name: &str) -> Option<char> {
    if let Some(known) = quick_xml::escape::resolve_xml_entity(name) {
        return known.chars().next();
    }
    char::from_u32(match name.strip_prefix('#') {
        Some(code) => match code.strip_prefix(['x', 'X']) {
            Some(hex) => u32::from_str_radix(hex, 16).ok()?,
            None => code.parse().ok()?,
        },
        None if name == "nbsp" => 0xa0,
        None => 0xc0 + LATIN_1.split(' ').position(|known| known == name)? as u32,
    })
}
