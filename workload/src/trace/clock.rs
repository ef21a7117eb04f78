//! What a trace's time stamps mean: their unit if they are numbers, their order if they are dates.

use std::cmp::Ordering;
use std::ops::Range;
use std::time::Duration;

use super::Hints;
use super::date::{Moment, NO_TIME, Order, SECOND};
use super::error::Fault;
use super::format::Format;
use super::line::Fields;
use super::number::{Mark, Number};

/// The years 1990 to 2100, in Unix seconds and in a spreadsheet's days.
const UNIX_TIMES: Range<u64> = 631_152_000..4_102_444_800;
const SHEET_DAYS: Range<u64> = 32_874..73_051;
/// The same years, written as 20240315140509.
const COMPACT_DATES: Range<u64> = 19_900_101_000_000..21_000_101_000_000;
const NO_UNIT: Fault = Fault::Ambiguous(
    "the time could be in seconds or in a spreadsheet's days; give --time-unit s or d",
);

/// Nanoseconds on the trace's own clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stamp(i128);

impl Stamp {
    /// The time since `earlier`, or zero if that is later.
    pub(super) fn since(self, earlier: Self) -> Duration {
        let nanos = (self.0 - earlier.0).max(0);
        let seconds = u64::try_from(nanos / SECOND).unwrap_or(u64::MAX);
        Duration::new(seconds, (nanos % SECOND) as u32)
    }
}

#[derive(Clone, Copy)]
enum Numbers {
    /// Each counts this many nanoseconds.
    Of(u64),
    Dates,
    Unclear,
}

#[derive(Clone, Copy)]
pub(super) struct Clock {
    numbers: Numbers,
    mark: Option<Mark>,
    order: Option<Order>,
}

impl Clock {
    /// Learns from the first requests what the hints leave open.
    pub(super) fn new(format: &Format, first: &[Fields], hints: &Hints) -> Self {
        let (mark, named_unit) = match format {
            Format::Table(table) => (mark(first).or(table.usual_mark()), table.time_unit()),
            _ => (None, None),
        };
        let numbers: Vec<_> = first.iter().filter_map(|it| Number::parse(it.time, mark)).collect();
        let given = hints.time_unit.map(|unit| unit.as_nanos() as u64).or(named_unit);
        let numbers = given.map_or_else(|| meaning(&numbers), Numbers::Of);
        let readable = |order| {
            let clock = Self { numbers, mark, order: Some(order) };
            first.iter().filter(|fields| clock.read(fields).is_ok()).count()
        };
        let order =
            hints.date_order.or_else(|| better([Order::DayFirst, Order::MonthFirst], readable));
        Self { numbers, mark, order }
    }

    pub(super) fn read(&self, fields: &Fields) -> Result<Stamp, Fault> {
        match (Number::parse(fields.time, self.mark), self.numbers) {
            (Some(number), Numbers::Of(unit)) => return Ok(Stamp(number.times(unit) as i128)),
            (Some(_), Numbers::Unclear) => return Err(NO_UNIT),
            _ => {}
        }
        let Moment { day, time } = Moment::parse(fields.time, self.order)?;
        let day = match day {
            Some(day) => day,
            None if fields.date.is_empty() => 0,
            None => Moment::parse(fields.date, self.order)?.day.ok_or(NO_TIME)?,
        };
        Ok(Stamp(day + time))
    }
}

/// The decimal mark that the times prove, or with which they keep their order better: after 998,
/// 1.003 is more than a thousand.
fn mark(first: &[Fields]) -> Option<Mark> {
    let times = || first.iter().map(|fields| fields.time);
    let in_order = |mark| {
        let numbers = times().filter_map(|time| Number::parse(time, Some(mark)));
        let numbers: Vec<_> = numbers.map(|number| number.times(1000)).collect();
        numbers.windows(2).filter(|pair| pair[0] <= pair[1]).count()
    };
    Mark::shown_among(times(), false).or_else(|| better([Mark::Point, Mark::Comma], in_order))
}

/// The reading with the higher score, unless they tie.
fn better<T: Copy>([one, other]: [T; 2], score: impl Fn(T) -> usize) -> Option<T> {
    match score(one).cmp(&score(other)) {
        Ordering::Greater => Some(one),
        Ordering::Less => Some(other),
        Ordering::Equal => None,
    }
}

fn meaning(numbers: &[Number]) -> Numbers {
    let typical = numbers.get(numbers.len() / 2).map_or(0, |number| number.whole);
    if COMPACT_DATES.contains(&typical) {
        return Numbers::Dates;
    }
    if numbers.iter().all(|number| SHEET_DAYS.contains(&number.whole))
        && numbers.iter().any(|number| number.fraction > 0.0)
    {
        return Numbers::Unclear;
    }
    let mut per_second = [1_000, 1_000_000, 1_000_000_000].into_iter();
    let per_second = per_second.find(|ticks| UNIX_TIMES.contains(&(typical / ticks)));
    Numbers::Of(SECOND as u64 / per_second.unwrap_or(1))
}
