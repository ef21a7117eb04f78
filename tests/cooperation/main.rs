//! The cooperating schemes: their mechanisms on real nodes under a test's own clock, and whole
//! runs of the binary.

mod bench;
mod hierarchy;
mod hints;
mod hostile;
mod peers;
mod runs;
mod squid;
#[path = "../support/mod.rs"]
mod support;

const SCHEMES: [&str; 7] =
    ["hierarchy", "hybrid", "distributed", "icp", "informed", "two-tier", "hints"];
