//! Numbers, delays and attribute names, as people and programs write them.

use std::time::Duration;

use super::{Outcome, Problem};
use crate::limits;

/// A unit of time, as the nanoseconds in one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Unit(f64);

impl Unit {
    pub(super) const MILLISECOND: Self = Self(1e6);
    pub(super) const SECOND: Self = Self(1e9);
    pub(super) const MICROSECOND: Self = Self(1e3);

    pub(super) fn named(name: &str) -> Option<Self> {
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
    /// With the bits a second in its unit, if the name has one.
    Rate(Option<f64>),
    /// With the share in its unit, if the name has one.
    Loss(Option<f64>),
    Weight,
}

impl Meaning {
    pub(super) fn of(name: &str) -> Option<Self> {
        let (has_percent, name) = (name.contains('%'), folded(name));
        let rate = ["bandwidth", "bw", "capacity", "datarate", "rate", "speed"]
            .iter()
            .find_map(|it| name.strip_prefix(it));
        if let Some(unit) = rate {
            return Some(Self::Rate(if unit.is_empty() { None } else { Some(rate_unit(unit)?) }));
        }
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
            "weight" | "cost" | "metric" | "igpweight" | "igpmetric" | "ospfweight"
            | "ospfcost" => Self::Weight,
            // The Topology Zoo's.
            "linkspeedraw" => Self::Rate(Some(1.0)),
            "loss" | "packetloss" | "lossrate" | "linkloss" => {
                Self::Loss(has_percent.then_some(0.01))
            }
            "lossshare" | "lossprobability" => Self::Loss(Some(1.0)),
            "losspercent" | "losspct" => Self::Loss(Some(0.01)),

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

/// The bits a second in a unit such as `mbps` or `gbits`, which is [`folded`].
pub(super) fn rate_unit(unit: &str) -> Option<f64> {
    let prefix = ["bps", "bits", "bit", "bs", "b"]
        .iter()
        .find_map(|end| unit.strip_suffix(end))
        .unwrap_or(unit);
    Some(1e3_f64.powi(["", "k", "m", "g", "t"].iter().position(|known| *known == prefix)? as i32))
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
