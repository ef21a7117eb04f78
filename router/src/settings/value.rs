//! Parsers for the kinds of value that settings take. An error says what was expected.

use std::time::Duration;

use super::ParseError;

/// Any text that is not empty.
pub fn text(value: &str) -> Result<String, ParseError> {
    if value.is_empty() {
        return Err("expected some text".into());
    }
    Ok(value.to_owned())
}

/// `true` or `false`.
pub fn switch(value: &str) -> Result<bool, ParseError> {
    match value.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err("expected true or false".into()),
    }
}

/// A whole number, also written as `1_000_000` or `1e6`.
pub fn count<T: TryFrom<u64>>(value: &str) -> Result<T, ParseError> {
    let digits = value.replace('_', "");
    let exact = |n: &f64| n.fract() == 0.0 && *n < 2f64.powi(53);
    let whole = digits.parse::<u64>().ok();
    let whole = whole.or_else(|| number(&digits).ok().filter(exact).map(|n| n as u64));
    let is_huge = || number(&digits).is_ok_and(|n| n.fract() == 0.0);
    let whole =
        whole.or_else(|| is_huge().then_some(u64::MAX).filter(|max| T::try_from(*max).is_err()));
    let whole = whole.ok_or_else(|| match is_huge() {
        true => ParseError::TooLarge { max: u64::MAX },
        false => "expected a whole number, 0 or more".into(),
    })?;
    T::try_from(whole).map_err(|_| {
        let fitting = (1..64).map(|bits| (1 << bits) - 1).filter(|max| T::try_from(*max).is_ok());
        ParseError::TooLarge { max: fitting.max().unwrap_or(0) }
    })
}

/// A whole number of at least 1.
pub fn positive<T: TryFrom<u64>>(value: &str) -> Result<T, ParseError> {
    match count::<u64>(value) {
        Ok(1..) | Err(ParseError::TooLarge { .. }) => count(value),
        _ => Err("expected a whole number, 1 or more".into()),
    }
}

/// A finite number that is not negative. A decimal comma is read where it cannot be a
/// thousands separator.
pub fn number(value: &str) -> Result<f64, ParseError> {
    if let Some((whole, fraction)) = value.split_once(',')
        && fraction.len() == 3
        && whole != "0"
    {
        return Err(ParseError::AmbiguousComma { whole: whole.into(), fraction: fraction.into() });
    }
    let parsed = value.replacen(',', ".", 1).parse::<f64>().ok();
    parsed
        .filter(|n| n.is_finite() && *n >= 0.0)
        .ok_or_else(|| "expected a number, 0 or more".into())
}

/// A finite number above zero.
pub fn positive_number(value: &str) -> Result<f64, ParseError> {
    Some(number(value)?).filter(|n| *n > 0.0).ok_or_else(|| "expected a number above 0".into())
}

/// A share from 0 to 1, also written as a percentage.
pub fn share(value: &str) -> Result<f64, ParseError> {
    let share = scaled(value, &[("", 1.0), ("%", 0.01)]).filter(|share| *share <= 1.0);
    share.ok_or_else(|| "expected a share from 0 to 1, or a percentage such as 30%".into())
}

/// A span of time with its unit, such as `5ms` or `1.5h`.
pub fn duration(value: &str) -> Result<Duration, ParseError> {
    const UNITS: &[(&str, f64)] = &[
        ("ns", 1.0),
        ("us", 1e3),
        ("µs", 1e3),
        ("ms", 1e6),
        ("s", 1e9),
        ("m", 60e9),
        ("min", 60e9),
        ("h", 3600e9),
        ("d", 86400e9),
    ];
    const MAX_NANOS: f64 = 3650.0 * 86400e9;
    if value == "0" {
        return Ok(Duration::ZERO);
    }
    let nanos = scaled(value, UNITS).filter(|nanos| *nanos <= MAX_NANOS);
    let nanos =
        nanos.ok_or("expected a time with a unit (ns, us, ms, s, min, h, d), up to 3650d")?;
    Ok(Duration::from_nanos(nanos.round() as u64))
}

