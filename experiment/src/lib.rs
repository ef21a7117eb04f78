//! Experiments on caching networks: what to run, the engines that run it, and what came out.
//!
//! A [`Scenario`] becomes an [`Experiment`], which runs on one of three engines and gives a
//! [`results::RunResult`].

pub mod capture;
mod drive;
mod engine;
mod error;
mod experiment;
pub mod fault;
pub mod lab;
mod links;
pub mod model;
mod network;
mod observer;
pub mod output;
pub mod report;
pub mod reproduce;
pub mod results;
pub mod scenario;
pub mod sweep;
pub mod workload;

pub use engine::EngineKind;
pub use error::{Error, InputError};
pub use experiment::Experiment;
pub use observer::Observer;
pub use scenario::Scenario;
