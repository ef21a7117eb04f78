//! Numbers as programs and spreadsheets write them.

/// What separates a number's whole part from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    fn of(byte: u8) -> Option<Self> {
        match byte {
            b'.' => Some(Self::Point),
            b',' => Some(Self::Comma),
            _ => None,
        }
    }

    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    /// The first decimal mark that a column's numbers prove.
    pub(super) fn shown_among<'a>(
        cells: impl Iterator<Item = &'a [u8]>,
        whole: bool,
    ) -> Option<Self> {
        let mut numbers = cells.filter(|cell| Number::parse(cell, None).is_some());
        numbers.find_map(|number| Self::shown_by(number, whole))
    }

    /// The decimal mark that a number proves, which `1,234` does only if it must be `whole`.
    pub(super) fn shown_by(text: &[u8], whole: bool) -> Option<Self> {
        let last = text.iter().rposition(|&byte| Self::of(byte).is_some())?;
        let mark = Self::of(text[last])?;
        let (before, after) = (&text[..last], &text[last + 1..]);
        if before.contains(&text[last]) {
            return Some(mark.other());
        }
        let may_group = after.len() == 3
            && digits(after).is_some()
            && before.len() <= 3
            && digits(before).is_some_and(|thousands| thousands > 0);
        if may_group { (whole && after != b"000").then_some(mark.other()) } else { Some(mark) }
    }
}

/// A number that is not negative. The parts are apart because a double would round a Unix time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Number {
    pub(super) whole: u64,
    pub(super) fraction: f64,
}

impl Number {
    /// Where the text does not show its decimal mark, that is `usual`, or else the one it has.
    #[inline]
    pub(super) fn parse(text: &[u8], usual: Option<Mark>) -> Option<Self> {
        match digits(text) {
            Some(whole) => Some(Self { whole, fraction: 0.0 }),
            None => Self::spelt_out(text, usual),
        }
    }

    fn spelt_out(text: &[u8], usual: Option<Mark>) -> Option<Self> {
        if !text.last()?.is_ascii_digit() {
            return None;
        }
        let mark = Mark::shown_by(text, false).or(usual);
        let is_mark =
            |byte: u8| Mark::of(byte).is_some_and(|it| mark.is_none_or(|mark| mark == it));
        let text = str::from_utf8(text).ok()?;
        if let Some((mantissa, exponent)) = text.split_once(['e', 'E']) {
            let Self { whole, fraction } = Self::parse(mantissa.as_bytes(), None)?;
            let value =
                (whole as f64 + fraction) * libm::exp10(exponent.parse::<i8>().ok()?.into());
            return (value < u64::MAX as f64)
                .then_some(Self { whole: value as u64, fraction: value.fract() });
        }
        let Some(at) = text.bytes().position(is_mark) else {
            return Some(Self { whole: grouped(text)?, fraction: 0.0 });
        };
        let decimals = &text.as_bytes()[at + 1..];
        let kept = &decimals[..decimals.len().min(18)];
        let fraction = digits(kept)? as f64 / 10u64.pow(kept.len() as u32) as f64;
        let whole = if at == 0 { 0 } else { grouped(&text[..at])? };
        decimals.iter().all(u8::is_ascii_digit).then_some(Self { whole, fraction })
    }

    /// The number times `unit`, to the nearest whole.
    #[inline]
    pub(super) fn times(self, unit: u64) -> u128 {
        let part = (self.fraction * unit as f64 + 0.5) as u64;
        u128::from(self.whole) * u128::from(unit) + u128::from(part)
    }
}

/// Decimal digits and nothing else.
#[inline]
pub(super) fn digits(text: &[u8]) -> Option<u64> {
    let mut value = 0u64;
    for byte in text {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 {
            return None;
        }
        value = value.checked_mul(10)?.checked_add(digit.into())?;
    }
    (!text.is_empty()).then_some(value)
}

/// Digits, perhaps in groups of three.
fn grouped(text: &str) -> Option<u64> {
    digits(text.as_bytes()).or_else(|| {
        let mut groups = text.split(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}']);
        let first = digits(groups.next().filter(|first| first.len() <= 3)?.as_bytes())?;
        groups.try_fold(first, |value, group| {
            let group = digits(group.as_bytes()).filter(|_| group.len() == 3)?;
            value.checked_mul(1000)?.checked_add(group)
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn thousandths(text: &str, usual: Option<Mark>) -> Option<u128> {
        Number::parse(text.as_bytes(), usual).map(|number| number.times(1000))
    }

    #[test]
    fn a_number_may_be_spelt_in_many_ways() {
        for text in ["1234.5", "1234,50", "1,234.5", "1.234,5", "1\u{a0}234,5", "1.2345E+03"] {
            assert_eq!(thousandths(text, None), Some(1_234_500), "{text}");
        }
        assert_eq!(thousandths("1.234.567", None), Some(1_234_567_000));
        assert_eq!(thousandths("1700000000.123", Some(Mark::Comma)), Some(1_700_000_000_123));
    }

    #[test]
    fn the_usual_mark_settles_three_decimals() {
        assert_eq!(thousandths("1,234", Some(Mark::Point)), Some(1_234_000));
        assert_eq!(thousandths("1,234", Some(Mark::Comma)), Some(1234));
    }

    #[test]
    fn dates_addresses_and_words_are_no_numbers() {
        for text in ["", "1,", "-1", "01.02.2024", "10.0.0.1", "12:30", "1e999", "inf", "a1"] {
            assert_eq!(thousandths(text, None), None, "{text}");
        }
    }
}