/// A span of time above zero.
pub fn period(value: &str) -> Result<Duration, ParseError> {
    Some(duration(value)?)
        .filter(|span| !span.is_zero())
        .ok_or_else(|| "expected a time above 0".into())
}

/// A number of bytes, such as `512`, `10kB` or `1MiB`.
pub fn bytes(value: &str) -> Result<u64, ParseError> {
    const UNITS: &[(&str, f64)] = &[
        ("", 1.0),
        ("b", 1.0),
        ("k", 1e3),
        ("kb", 1e3),
        ("m", 1e6),
        ("mb", 1e6),
        ("g", 1e9),
        ("gb", 1e9),
        ("tb", 1e12),
        ("kib", 1024.0),
        ("mib", 1_048_576.0),
        ("gib", 1_073_741_824.0),
        ("tib", 1_099_511_627_776.0),
    ];
    let bytes = scaled(value, UNITS).filter(|bytes| *bytes < 2f64.powi(60));
    Ok(bytes.ok_or("expected a size such as 512, 10kB or 1MiB")?.round() as u64)
}

/// Bits a second, such as `100Mbit` or `1Gbps`.
pub fn bit_rate(value: &str) -> Result<u64, ParseError> {
    let lower = value.to_ascii_lowercase();
    let bare = ["bit/s", "bps", "bit"].iter().find_map(|unit| lower.strip_suffix(unit));
    let prefixes = [("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9)];
    let rate = scaled(bare.unwrap_or(&lower), &prefixes).filter(|rate| *rate >= 1.0);
    Ok(rate.ok_or("expected a rate such as 100Mbit or 1Gbps")?.round() as u64)
}

/// One of a few names, in any letter case.
pub fn choice<T: Copy>(value: &str, choices: &[(&str, T)]) -> Result<T, ParseError> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
    found.map(|(_, choice)| *choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        ParseError::Choice { choices: names.join(", "), suggestion: suggestion(value, &names) }
    })
}

/// `; did you mean "…"?` if one of `known` is close to `word`, else nothing.
pub fn suggestion(word: &str, known: &[&str]) -> String {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let scored = known.iter().map(|name| (strsim::jaro_winkler(&word, &name.to_lowercase()), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, name)) if score > 0.8 => format!("; did you mean {name:?}?"),
        _ => String::new(),
    }
}

fn scaled(value: &str, units: &[(&str, f64)]) -> Option<f64> {
    let amount = value.trim_end_matches(|c: char| c.is_alphabetic() || c == '%');
    let unit = value[amount.len()..].to_lowercase();
    let (_, scale) = units.iter().find(|(name, _)| *name == unit)?;
    Some(number(amount.trim_end()).ok()? * scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_scale_their_numbers() {
        assert_eq!(duration("1.5 ms"), Ok(Duration::from_micros(1500)));
        assert_eq!(duration("2min"), Ok(Duration::from_secs(120)));
        assert_eq!(bytes("10MB"), Ok(10_000_000));
        assert_eq!(bytes("2KiB"), Ok(2048));
        assert_eq!(bit_rate("1.5Mbit/s"), Ok(1_500_000));
        assert_eq!(share("25%"), Ok(0.25));
        assert_eq!(count::<u64>("1e6"), Ok(1_000_000));
    }

    #[test]
    fn values_out_of_range_are_refused() {
        assert!(duration("5").is_err());
        assert!(share("101%").is_err());
        assert!(positive::<u32>("0").is_err());
        assert!(count::<u8>("256").is_err());
        assert!(number("NaN").is_err());
    }

    #[test]
    fn a_comma_is_decimal_only_where_it_cannot_group_thousands() {
        assert_eq!(number("0,8"), Ok(0.8));
        assert!(count::<u64>("10,000").is_err());
        assert!(number("1,234").unwrap_err().to_string().contains("ambiguous"));
    }

    #[test]
    fn a_misspelt_choice_gets_a_suggestion() {
        let error = choice("modlo", &[("none", 0), ("modulo", 1)]).unwrap_err().to_string();
        assert!(error.ends_with("did you mean \"modulo\"?"), "{error}");
    }
}
