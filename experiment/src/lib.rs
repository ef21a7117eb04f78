//! Experiments on caching networks: what to run, the engines that run it, and what came out.

pub mod capture;
pub mod model;
pub mod output;
pub mod report;
pub mod reproduce;
pub mod sweep;
pub mod workload;
