//! Results on standard output; progress, notes and logs on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use hopcache_engine::Observer;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use tracing::level_filters::LevelFilter;

pub(crate) fn start_logging(level: LevelFilter) {
    let logs = tracing_subscriber::fmt().with_max_level(level).with_target(false);
    logs.with_writer(io::stderr).log_internal_errors(false).try_init().ok();
}

/// Text from a user's file must not drive the terminal, so control characters are spelt out.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && c != '\n' {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// A line on standard error, such as `say("note", …)`.
pub(crate) fn say(kind: &str, message: impl Display) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{kind}: {}", printable(&message.to_string()));
}

/// A line on standard output. Unlike `println!`, it does not panic on a closed pipe.
pub(crate) fn print(text: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", printable(&text.to_string()))
}

pub(crate) fn print_json(value: &impl Serialize) -> anyhow::Result<()> {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(value)?)?)
}

/// Aligned columns: the first to the left, the others to the right.
pub(crate) fn print_table(rows: &[Vec<String>]) -> io::Result<()> {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell: &String| cell.chars().count())
            .max()
    };
    let widths: Vec<usize> = (0..columns).filter_map(width).collect();
    for row in rows {
        let cells =
            row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| match column {
                0 => format!("{cell:<width$}"),
                _ => format!("{cell:>width$}"),
            });
        print(cells.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}

/// A progress bar that draws only on a terminal, and a counter if the total is unknown.
pub(crate) fn progress(label: &str, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), "{msg:<14} {wide_bar} {human_pos}/{human_len} {eta:>4}")
        }
        None => (ProgressBar::new_spinner(), "{msg:<14} {spinner} {human_pos}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style)
        .with_message(label.to_owned())
        .with_finish(indicatif::ProgressFinish::AndClear)
}

/// Shows an experiment's notes, and a bar for the stage that it is in.
#[derive(Default)]
pub(crate) struct Console {
    bar: Mutex<Option<ProgressBar>>,
    stop: Option<&'static AtomicBool>,
}

impl Console {
    /// One that cancels the work once `stop` is set.
    pub(crate) fn stopped_by(stop: &'static AtomicBool) -> Self {
        Self { stop: Some(stop), ..Self::default() }
    }

    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Console {
    fn note(&self, text: &str) {
        match &*self.bar() {
            Some(bar) => bar.suspend(|| say("note", text)),
            None => say("note", text),
        }
    }

    fn stage(&self, label: &str, total: Option<u64>) {
        let mut bar = self.bar();
        bar.take();
        *bar = Some(progress(label, total));
    }

    fn progress(&self, done: u64) {
        self.bar().iter().for_each(|bar| bar.set_position(done));
    }

    fn is_cancelled(&self) -> bool {
        self.stop.is_some_and(|stop| stop.load(Ordering::Relaxed))
    }
}
