//! Paths and names of earlier releases, which keep compiling.

pub mod driver {
    pub use crate::io::{SharedState as Board, *};
}
