//! Traces: files of requests, recognised by their content and streamed.
//!
//! `source` and `lines` deliver text, `detect` finds its `format` from the first lines, and
//! `reader` turns lines into records. `replay` places those on a network, and `summary` counts them.

mod census;
mod clock;
mod columns;
mod date;
mod detect;
mod error;
mod evidence;
mod format;
mod json;
mod layouts;
mod line;
mod lines;
mod logs;
mod number;
mod oracle;
mod pace;
mod reader;
mod replay;
mod role;
mod source;
mod summary;
mod table;

use std::time::Duration;

use hopcache_router::settings::{Declared, Setting, SettingError, value};

use self::columns::Mapping;
use self::date::Order;
pub use self::error::TraceError;
use self::format::Family;
pub(crate) use self::replay::{Replay, Trace};
pub use self::summary::{Summary, summarise};
use super::reading::Reading;

/// The trace to replay.
pub const TRACE: Setting<String> =
    Setting::of("trace", "FILE", "A trace to replay; - is standard input", value::text);

pub(crate) const SPEEDUP: Setting<f64> = Setting::of(
    "speedup",
    "X",
    "Replay the trace at its own pace, this many times faster; without it, only its order counts",
    value::positive_number,
);
pub(crate) const COLUMNS: Setting<Mapping> = Setting::of(
    "columns",
    "ROLE=COLUMN,…",
    "Where a table has the object, time, date, size, client, method, status, host, query and count: \
     a name, a number from 1, or none",
    Mapping::parse,
);
pub(crate) const FORMAT: Setting<Family> = Setting::of(
    "trace-format",
    "NAME",
    "log, squid, table or list [default: recognised by content]",
    Family::parse,
);
pub(crate) const TIME_UNIT: Setting<Duration> = Setting::of(
    "time-unit",
    "UNIT",
    "The unit of a trace's numeric times, such as ms or 100ns \
     [default: what the column's name or a Unix time shows, else s]",
    |text| value::period(text).or_else(|error| value::period(&format!("1{text}")).or(Err(error))),
);
pub(crate) const DATE_ORDER: Setting<Order> = Setting::of(
    "date-order",
    "ORDER",
    "day-first or month-first, for dates such as 01/02/2024",
    |text| {
        value::choice(text, &[("day-first", Order::DayFirst), ("month-first", Order::MonthFirst)])
    },
);

/// The settings that say how to read a trace, where its content does not.
pub const HINTS: &[&dyn Declared] = &[&COLUMNS, &FORMAT, &TIME_UNIT, &DATE_ORDER];

/// The values of [`HINTS`].
struct Hints {
    columns: Option<Mapping>,
    family: Option<Family>,
    time_unit: Option<Duration>,
    date_order: Option<Order>,
}

impl Hints {
    fn new(settings: &mut Reading) -> Result<Self, SettingError> {
        let (columns, family) = (settings.optional(&COLUMNS)?, settings.optional(&FORMAT)?);
        if columns.is_some() && family.is_some_and(|family| family != Family::Table) {
            return Err(COLUMNS.error("only a table has columns, and trace-format is not table"));
        }
        Ok(Self {
            family: family.or(columns.as_ref().map(|_| Family::Table)),
            columns,
            time_unit: settings.optional(&TIME_UNIT)?,
            date_order: settings.optional(&DATE_ORDER)?,
        })
    }
}
