//! How metrics are named and written for a reader, and which of them a table shows.

use crate::sweep::Estimate;

/// A metric, as a column of a table or the vertical axis of a chart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column<'a> {
    /// Its name in results.
    pub metric: &'a str,
    /// A short name for a table.
    pub heading: &'a str,
    /// A full name for a chart.
    pub title: &'a str,
    unit: Unit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Unit {
    Count,
    Decimal,
    Percent,
    /// For shares that are usually below a tenth of a percent.
    FinePercent,
}

const fn column(
    metric: &'static str,
    heading: &'static str,
    title: &'static str,
    unit: Unit,
) -> Column<'static> {
    Column { metric, heading, title, unit }
}

pub(super) const HOPS: Column<'_> =
    column("mean_round_trip_hops", "mean hops", "Mean round-trip hops", Unit::Decimal);
pub(super) const SAVING: Column<'_> = column("saving", "saving", "Hops saved", Unit::Percent);
pub(super) const HIT_RATIO: Column<'_> =
    column("hit_ratio", "hit ratio", "Hit ratio", Unit::Percent);
pub(super) const LATENCY: Column<'_> =
    column("latency_ms.mean", "mean ms", "Mean latency (ms)", Unit::Decimal);
pub(super) const CONTROL: Column<'_> =
    column("control_bytes", "control bytes", "Control bytes", Unit::Count);
const LOST: Column<'_> = column("lost", "lost", "Lost requests", Unit::Count);

const KNOWN: &[Column<'_>] = &[
    HOPS,
    column("median_round_trip_hops", "median", "Median round-trip hops", Unit::Count),
    column("p99_round_trip_hops", "p99", "99th percentile of round-trip hops", Unit::Count),
    SAVING,
    HIT_RATIO,
    LATENCY,
    column("latency_ms.p99", "p99 ms", "99th percentile of latency (ms)", Unit::Decimal),
    column("detours", "detours", "Detours", Unit::Count),
    column("false_detours", "false detours", "Detours that found no copy", Unit::Count),
    CONTROL,
    column("stale_answers", "stale", "Stale answers", Unit::Count),
    column("mean_staleness_seconds", "stale for (s)", "Mean staleness (s)", Unit::Decimal),
    column("retries", "retries", "Retries", Unit::Count),
    LOST,
    column("corrupt", "corrupt", "Corrupt answers", Unit::Count),
];

/// What tells cooperating schemes apart.
pub(super) const COOPERATION: &[Column<'_>] = &[
    column("local_hit_ratio", "local hits", "Hits at the client's own cache", Unit::Percent),
    column("peer_hit_ratio", "peer hits", "Hits at other caches", Unit::Percent),
    column("false_hit_ratio", "false hits", "False hits", Unit::FinePercent),
    column("control_messages", "control messages", "Control messages", Unit::Count),
    column("pushed_bytes", "pushed bytes", "Pushed bytes", Unit::Count),
    column("pushed_bytes_used", "used", "Pushed bytes that were used", Unit::Count),
    column("pushed_bytes_wasted", "wasted", "Pushed bytes that were wasted", Unit::Count),
];

/// The columns of a comparison: hops, hits and losses, and whichever others `is_used`.
pub fn columns(is_used: impl Fn(&str) -> bool) -> Vec<Column<'static>> {
    let shown = |it: &&Column<'_>| [HOPS, HIT_RATIO, LOST].contains(it) || is_used(it.metric);
    KNOWN.iter().filter(shown).copied().collect()
}

impl<'a> Column<'a> {
    /// Any metric. One with no name of its own goes by its key.
    pub fn of(metric: &'a str) -> Self {
        let known = KNOWN.iter().chain(COOPERATION).find(|column| column.metric == metric).copied();
        known.unwrap_or(Self { metric, heading: metric, title: metric, unit: Unit::Decimal })
    }

    fn is_share(&self) -> bool {
        matches!(self.unit, Unit::Percent | Unit::FinePercent)
    }

    /// What a value is multiplied by to be shown.
    pub(super) fn scale(&self) -> f64 {
        if self.is_share() { 100.0 } else { 1.0 }
    }

    pub(super) fn axis_label(&self) -> String {
        format!("{}{}", self.title, if self.is_share() { " (%)" } else { "" })
    }

    /// Such as `9.81 ± 0.12`, or a dash where there is no value.
    pub fn cell(&self, estimate: Option<Estimate>) -> String {
        let Some(estimate) = estimate else { return "-".into() };
        let mean = estimate.mean * self.scale();
        let margin = estimate.margin().map(|it| it * self.scale()).filter(|it| *it > 0.0);
        let (decimals, suffix) = match self.unit {
            Unit::Count => (usize::from(margin.is_some() && mean < 100.0), ""),
            Unit::Decimal => (2, ""),
            Unit::Percent => (1, "%"),
            Unit::FinePercent => (2, "%"),
        };
        // One lost request in a hundred replications must not read as none.
        let is_tiny = self.unit == Unit::Count && mean > 0.0 && mean < 0.1;
        let decimals = if is_tiny { (-mean.log10()).ceil() as usize } else { decimals };
        match margin {
            Some(margin) => format!("{mean:.decimals$}{suffix} ± {margin:.decimals$}"),
            None => format!("{mean:.decimals$}{suffix}"),
        }
    }
}
