//! One module for each command: arguments in, output out.

pub(crate) mod model;
