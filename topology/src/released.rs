//! Paths of earlier releases, which keep compiling.

pub use crate::netns as lab;
