//! Results as one HTML file that opens offline, and charts as SVG.
//!
//! A [`Page`] is built from sections, [`Table`]s and [`Chart`]s. Whatever text goes in comes out
//! as text, never as markup.

mod axis;
mod chart;
mod curves;
mod escape;
mod layout;
mod map;
mod metric;
mod page;
mod plane;
mod run;
mod scale;
mod sweep;
mod timeline;
mod untangle;

use std::path::Path;

use hopcache_engine::InputError;
use hopcache_engine::results::RunResult;
use hopcache_topology::text;

pub use self::axis::Axis;
pub use self::chart::{Chart, Mark, Series, Style};
pub use self::curves::{Plot, curves};
pub use self::metric::{Column, columns};
pub use self::page::{Page, Table};
pub use self::run::of_run;
pub use self::sweep::{comparison, of_sweep};
use crate::sweep::{Folder, SweepResult};

const MAX_FILE: u64 = 2 << 30;

/// The report of the JSON that `run`, `load` or `sweep` wrote, or of a sweep's folder.
pub fn of_file(path: &Path, plot: &Plot) -> Result<Page, InputError> {
    let file = if path.is_dir() { path.join(Folder::RESULTS) } else { path.to_owned() };
    let wrong = |why: &str| InputError::new(format!("{}: {why}", text::name(path)));
    if path.is_dir() && !file.exists() {
        return Err(wrong("it has no results.json; finish the sweep, or merge its shards"));
    }
    let content = text::read(&file, MAX_FILE).map_err(InputError::new)?;
    if !content.trim_start().starts_with('{') {
        return Err(wrong("expected the JSON of `hopcache run --json`, or a sweep's folder"));
    }
    if hopcache_engine::results::is_of_sweep(&content) {
        return of_sweep(&SweepResult::from_json(&content).map_err(|why| wrong(&why))?, plot);
    }
    let result = RunResult::from_json(&content).map_err(|why| wrong(&why))?;
    if *plot != Plot::default() {
        return Err(wrong("this is one run, and only a sweep has curves to choose"));
    }
    Ok(of_run(&result))
}
