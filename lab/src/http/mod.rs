//! HTTP through a lab.

pub(crate) mod object;
