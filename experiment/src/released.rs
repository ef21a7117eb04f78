//! Paths of earlier releases, which keep compiling.

pub use hopcache_engine::{
    EngineKind, Error, InputError, Observer, Scenario, fault, output, results, scenario,
};
pub use hopcache_lab::{self as lab, capture};
pub use hopcache_workload as workload;
