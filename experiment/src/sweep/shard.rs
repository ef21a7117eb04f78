//! A part of a sweep, for one of several machines.

use std::fmt;
use std::num::NonZeroUsize;
use std::str::FromStr;

use super::grid::RunIndex;

/// Every `count`th run. Runs are dealt in turn, so that slow points are shared out too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shard {
    count: NonZeroUsize,
    /// From 1.
    number: usize,
}

impl Shard {
    /// Every run.
    pub const WHOLE: Self = Self { count: NonZeroUsize::MIN, number: 1 };

    pub(super) fn has(self, run: RunIndex) -> bool {
        self.sibling_with(run) == self
    }

    /// The shard of the same division that has `run`.
    pub(super) fn sibling_with(self, run: RunIndex) -> Self {
        Self { number: run.0 % self.count + 1, ..self }
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = || {
            let (number, count) = text.split_once('/')?;
            Some(Self { number: number.trim().parse().ok()?, count: count.trim().parse().ok()? })
        };
        read()
            .filter(|shard| (1..=shard.count.get()).contains(&shard.number))
            .ok_or_else(|| "expected I/N with I from 1 to N, such as 2/8".into())
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}
