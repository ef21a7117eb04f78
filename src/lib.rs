//! The `hopcache` command as a library, for a program with its own schemes, policies or workloads.
//!
//! This crate turns arguments into calls of the others, and their results into output. It may use
//! them all, and re-exports what such a program needs.
//!
//! ```
//! use hopcache::wire::{Envelope, Header};
//! use hopcache::{Context, Design, Factory, Registry, Scheme};
//!
//! #[derive(Clone)]
//! struct Near;
//!
//! impl Scheme for Near {
//!     fn keeps(&mut self, _: &mut Context<'_>, envelope: &Envelope, _: &mut Header) -> bool {
//!         envelope.hops.0 <= 2
//!     }
//! }
//!
//! let near = Design::new("near", "Stores near the answer", &|_| Ok(Factory::alike(Near)));
//! // A program's `main` would end with `.main()`, and so take its own arguments.
//! let arguments = "hopcache run --engine sim --topology line:5 --scheme near --warmup 0";
//! assert_eq!(Registry::new().scheme(near).main_with(arguments.split(' ')), 0);
//! ```

mod cli;
mod commands;
mod failure;
mod interrupt;
mod registry;
mod terminal;

pub use hopcache_engine::{Error, InputError, Observer, Scenario, results};
pub use hopcache_experiment::{Experiment, sweep};
pub use hopcache_lab::{Get, Lab};
pub use hopcache_router::{
    Capacity, Change, Context, Design, Factory, Held, Hops, Location, Map, NodeId, ObjectId,
    ObjectKey, Policy, PolicyDesign, PolicyFactory, RegisterError, Scheme, Setup, Time, Verdict,
    abort, request_on_path, response_on_path, settings, testing, wire,
};
pub use hopcache_topology::{BuildError, Graph, GraphBuilder, Tier};
pub use hopcache_workload::{
    Population, Request, RequestSource, WorkloadDesign, WorkloadFactory, WorkloadSetup,
};
pub use registry::Registry;
