//! The native module of the Python package: calls into the other crates, and hooks back out.
//!
//! It may use every crate of hopcache. Settings come in as JSON, and results go out as JSON.

mod errors;
mod hooks;
mod lab;
mod network;
mod node;
mod packet;
mod policy;
mod register;
mod runs;
mod scheme;
mod sys;
mod work;
mod workload;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `hopcache` command, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| hopcache::Registry::new().main_with(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    hopcache_lab::internal::guard_forks(sys::guard_fork);
    hopcache_engine::internal::plugins::SHARE_A_LOCK
        .store(true, std::sync::atomic::Ordering::Relaxed);
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(register::register, module)?)?;

    module.add_function(wrap_pyfunction!(runs::run, module)?)?;
    module.add_function(wrap_pyfunction!(runs::page, module)?)?;
    module.add_class::<runs::Sweep>()?;
    module.add_class::<lab::Lab>()?;
    module.add_class::<network::Network>()?;
    module.add_class::<node::Node>()?;
    module.add_class::<packet::Packet>()?;
    module.add_class::<packet::Verdict>()
}
