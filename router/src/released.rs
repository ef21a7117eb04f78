//! Paths and names of earlier releases, which keep compiling.

pub mod driver {
    pub use crate::io::{SharedState as Board, *};
}

impl crate::io::SharedState {
    #[doc(hidden)]
    pub fn next_witness(&self) -> u64 {
        self.next_path_record()
    }

    #[doc(hidden)]
    pub fn witnessed(&self, number: u64) -> Option<crate::wire::PathRecord> {
        self.path_record(number)
    }
}
