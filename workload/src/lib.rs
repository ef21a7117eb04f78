//! What is asked for: synthetic workloads, replayed traces, and a [`WorkloadDesign`] of your own.
//!
//! This crate may use `hopcache-router` and `hopcache-topology`.
//!
//! ```
//! use hopcache_router::NodeId;
//! use hopcache_topology::DomainId;
//! use hopcache_workload::{Population, Workload};
//!
//! let hosts = Population { clients: vec![(NodeId(0), DomainId(0))], servers: vec![NodeId(1)] };
//! let workload = Workload::new(&[("objects", "10")].into_iter().collect(), hosts, 1)?;
//! let first = workload.start()?.next()?.expect("zipf has no end");
//! assert!((1..=10).contains(&first.key.id.0));
//! # Ok::<(), hopcache_workload::WorkloadError>(())
//! ```

mod classes;
mod design;
mod flash;
mod generator;
mod pairs;
mod popularity;
mod random;
mod reading;
mod request;
mod size;
pub mod trace;
mod trains;
mod workload;
mod zipf;

use hopcache_router::settings::{Declared, SettingError};

#[doc(hidden)]
pub use self::design::WORKLOADS;
pub use self::design::{RequestSource, WorkloadDesign, WorkloadFactory, WorkloadSetup};
use self::request::Access;
pub use self::request::{Population, Request};
pub use self::size::{OBJECT_SIZE, SizeDistribution};
use self::trace::TraceError;
#[doc(hidden)]
pub use self::workload::all_settings;
pub use self::workload::{Requests, Workload};
pub use self::zipf::{ALPHA, OBJECTS};

/// Every setting of a workload.
///
/// Giving one can mean more than its value: `alpha` selects `zipf`, and `object-size` replaces a
/// trace's sizes. So do not fill in their defaults to record a scenario; use
/// [`Workload::resolved`].
pub const SETTINGS: &[&dyn Declared] = &[
    &design::WORKLOAD,
    &OBJECTS,
    &ALPHA,
    &zipf::SHIFT_EVERY,
    &zipf::SHIFT_BY,
    &OBJECT_SIZE,
    &classes::CLASS,
    &flash::FLASH_CROWD,
    &trace::TRACE,
    &trace::SPEEDUP,
    &trace::COLUMNS,
    &trace::FORMAT,
    &trace::TIME_UNIT,
    &trace::DATE_ORDER,
    &popularity::POPULAR_SERVERS,
    &popularity::POPULAR_TRAFFIC,
    &popularity::POPULAR_OBJECTS,
    &popularity::POPULAR_PROBABILITY,
    &trains::CORRELATION_PROBABILITY,
    &trains::REPEAT_PROBABILITY,
    &trains::TRAIN_LENGTH,
    &trains::TRAIN_OFFSET,
    &popularity::PREFERRED_SERVERS,
    &popularity::PREFERRED_PROBABILITY,
    &popularity::PREFERRED_BY,
];

/// Why there is no workload, or no next request.
#[derive(Debug, thiserror::Error)]
pub enum WorkloadError {
    /// A setting is wrong.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The trace cannot be read.
    #[error(transparent)]
    Trace(#[from] TraceError),
    /// The population has no clients, or no servers.
    #[error("a workload needs at least one client and one server")]
    NoNodes,
}
