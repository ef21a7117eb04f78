//! Dates and times of day, in the spellings of logs, programs and spreadsheets.

use jiff::civil::{Date, date};

use super::error::Fault;
use super::number::{Mark, Number, digits};

pub(super) const SECOND: i128 = 1_000_000_000;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
pub(super) const NO_TIME: Fault = Fault::Expected("a time, as a number or a date");
const NO_ORDER: Fault = Fault::Ambiguous(
    "the day and the month could be either way round; give --date-order day-first or month-first",
);

/// How to read 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    DayFirst,
    MonthFirst,
}

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Moment {
    /// The start of the day, in nanoseconds from 1970.
    pub(super) day: Option<i128>,
    /// Nanoseconds from then, in UTC if there was an offset.
    pub(super) time: i128,
}

impl Moment {
    pub(super) fn parse(text: &[u8], order: Option<Order>) -> Result<Self, Fault> {
        let text = str::from_utf8(text).or(Err(NO_TIME))?.trim_matches(['[', ']', ' ']);
        let (day, clock, after) = split(text);
        let (time, late_year) = time_of_day(clock, after).ok_or(NO_TIME)?;
        if day.is_empty() && !clock.is_empty() {
            return Ok(Self { day: None, time });
        }
        let in_order = |order| calendar_day(day, late_year, order);
        let day = match order {
            Some(order) => in_order(order),
            // No country writes month.day.year.
            None if day.contains('.') => in_order(Order::DayFirst),
            None => match (in_order(Order::DayFirst), in_order(Order::MonthFirst)) {
                (Some(one), Some(other)) if one != other => return Err(NO_ORDER),
                (one, other) => one.or(other),
            },
        };
        Ok(Self {
            day: Some(day.ok_or(NO_TIME)?.duration_since(date(1970, 1, 1)).as_nanos()),
            time,
        })
    }
}

/// What comes before the time of day, that time, and what follows it.
fn split(text: &str) -> (&str, &str, &str) {
    let leading_digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let start = match text.find(':') {
        _ if leading_digits == 14 => 8,
        _ if leading_digits == 8 && text[8..].starts_with('T') => 9,
        None => text.len(),
        Some(colon) => {
            let hour = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
            // In 01/Aug/1995:00:00:01, the first colon follows the year.
            if colon - hour == 4 { colon + 1 } else { hour }
        }
    };
    let (day, rest) = text.split_at(start);
    let after = rest.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
    (day.trim_end_matches(['T', ' ', ':']), &rest[..rest.len() - after.len()], after)
}

/// Nanoseconds from midnight, and the year if that comes last, as in C's `ctime`.
fn time_of_day(clock: &str, after: &str) -> Option<(i128, Option<u64>)> {
    let [hour, minute, second] = match clock.split_once(':') {
        Some((hour, rest)) => {
            let (minute, second) = rest.split_once(':').unwrap_or((rest, "0"));
            [hour, minute, second]
        }
        None if clock.is_empty() => ["0"; 3],
        None => [clock.get(..2)?, clock.get(2..4)?, clock.get(4..)?],
    };
    let mut hour = digits(hour.as_bytes()).filter(|hour| *hour <= 24)?;
    let minute = digits(minute.as_bytes()).filter(|minute| *minute < 60)?;
    let mark = if second.contains(',') { Mark::Comma } else { Mark::Point };
    let second = Number::parse(second.as_bytes(), Some(mark)).filter(|it| it.whole <= 60)?;
    let (mut offset, mut year) = (0, None);
    for word in after.split_ascii_whitespace() {
        if word.eq_ignore_ascii_case("am") {
            hour %= 12;
        } else if word.eq_ignore_ascii_case("pm") {
            hour = hour % 12 + 12;
        } else if let Some(sign) = word.find(['+', '-']) {
            offset = offset_minutes(&word[sign..])?;
        } else if word.starts_with(|c: char| c.is_ascii_digit()) {
            year = Some(digits(word.as_bytes())?);
        }
    }
    let minutes = i128::from(hour * 60 + minute) - offset;
    Some((minutes * 60 * SECOND + second.times(SECOND as u64) as i128, year))
}

/// `+01`, `+0100` or `+01:00`, perhaps with a zone's name after it.
fn offset_minutes(text: &str) -> Option<i128> {
    let amount = text[1..].split('[').next()?;
    let (hours, minutes) =
        amount.split_once(':').or(amount.split_at_checked(amount.len().min(2)))?;
    let minutes = if minutes.is_empty() { 0 } else { digits(minutes.as_bytes())? };
    let total = i128::from(digits(hours.as_bytes()).filter(|hours| *hours < 24)? * 60)
        + i128::from(minutes);
    Some(if text.starts_with('-') { -total } else { total })
}

fn calendar_day(text: &str, late_year: Option<u64>, order: Order) -> Option<Date> {
    let (mut numbers, mut count, mut month) = ([0; 3], 0, None);
    let mut add = |number| {
        *numbers.get_mut(count)? = number;
        count += 1;
        Some(())
    };
    for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        let begins = |name: &&str| word.get(..3).is_some_and(|it| it.eq_ignore_ascii_case(name));
        match digits(word.as_bytes()) {
            Some(number) => add(number)?,
            None => month = month.or(MONTHS.iter().position(begins)),
        }
    }
    late_year.map_or(Some(()), add)?;
    let (year, month, day) = match (&numbers[..count], month.map(|index| index as u64 + 1)) {
        (&[year @ 1000..=9999, day], Some(month)) | (&[day, year], Some(month)) => {
            (year, month, day)
        }
        (&[all @ 10_000_000..=99_991_231], None) => (all / 10_000, all / 100 % 100, all % 100),
        (&[year @ 1000..=9999, month, day], None) => (year, month, day),
        (&[day, month, year], None) if order == Order::DayFirst => (year, month, day),
        (&[month, day, year], None) => (year, month, day),
        _ => return None,
    };
    let year = match year {
        0..69 => year + 2000,
        69..100 => year + 1900,
        _ => year,
    };
    Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unix(text: &str, order: Option<Order>) -> Result<i128, Fault> {
        Moment::parse(text.as_bytes(), order).map(|it| (it.day.unwrap() + it.time) / SECOND)
    }

    #[test]
    fn every_spelling_gives_the_same_instant() {
        // date -u -d '2024-03-15 14:05:09' +%s
        for text in [
            "15/Mar/2024:10:05:09 -0400",
            "2024-03-15T14:05:09Z",
            "2024-03-15T19:35:09.250+05:30",
            "2024-03-15 15:05:09,5 +01",
            "2024/03/15 14:05:09 UTC",
            "20240315T140509Z",
            "20240315140509",
            "15.03.2024 14:05:09",
            "3/15/24 2:05:09 PM",
            "15-MAR-24 14:05:09",
            "March 15, 2024 14:05:09",
            "Fri, 15 Mar 2024 14:05:09 GMT",
            "Fri Mar 15 14:05:09 2024",
        ] {
            assert_eq!(unix(text, None), Ok(1_710_511_509), "{text}");
        }
    }

    #[test]
    fn an_ambiguous_date_needs_an_order() {
        assert_eq!(unix("02/01/1970 0:00", None), Err(NO_ORDER));
        assert_eq!(unix("02/01/1970 0:00", Some(Order::DayFirst)), Ok(86_400));
        assert_eq!(unix("02/01/1970 0:00", Some(Order::MonthFirst)), Ok(31 * 86_400));
    }

    #[test]
    fn impossible_times_are_refused() {
        for text in ["", "soon", "2024-02-30 10:00", "2024-03-15 10:61", "é:é", "1:2+é"] {
            assert_eq!(unix(text, None), Err(NO_TIME), "{text}");
        }
    }
}
